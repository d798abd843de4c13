"""The laser's pulses, and the tag that a certificate names."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Any

from flint import arb, arb_mat

from decoysdp.proof.balls import (
    demand,
    diagonal,
    identity,
    is_positive,
    numbers,
    outer,
    root,
    square,
)
from decoysdp.proof.devices import Devices


@dataclass(frozen=True)
class Pulse:
    """ρ = q Σ p_n |n⟩⟨n| + (1 − q)|√μ⟩⟨√μ| up to the cutoff, and the weight w beyond it."""

    intensity: float
    chances: list[arb]
    matrix: arb_mat
    tail: arb


@dataclass(frozen=True)
class Tag:
    vector: list[arb]
    weight: arb  # at most the tag's share of the signal
    # At least the distance from the vector to the cut state's eigenvector, and from that to the
    # true tag. Each bounds the difference of the projectors too, in trace norm.
    errors: tuple[arb, arb]
    source: arb_mat  # V, with Alice's marginal at most VVᵀ


def pulse(intensity: float, q: arb, cutoff: int) -> Pulse:
    mean = arb(intensity)
    chances = [(-mean).exp() * mean**n / arb.fac_ui(n) for n in range(cutoff + 1)]
    matrix = outer([chance.sqrt() for chance in chances]) * (1 - q)
    for n, chance in enumerate(chances):
        matrix[n, n] = chance
    tail = mean.gamma_lower(cutoff + 1, regularized=1) if intensity else arb(0)
    return Pulse(intensity, chances, matrix, tail)


def fock_tag(entry: Mapping[str, Any], signal: Pulse, q: arb, devices: Devices) -> Tag:
    n = entry["photons"]
    demand(0 <= n < len(signal.chances), "the tag lies within the cutoff")
    vector = [arb(int(m == n)) for m in range(len(signal.chances))]
    if entry["source"] is not None:
        return Tag(
            vector,
            q * signal.chances[n],
            (arb(0), arb(0)),
            _covering(entry, vector, arb(0), devices),
        )
    source = [
        [(chance * comb(n, k)).sqrt() * a ** (n - k) * b**k for k in range(n + 1)]
        for chance, (a, b) in zip(devices.chances, devices.modes, strict=True)
    ]
    return Tag(vector, q * signal.chances[n], (arb(0), arb(0)), arb_mat(source))


def eigen_tag(entry: Mapping[str, Any], signal: Pulse, q: arb, devices: Devices) -> Tag:
    """If one eigenvalue lies within δ of p, and ‖ρv − pv‖ ≤ r < δ, then that eigenvalue is within
    r of p and its eigenvector makes an angle of sine at most r/δ with v.

    This is used twice: for v in the cut state, and for that state's eigenvector in the whole one.
    """
    size = len(signal.chances)
    value, separation = numbers([entry["eigenvalue"], entry["separation"]], 2, "the eigenvalue")
    raw = numbers(entry["vector"], size, "the tag")
    norm = sum(x * x for x in raw).sqrt()  # type: ignore[union-attr]
    vector = [x / norm for x in raw]
    column = arb_mat(size, 1, vector)
    inside = (signal.matrix * column - column * value).entries()
    rounding, cut = root(sum(x * x for x in inside)), (1 - q) * root(signal.tail)
    residual = rounding + cut
    above = _eigenvalues_above(value + separation, signal, q)
    isolated = (above, _eigenvalues_above(value - separation, signal, q) - 1) == (
        entry["block"],
    ) * 2
    demand(isolated and residual < separation, "the tag's eigenvalue stands alone")
    errors = (2 * rounding / separation, 2 * cut / (separation - rounding))
    source = _covering(entry, vector, errors[0] + errors[1], devices)
    return Tag(vector, (value - residual).max(0), errors, source)


def _covering(entry: Mapping[str, Any], vector: list[arb], error: arb, devices: Devices) -> arb_mat:
    """The certificate's V, once VVᵀ is seen to exceed Alice's marginal."""
    count = len(devices.modes)
    marginal = arb_mat(count, count)
    for i, (a, b) in enumerate(devices.modes):
        for k, (c, d) in enumerate(devices.modes):
            overlap, power = arb(0), arb(1)
            for x in vector:
                overlap, power = overlap + x * x * power, power * (a * c + b * d)
            marginal[i, k] += (devices.chances[i] * devices.chances[k]).sqrt() * overlap
    source = square(entry["source"], count, "the source")
    room = source * source.transpose() - marginal
    # Each photon number adds √p G √p for a Gram matrix G, which is under count·diag(p) and 1.
    ceilings = diagonal([count * chance for chance in devices.chances]), identity(count)
    covers = any(is_positive(room - ceiling * error) for ceiling in ceilings)
    demand(covers, "VVᵀ covers Alice's marginal")
    return source


def _eigenvalues_above(x: arb, signal: Pulse, q: arb) -> int:
    """A rank-one term lifts at most one eigenvalue of the diagonal part past x. It does so just
    when (1 − q) Σ p_n / (x − q p_n) exceeds 1, and the tail adds at most w / (x − w) to it.

    The count holds for the cut state too, whose tail adds nothing.
    """
    gaps = [x - q * chance for chance in signal.chances]
    demand(x > signal.tail and all(gap < 0 or gap > 0 for gap in gaps), "x avoids the poles")
    kept = (1 - q) * sum(chance / gap for chance, gap in zip(signal.chances, gaps, strict=True))
    most = kept + (1 - q) * signal.tail / (x - signal.tail)
    demand(kept > 1 or most < 1, "the eigenvalues can be counted")
    return sum(gap < 0 for gap in gaps) + int(kept > 1)
