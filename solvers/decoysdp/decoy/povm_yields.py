"""Yield intervals for one tag from the `povm` and `lp` decoy problems.

Each state and click outcome has an effect 0 ≤ E ≤ c on the laser's mode, where c is the outcome's
`click_ceilings`. The problem of `povm_problem` is solved for E/c, with the same multipliers λ.
Alice's cutoff, with the tail weight w, moves a probability γ by at most

    shift = min(c(1 − q)√w,  2√(c(1 − q)wγ) + c(1 − q)w),

and lowers it by at most cw more. See "Decoy bounds" in docs/method.md.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from decoysdp.decoy.povm_problem import EffectSdps, EffectSolver, WarmStart
from decoysdp.decoy.yields import Yields, complement, widened
from decoysdp.errors import InfeasibleStatisticsError
from decoysdp.numerics.linalg import ROUNDOFF, Array
from decoysdp.protocols.observations import Observations
from decoysdp.source.laser import laser_state
from decoysdp.source.tags import Tag
from decoysdp.steps import Job, Steps

# A vacuum decoy that clicks less often than this removes |0⟩ from E. Every expectation value then
# moves by under 3√(that), so the removal is sound for an underflow as for a true zero.
SILENT_VACUUM = 1e-200
_REMOVAL_COST = 3e-100

# A sweep asks for the same few pulses at every point.
_pulse = lru_cache(maxsize=256)(laser_state)


@dataclass(frozen=True)
class EffectMethod:
    """What all of a rate's decoy problems share."""

    q: float
    solver: EffectSolver
    tolerance: float
    rarities: Array  # of the click outcomes
    click_ceilings: Array


@dataclass(frozen=True)
class _Distinct:
    """The distinct problems: the lower bounds' first, then the upper bounds' in the same order."""

    lower: Array  # (problems, intensities)
    upper: Array
    signs: Array
    rarities: Array
    click_ceilings: Array
    layout: Array  # the problem of each (lower or upper, state, click outcome)


@dataclass(frozen=True)
class _Group:
    """Problems of one shape."""

    members: Array
    intensities: Array  # the positions of those that it keeps
    problems: EffectSdps

    @property
    def cells(self) -> tuple[Array, Array]:
        return self.members[:, None], self.intensities


def effect_yields(
    observations: Observations, tag: Tag, method: EffectMethod, start: WarmStart | None = None
) -> Steps[Yields]:
    """Bound each click outcome on its own. Equal problems, as symmetry gives, are solved once."""
    distinct = _distinct_problems(observations, method)
    groups = _groups(observations, tag, method, distinct)
    if start:
        groups = [_started(group, distinct, start) for group in groups]
    solver = method.solver
    if not solver.batches:
        groups = [
            _Group(group.members[row], group.intensities, group.problems.select(row))
            for group in groups
            for row in np.arange(len(group.members))[:, None]
        ]
    results = yield [
        Job(solver.solve, (group.problems,), len(group.members), solver.solve_many)
        for group in groups
    ]

    bounds, gaps = np.zeros((2, len(distinct.signs)))
    multipliers = np.zeros(distinct.upper.shape)
    for group, result in zip(groups, results, strict=True):
        bounds[group.members], gaps[group.members] = result.bounds, result.gaps
        multipliers[group.cells] = result.multipliers
    c = distinct.click_ceilings
    bounds = _lowered(bounds * c, c) - _REMOVAL_COST
    lower, upper = _intervals(bounds[distinct.layout], tag)
    gap = float((gaps * c / distinct.rarities).max())
    return Yields(lower, upper, gap, multipliers[distinct.layout])


def _lowered(values: Array, ceilings: Array) -> Array:
    """With room for the rounding of a product with the ceilings, or a quotient."""
    return values - 2 * ROUNDOFF * (ceilings < 1) * abs(values)


def _distinct_problems(observations: Observations, method: EffectMethod) -> _Distinct:
    intensities, states, outcomes = observations.upper.shape
    observed = np.concatenate([observations.lower, observations.upper])[..., 1:]
    rows = observed.reshape(2 * intensities, -1).T.tolist()
    numbers: dict[tuple[float, ...], int] = {}
    kinds = list(zip(method.rarities.tolist(), method.click_ceilings.tolist(), strict=True))
    places = [
        numbers.setdefault((*row, *kind), len(numbers))
        for row, kind in zip(rows, kinds * states, strict=True)
    ]
    table = np.array(2 * list(numbers))
    return _Distinct(
        lower=table[:, :intensities],
        upper=table[:, intensities:-2],
        signs=np.array([1.0, -1.0]).repeat(len(numbers)),
        rarities=table[:, -2],
        click_ceilings=table[:, -1],
        layout=np.add.outer([0, len(numbers)], places).reshape(2, states, outcomes - 1),
    )


def _groups(
    observations: Observations, tag: Tag, method: EffectMethod, distinct: _Distinct
) -> list[_Group]:
    """The problems that keep |0⟩, and those whose silent vacuum decoy removes it."""
    q, cutoff = method.q, len(tag.vector) - 1
    pulses = [_pulse(intensity=each, q=q, cutoff=cutoff) for each in observations.intensities]
    matrices = np.array([pulse.matrix for pulse in pulses])
    tails, coherences = np.array([(pulse.weight, pulse.coherence) for pulse in pulses]).T
    is_vacuum = np.array(observations.intensities) == 0
    is_silent = distinct.upper[:, is_vacuum].min(axis=1, initial=1) <= SILENT_VACUUM

    # The cut moves ‖√E |√μ⟩‖ by at most √w, which beats the paper's ε wherever clicks are rare.
    c = distinct.click_ceilings[:, None]
    coherent = c * (1 - q) * tails
    shift = np.minimum(c * coherences, 2 * np.sqrt(coherent * distinct.upper) + coherent)
    lower = distinct.lower - c * tails - shift - _REMOVAL_COST
    upper = distinct.upper + shift + _REMOVAL_COST
    # The entropy can vary as the root of a small yield, hence the geometric mean.
    typical = min(observations.gain / tag.weight, 1) * distinct.rarities
    tolerances = method.tolerance * np.sqrt(typical * np.minimum(upper[:, 0] / tag.weight, 1))
    lower, upper, tolerances = (
        _lowered(lower / c, c),
        -_lowered(-upper / c, c),
        tolerances / c[:, 0],
    )

    groups = []
    for first, chosen in enumerate([~is_silent, is_silent]):
        [members] = chosen.nonzero()
        if len(members):
            [kept] = (~is_vacuum | (first == 0)).nonzero()
            problems = EffectSdps(
                states=matrices[kept, first:, first:],
                target=tag.vector[first:],
                weight=tag.weight,
                lower=lower[members[:, None], kept],
                upper=upper[members[:, None], kept],
                signs=distinct.signs[members],
                tolerances=tolerances[members],
            )
            groups.append(_Group(members, kept, problems))
    return groups


def _started(group: _Group, distinct: _Distinct, start: WarmStart) -> _Group:
    known = np.zeros(distinct.upper.shape)
    known[distinct.layout] = start.multipliers
    problems = replace(group.problems, start=WarmStart(known[group.cells], start.distance))
    return replace(group, problems=problems)


def _intervals(bounds: Array, tag: Tag) -> tuple[Array, Array]:
    """From the bounds on Y and on −Y for each click to intervals for every outcome."""
    low, high = np.maximum(bounds[0], 0), np.minimum(-bounds[1], 1)
    if (low > high).any():
        conflicts = tuple((int(i), int(j) + 1) for i, j in np.argwhere(low > high))
        raise InfeasibleStatisticsError("no channel gives these intensities' results", conflicts)
    low, high = widened(low, high, tag)
    no_click = complement(low.sum(axis=1, keepdims=True), high.sum(axis=1, keepdims=True))
    return np.concatenate([no_click[0], low], axis=1), np.concatenate([no_click[1], high], axis=1)
