"""The laser: q from a visibility, and its pulses at an exact intensity."""

from dataclasses import dataclass

from flint import acb, arb, arb_mat

from decoysdp.proof.balls import demand, outer, within
from decoysdp.proof.devices import Row

# How far a stored q may lie over its model's, by rounding, and under it, by a solver's margin.
_Q_OVER, _Q_UNDER = 2e-15, 1e-10


@dataclass(frozen=True)
class Pulse:
    """ρ = q Σ p_n |n⟩⟨n| + (1 − q)|√μ⟩⟨√μ| up to the cutoff, and the weight w beyond it."""

    intensity: float
    chances: list[arb]
    matrix: arb_mat
    tail: arb


def proved_q(row: Row, is_patterned: bool = False) -> arb:
    """The row's q, or its phase model's if rounding has left that the smaller."""
    q, model = within(row["q"], "q", 0, 1), row.get("phase_model")
    if model is None and row.get("visibility") is None:
        return q
    visibility = within(row["visibility"], "the visibility", 0, 1)
    demand(model in ("delta", "wrapped-normal", "correlated"), "the phase model is a known one")
    if model == "delta" or visibility in (0, 1):
        modelled = 1 - visibility.sqrt()
    elif model == "wrapped-normal":
        modelled = _theta(4, visibility.sqrt())
    else:
        # Eve is given both neighbours' phases or, under patterning, the walk halfway to each.
        step = visibility.sqrt() if is_patterned else visibility
        modelled = _theta(4, step) * _theta(4, step) / _theta(3, step * step)
    demand(-_Q_UNDER < q - modelled < _Q_OVER, "q follows from the visibility and the phase model")
    return min(q, max(modelled.lower(), arb(0)))


def pulse(intensity: float, q: arb, cutoff: int) -> Pulse:
    chances = poisson(arb(intensity), cutoff)
    matrix = outer([chance.sqrt() for chance in chances]) * (1 - q)
    for n, chance in enumerate(chances):
        matrix[n, n] = chance
    return Pulse(intensity, chances, matrix, tail_past(arb(intensity), cutoff))


def poisson(mean: arb, cutoff: int) -> list[arb]:
    demand(1 <= cutoff <= 100, "the cutoff is in range")
    chances = [(-mean).exp()]
    for n in range(1, cutoff + 1):
        chances.append(chances[-1] * mean / n)
    return chances


def tail_past(mean: arb, cutoff: int) -> arb:
    return arb(0) if mean.is_zero() else mean.gamma_lower(cutoff + 1, regularized=1)


def _theta(number: int, nome: arb) -> arb:
    """Jacobi's θ₃ or θ₄ at z = 0."""
    return acb(0).modular_theta(acb(0, -nome.log() / arb.pi()))[number - 1].real
