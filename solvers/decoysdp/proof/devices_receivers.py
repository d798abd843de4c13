"""Bob's threshold detectors, passive or active, and the POVM that they give."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from flint import acb_poly, arb, arb_mat, arb_poly

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Number, demand, identity, is_positive, outer, root

Vector = Sequence[Number]  # an amplitude for each of the two modes
Announcement = tuple[tuple[int, ...], tuple[int, ...]]  # (states, outcomes), by key value
# From the probability, or the operator, for some detectors to stay silent, to each outcome's.
Outcomes = Callable[[Callable[[frozenset[int]], Any]], list[Any]]

# A passive receiver's G is taken at this much under norm 1, so that no probability passes 1.
# The factor trusts a loss of 2e-12 that all paths share. It is an assumption, though one that every
# real receiver meets, and a larger factor would trust a loss that a receiver need not have.
_NORM_FACTOR = 1 + 1e-12


@dataclass(frozen=True)
class Receiver:
    detectors: Sequence[Vector]  # detector d sees the amplitude detectors[d] · mode
    dark_counts: list[arb]
    outcomes: Outcomes

    def povm(self, photons: int) -> list[Matrix]:
        @cache
        def silent(which: frozenset[int]) -> Matrix:
            missed = sum((-outer(self.detectors[d]) for d in which), start=identity(2))
            return _on_each_photon(missed, photons) * self.no_dark_count(which)

        return self.outcomes(silent)

    def no_dark_count(self, which: frozenset[int]) -> arb:
        return math.prod((1 - self.dark_counts[d] for d in which), start=arb(1))


@dataclass(frozen=True, kw_only=True)
class Devices:
    state_names: Sequence[str]
    outcome_names: Sequence[str]
    modes: Sequence[Vector]
    chances: list[arb]
    receiver: Receiver
    povm: list[list[Matrix]]  # [Bob's block][outcome]
    announcements: list[Announcement]
    cross_click: (
        tuple[int, arb] | None
    )  # the outcome, and its least probability beyond Bob's subspaces
    click_ceilings: Sequence[arb]  # no light gives a click with a higher probability
    added_dark: arb | None = None  # the most that afterpulses and background add to a dark count

    def photons_in_modes(self, n: int) -> list[list[Number]]:
        """For each state, n photons in its mode. Basis vector k has k photons in the second."""
        norms = [arb(math.comb(n, k)).sqrt() for k in range(n + 1)]
        return [
            [norm * balls.power(a, n - k) * balls.power(b, k) for k, norm in enumerate(norms)]
            for a, b in self.modes
        ]


def with_active_receiver(
    states: Mapping[str, Vector],
    chances: list[arb],
    detectors: Mapping[str, Vector],
    bases: list[arb],
    dark_count: arb,
    announcements: list[Announcement],
) -> Devices:
    """Two unbiased bases, and a random bit for a double click, so Bob squashes to a qubit."""

    def outcomes(silent: Callable[[frozenset[int]], Any]) -> list[Any]:
        pairs = [(frozenset({j}), frozenset({j ^ 1})) for j in range(4)]
        return [
            basis * (1 - silent(own) + silent(other) - silent(own | other)) / 2
            for basis, (own, other) in zip(bases, pairs, strict=True)
        ]

    rows = list(detectors.values())
    return Devices(
        state_names=tuple(states),
        outcome_names=tuple(detectors),
        modes=list(states.values()),
        chances=chances,
        receiver=Receiver(rows, [dark_count] * 4, outcomes),
        povm=[[arb_mat(1, 1)] * 4, [outer(rows[j]) * bases[j] for j in range(4)]],
        announcements=announcements,
        cross_click=None,
        click_ceilings=bases,
    )


def demand_unbiased(rows: list[Vector]) -> None:
    """The squashing map needs this exactly, so the rows are compared before they are normalised."""
    demand(len(rows) == 4, "an active receiver has two bases")
    a, b, c, d = map(outer, rows)
    zeros = [(a * b).trace(), (c * d).trace(), 2 * (a * c).trace() - a.trace() * c.trace()]
    demand(all(x.is_zero() for x in zeros), "the active receiver's bases are mutually unbiased")


def with_passive_receiver(
    states: Mapping[str, Vector],
    chances: list[arb],
    detectors: Mapping[str, Vector],
    dark_counts: list[arb],
    announcements: list[Announcement],
) -> Devices:
    [a, b], [c, d] = sum((outer(row) for row in detectors.values()), start=arb_mat(2, 2)).tolist()
    norm = root((a + d).real + root(((a - d) * (a - d) + 4 * b * c).real)) / arb(2).sqrt()
    rows = [[x / (norm * _NORM_FACTOR) for x in row] for row in detectors.values()]
    outcomes = partial(singles_and_several, len(rows))
    receiver = Receiver(rows, dark_counts, outcomes)
    # Further photons and dark counts only add clicks, so two photons alone are the worst case.
    two_photons = Receiver(rows, [arb(0)] * len(rows), outcomes).povm(2)[-1]
    return Devices(
        state_names=list(states),
        outcome_names=[*detectors, "multi-click"],
        modes=list(states.values()),
        chances=chances,
        receiver=receiver,
        povm=[receiver.povm(0), receiver.povm(1)],
        announcements=announcements,
        cross_click=(len(rows), _under_the_spectrum(two_photons)),
        click_ceilings=[arb(1)] * (len(rows) + 1),
    )


def singles_and_several(count: int, silent: Callable[[frozenset[int]], Any]) -> list[Any]:
    every = frozenset(range(count))
    singles = [silent(every - {d}) - silent(every) for d in range(count)]
    return [*singles, silent(frozenset()) - sum(singles, start=silent(every))]


def _under_the_spectrum(effect: Matrix) -> arb:
    """A c with c·1 ≤ E, for 0 ≤ E ≤ 1, by bisection. The bounds that are used exceed 2⁻⁴⁰."""
    c = arb(0)
    for bit in range(1, 81):
        if is_positive(effect - identity(effect.nrows()) * (c + 0.5**bit)):
            c += 0.5**bit
    return c


def _on_each_photon(a: Matrix, n: int) -> Matrix:
    """A ⊗ … ⊗ A on n photons in two modes. Basis vector k has k photons in the second."""
    polynomial: Any = arb_poly if isinstance(a, arb_mat) else acb_poly
    first, second = polynomial([a[0, 0], a[1, 0]]), polynomial([a[0, 1], a[1, 1]])
    images = [first ** (n - k) * second**k for k in range(n + 1)]
    norms = [arb(math.comb(n, k)).sqrt() for k in range(n + 1)]
    return balls.matrix(
        [[images[k][j] * norms[k] / norms[j] for k in range(n + 1)] for j in range(n + 1)]
    )
