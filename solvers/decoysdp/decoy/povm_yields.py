"""Yield intervals for one tag from the `povm` and `lp` decoy problems."""

from dataclasses import replace

import numpy as np

from decoysdp.decoy.povm_problem import EffectSdps, EffectSolver, WarmStart
from decoysdp.decoy.yields import Yields, complement, widened
from decoysdp.errors import InfeasibleStatisticsError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.observations import Observations
from decoysdp.source.laser import laser_state
from decoysdp.source.tags import Tag
from decoysdp.steps import Job, Steps

# A vacuum decoy that clicks less often than this removes |0⟩ from E. Every expectation value then
# moves by under 3√(that), so the removal is sound for an underflow as for a true zero.
SILENT_VACUUM = 1e-200
_REMOVAL_COST = 3e-100


def effect_yields(
    observations: Observations,
    tag: Tag,
    q: float,
    solver: EffectSolver,
    tolerance: float,
    start: WarmStart | None = None,
) -> Steps[Yields]:
    """Bound each click outcome on its own. Equal problems, as symmetry gives, are solved once."""
    intensities, states, outcomes = observations.upper.shape
    observed = np.stack([observations.lower, observations.upper])[..., 1:]
    rows = observed.reshape(2 * intensities, -1).T
    distinct, firsts, source = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    signs = np.repeat([1.0, -1.0], len(distinct))
    lower, upper = np.hsplit(np.tile(distinct, (2, 1)), 2)

    groups = _group_problems(observations, tag, q, lower, upper, signs, tolerance)
    if start:
        known = start.multipliers.reshape(2, -1, intensities)[:, firsts].reshape(upper.shape)
        groups = [
            (members, kept, replace(each, start=WarmStart(known[members][:, kept], start.distance)))
            for members, kept, each in groups
        ]
    if not solver.batches:
        groups = [
            (members[row], kept, problems.select(row))
            for members, kept, problems in groups
            for row in np.arange(len(members))[:, None]
        ]
    results = yield [Job(solver.solve, (each,), len(rows)) for rows, _, each in groups]
    bounds, gaps, multipliers = np.zeros(len(signs)), np.zeros(len(signs)), np.zeros(upper.shape)
    for (members, kept, _), result in zip(groups, results, strict=True):
        bounds[members], gaps[members] = result.bounds - _REMOVAL_COST, result.gaps
        multipliers[np.ix_(members, kept)] = result.multipliers

    layout = source.reshape(states, outcomes - 1) + len(distinct) * np.arange(2)[:, None, None]
    low, high = np.maximum(bounds[layout[0]], 0), np.minimum(-bounds[layout[1]], 1)
    if (low > high).any():
        conflicts = tuple((int(i), int(j) + 1) for i, j in np.argwhere(low > high))
        raise InfeasibleStatisticsError("no channel gives these intensities' results", conflicts)
    low, high = widened(low, high, tag)
    no_click = complement(low.sum(axis=1), high.sum(axis=1))
    return Yields(
        np.column_stack([no_click[0], low]),
        np.column_stack([no_click[1], high]),
        float(gaps.max()),
        multipliers[layout],
    )


def _group_problems(
    observations: Observations,
    tag: Tag,
    q: float,
    lower: Array,
    upper: Array,
    signs: Array,
    tolerance: float,
) -> list[tuple[Array, Array, EffectSdps]]:
    """Batches of like shape, each with its problems' indices and the intensities it keeps."""
    cutoff = len(tag.vector) - 1
    pulses = [laser_state(intensity=each, q=q, cutoff=cutoff) for each in observations.intensities]
    matrices = np.array([pulse.matrix for pulse in pulses])
    tails = np.array([pulse.weight for pulse in pulses])
    coherences = np.array([pulse.coherence for pulse in pulses])
    is_vacuum = np.array(observations.intensities) == 0
    silent = (upper[:, is_vacuum] <= SILENT_VACUUM).any(axis=1)

    # The cut moves ‖√E |√μ⟩‖ by at most √w, which beats the paper's ε wherever clicks are rare.
    shift = np.minimum(coherences, 2 * np.sqrt((1 - q) * tails * upper) + (1 - q) * tails)
    lower = lower - tails - shift - _REMOVAL_COST
    upper = upper + shift + _REMOVAL_COST
    # The entropy can vary as the root of a small yield, hence the geometric mean.
    typical = min(observations.gain / tag.weight, 1)
    tolerances = tolerance * np.sqrt(typical * np.minimum(upper[:, 0] / tag.weight, 1))

    groups = []
    for first, members in enumerate([np.flatnonzero(~silent), np.flatnonzero(silent)]):
        kept = np.flatnonzero(~is_vacuum | (first == 0))
        problems = EffectSdps(
            states=matrices[kept, first:, first:],
            target=tag.vector[first:],
            weight=tag.weight,
            lower=lower[np.ix_(members, kept)],
            upper=upper[np.ix_(members, kept)],
            signs=signs[members],
            tolerances=tolerances[members],
        )
        if len(members):
            groups.append((members, kept, problems))
    return groups
