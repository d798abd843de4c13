"""Each protocol, rebuilt from its optics. Outcomes are the clicks, in the tables' order."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from flint import acb, acb_poly, arb, arb_mat, arb_poly

from decoysdp.proof import balls
from decoysdp.proof.balls import Matrix, Number, demand, identity, is_positive, outer, root, within

Row = Mapping[str, Any]
Vector = Sequence[Number]  # an amplitude for each of the two modes
Announcement = tuple[tuple[int, ...], tuple[int, ...]]  # (states, outcomes), by key value
# From the probability, or the operator, for some detectors to stay silent, to each outcome's.
Outcomes = Callable[[Callable[[frozenset[int]], Any]], list[Any]]

# A passive receiver's G is taken at this much under norm 1, so that no probability passes 1.
# The factor trusts a loss of 2e-12 that all paths share. It is an assumption, though one that every
# real receiver meets, and a larger factor would trust a loss that a receiver need not have.
_NORM_FACTOR = 1 + 1e-12
_BB84_NAMES = ("0", "1", "+", "-")
_BB84_BASES: list[Announcement] = [((0, 1), (0, 1)), ((2, 3), (2, 3))]
_DARK_SECTIONS = ("dark_count", "dark_count_min", "dark_count_max")
_SECTIONS = {"states", "detectors", "key", "second_key", "receiver", *_DARK_SECTIONS}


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


def three_state(row: Row) -> Devices:
    t, z = _share(row, "x_fraction"), _share(row, "z_probability")
    direct, split, half, zero = (1 - t).sqrt(), t.sqrt() / 2, arb(0.5).sqrt(), arb(0)
    windows = [(direct, zero), (zero, direct), (split, zero), (split, -split), (zero, split)]

    def outcomes(silent: Callable[[frozenset[int]], Any]) -> list[Any]:
        *singles, several = _singles_and_several(5, silent)
        z_line, outer_x = frozenset({0, 1}), frozenset({2, 4})
        cross = silent(frozenset()) - silent(z_line) - silent(outer_x) + silent(z_line | outer_x)
        return [*singles, cross, several - cross]

    receiver, n = (
        Receiver(windows, [_share(row, "dark_count")] * 5, outcomes),
        row["bob_cutoff"] + 1,
    )
    demand(2 <= n <= 9, "bob_cutoff is in range")
    singles = ("z-early", "z-late", "x-early", "x-middle", "x-late")
    return Devices(
        state_names=("0", "1", "+"),
        outcome_names=(*singles, "cross-click", "multi-click"),
        modes=[(zero, arb(1)), (arb(1), zero), (half, half)],
        chances=[z / 2, z / 2, 1 - z],
        receiver=receiver,
        povm=[receiver.povm(photons) for photons in range(n)],
        announcements=[((0, 1), (1, 0))],
        cross_click=(5, 1 - t**n - (1 - t / 4) ** n + (3 * t / 4) ** n),
        click_ceilings=[arb(1)] * 7,
    )


def bb84(row: Row) -> Devices:
    modes, chances, bases = _bb84_settings(row)
    named = dict(zip(_BB84_NAMES, modes, strict=True))
    return _active(named, chances, named, bases, _share(row, "dark_count"), _BB84_BASES)


def bb84_passive(row: Row) -> Devices:
    modes, chances, bases = _bb84_settings(row)
    rows = [[x * basis.sqrt() for x in mode] for mode, basis in zip(modes, bases, strict=True)]
    states, detectors = (dict(zip(_BB84_NAMES, each, strict=True)) for each in (modes, rows))
    return _passive(states, chances, detectors, [_share(row, "dark_count")] * 4, _BB84_BASES)


def device_file(row: Row) -> Devices:
    file, z = json.loads(row["device"]), _share(row, "z_probability")
    demand(set(file) <= _SECTIONS, "each section of the device file is modelled")
    states, detectors = (
        {name: [acb(re, im) if im else arb(re) for re, im in pair] for name, pair in each.items()}
        for each in (file["states"], file["detectors"])
    )
    keys = [
        (tuple(map(list(states).index, key)), tuple(map(list(detectors).index, key.values())))
        for key in (file[name] for name in ("key", "second_key") if name in file)
    ]
    demand(all(len(sent) >= 2 for sent, _ in keys), "each key has two values or more")
    for side in zip(*keys, strict=True):
        used = [index for each in side for index in each]
        demand(len(set(used)) == len(used), "each key value has a state and a detector of its own")
    sent, others = keys[0][0], len(states) - len(keys[0][0])
    chances = [z / len(sent) if i in sent else (1 - z) / others for i in range(len(states))]
    if "receiver" not in file:
        darks = [file["dark_count"].get(name, row["dark_count"]) for name in detectors]
        checked = [within(dark, "dark_count", 0, 1) for dark in darks]
        return _passive(_normalised(states), chances, detectors, checked, keys)
    demand(file["receiver"] == "active", "the receiver is of a known kind")
    demand(not any(file.get(name) for name in _DARK_SECTIONS), "the two detectors are alike")
    _demand_unbiased(list(detectors.values()))
    bases, dark = _bobs_bases(row), _share(row, "dark_count")
    return _active(_normalised(states), chances, _normalised(detectors), bases, dark, keys)


PROTOCOLS = {
    "three-state": three_state,
    "bb84": bb84,
    "bb84-passive": bb84_passive,
    "device": device_file,
}


def _active(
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


def _demand_unbiased(rows: list[Vector]) -> None:
    """The squashing map needs this exactly, so the rows are compared before they are normalised."""
    demand(len(rows) == 4, "an active receiver has two bases")
    a, b, c, d = map(outer, rows)
    zeros = [(a * b).trace(), (c * d).trace(), 2 * (a * c).trace() - a.trace() * c.trace()]
    demand(all(x.is_zero() for x in zeros), "the active receiver's bases are mutually unbiased")


def _normalised(vectors: Mapping[str, Vector]) -> dict[str, Vector]:
    return {name: [x / outer(v).trace().real.sqrt() for x in v] for name, v in vectors.items()}


def _passive(
    states: Mapping[str, Vector],
    chances: list[arb],
    detectors: Mapping[str, Vector],
    dark_counts: list[arb],
    announcements: list[Announcement],
) -> Devices:
    [a, b], [c, d] = sum((outer(row) for row in detectors.values()), start=arb_mat(2, 2)).tolist()
    norm = root((a + d).real + root(((a - d) * (a - d) + 4 * b * c).real)) / arb(2).sqrt()
    rows = [[x / (norm * _NORM_FACTOR) for x in row] for row in detectors.values()]
    outcomes = partial(_singles_and_several, len(rows))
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


def _share(row: Row, name: str) -> arb:
    return within(row[name], name, 0, 1)


def _bb84_settings(row: Row) -> tuple[list[Vector], list[arb], list[arb]]:
    """The modes, Alice's probability of each, and Bob's probability of its basis."""
    half, z = arb(0.5).sqrt(), _share(row, "z_probability")
    modes: list[Vector] = [(arb(1), arb(0)), (arb(0), arb(1)), (half, half), (half, -half)]
    return modes, [z / 2, z / 2, (1 - z) / 2, (1 - z) / 2], _bobs_bases(row)


def _bobs_bases(row: Row) -> list[arb]:
    z = _share(
        row, "z_probability" if row.get("bob_z_probability") is None else "bob_z_probability"
    )
    return [z, z, 1 - z, 1 - z]


def _singles_and_several(count: int, silent: Callable[[frozenset[int]], Any]) -> list[Any]:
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
