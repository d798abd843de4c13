"""The plan that any multipliers prove, however they were found.

    X_p = Σ_m g_pm ρ_m + Σ_k y_pk |k⟩⟨k|,      Y_k ⊗ 1 + Σ_p y_pk R_pb + Σ W K†CK ≥ 0,
    Λ = 1 + β [ Σ_p Tr(X_p)₊ + Σ_k Tr Y_k + the tails' share ].

No attack brings Σ t_c P(c) 2^(−β H_c) above Λ, so t/Λ is a plan. Each X_p and its tail count times
the pair's ceiling. See "One round" in docs/finite.md.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from decoysdp.channels.constraints import ChannelSet, repaired_dual
from decoysdp.errors import SolverError
from decoysdp.finite.layout import channel_set
from decoysdp.finite.plan import Plan
from decoysdp.finite.problem import JointProblem, TagProblem
from decoysdp.finite.pulse_bounds import Cut
from decoysdp.finite.saddle import Saddle, TagSaddle
from decoysdp.finite.yield_ranges import YieldRanges
from decoysdp.numerics.linalg import ROUNDOFF, Array, diagonal, flattened, weighted_sum
from decoysdp.numerics.positive_trace import positive_traces

# The error of K†CK, per unit of C's largest entry.
_COST_ERROR = 50 * ROUNDOFF
# Relative. Covers the sums in Λ, and the verifier's own bound on each trace.
_SUM_MARGIN = 1e-10
# Relative. Covers the rounding of the ends of a yield's range.
_RANGE_ERROR = 1e-13


def proved_plan(problem: JointProblem, saddle: Saddle, cut: Cut, leak_per_event: Array) -> Plan:
    beta, weights = saddle.beta, saddle.weights
    if not (1 + beta * weights > 1e3 * ROUNDOFF).all():
        raise SolverError("the solver gave a class no weight")
    duals = [
        _feasible_dual(problem, saddle, tag, at)
        for tag, at in zip(problem.tags, saddle.tags, strict=True)
    ]
    excess = _from_effects(problem, weights, [y for y, _ in duals])
    excess += sum(trace.trace().real for _, trace in duals)
    excess += saddle.entropy_loss(problem)
    excess += _SUM_MARGIN * (excess + problem.scale)
    if not math.isfinite(excess):
        raise SolverError("the solver's multipliers are too large to prove anything")

    normaliser = math.log1p(beta * excess) / beta
    # Near t = 0 the logarithm magnifies the rounding of β × weight.
    sizes = abs(saddle.log_weights) + abs(weights) / (1 + beta * weights) + normaliser
    bits = (saddle.log_weights - normaliser - 8 * ROUNDOFF * sizes) / math.log(2)
    tags = [
        _tag_witness(tag, at, *dual) | _range_witness(tag, at, beta)
        for tag, at, dual in zip(problem.tags, saddle.tags, duals, strict=True)
    ]
    announced = slice(len(leak_per_event))
    return Plan(
        beta, bits[announced], leak_per_event, _witness(problem, weights[announced], cut, tags)
    )


def empty_plan(problem: JointProblem, leak_per_event: Array) -> Plan:
    """The plan that claims nothing, for a link with too little light to analyse."""
    # The verifier finds a range's lower end as a difference, so its 0 has a rounding error.
    tiny = 1e-30 if any(tag.ranges for tag in problem.tags) else 1e-290
    pairs = problem.shares.shape[1]
    tags = [
        {
            "photons": tag.photons,
            "yield_multipliers": [0.0] * pairs,
            "trace_multiplier": flattened(tiny * np.eye(tag.inputs)),
            "terms": [],
        }
        | (tag.ranges.witness(np.zeros(tag.ranges.from_sums.shape[1])) if tag.ranges else {})
        for tag in problem.tags
    ]
    nothing = np.zeros(len(leak_per_event))
    cut = Cut(problem.pulses.centre.shape[-1] - 1, 0.5)
    return Plan(0.25, nothing - 1e6 * tiny, leak_per_event, _witness(problem, nothing, cut, tags))


def _feasible_dual(
    problem: JointProblem, saddle: Saddle, tag: TagProblem, at: TagSaddle
) -> tuple[Array, Array]:
    """(y, Y), raised until every slack is positive."""
    channels = channel_set(tag, saddle.yields(problem, tag), problem.scale)
    costs, y = saddle.entropy_costs(problem, tag, at), at.yield_multipliers[: len(saddle.effects)]
    if tag.ranges:
        channels, costs = _at_lower_ends(
            tag.ranges, channels, costs, y, _sum_multipliers(tag.ranges, at)
        )
    largest = max(
        (abs(each.cost).max() + abs(each.log_state).max() for each in at.tangents), default=1
    )
    size = (tag.weights @ (1 + saddle.beta * saddle.weights)).sum()
    dual = repaired_dual(
        channels,
        costs,
        -y,
        -at.trace_multiplier,
        cost_error=_COST_ERROR * size * largest,
    )
    return -dual.rows, -dual.trace


def _sum_multipliers(ranges: YieldRanges, at: TagSaddle) -> Array:
    pairs, sums = ranges.from_pairs.shape[1], ranges.from_sums.shape[1]
    return np.maximum(at.yield_multipliers[pairs : pairs + sums], 0)


def _at_lower_ends(
    ranges: YieldRanges, channels: ChannelSet, costs: list[Array], y: Array, z: Array
) -> tuple[ChannelSet, list[Array]]:
    """Raising a y gains at least its lower operator. So those are rows, and the rest is cost."""
    b = ranges.to_bounds @ np.append(y, z)
    sizes = abs(ranges.to_bounds) @ np.append(abs(y), z)
    rows, widened = [], []
    for cost, lower, upper in zip(costs, ranges.lower, ranges.upper, strict=True):
        ends = np.tensordot(np.maximum(b, 0), lower, 1) + np.tensordot(np.minimum(b, 0), upper, 1)
        rounding = np.diag(
            _RANGE_ERROR * len(cost) * sizes @ (diagonal(upper) + abs(diagonal(lower)))
        )
        rows.append(np.tensordot(ranges.from_pairs.T, lower, 1))
        widened.append(cost + ends - np.tensordot(y, rows[-1], 1) - rounding)
    # A lower operator need not be positive. Its y is raised so little that the others cover it.
    least = [
        np.linalg.eigvalsh(each)[:, 0] + ROUNDOFF * 100 * abs(each).max(axis=(1, 2))
        for each in rows
    ]
    is_negative, units = np.min(least, axis=0) < 0, channels.units
    while any(_least_gain(each, units, is_negative) < 0 for each in rows):
        units = np.where(is_negative, 4 * units, units)
    return replace(channels, rows=tuple(rows), upper=units), widened


def _least_gain(rows: Array, units: Array, is_negative: Array) -> float:
    total = np.tensordot(np.where(is_negative, 1, 0.5) / units, rows, 1)
    return float(np.linalg.eigvalsh(total + np.diag(0.5 + 1e-12 * abs(diagonal(total))))[0])


def _from_effects(problem: JointProblem, weights: Array, yield_multipliers: list[Array]) -> float:
    """An upper bound on Σ Tr(X)₊ and the tails' share."""
    pulses = problem.pulses
    means = weighted_sum(weights, problem.shares)
    sizes = weighted_sum(abs(weights), problem.shares)
    # An opened and a key class can cancel in the mean, which leaves their rounding behind.
    reaches = abs(means) + 4 * ROUNDOFF * sizes
    matrices = np.einsum("pm,pmab->pab", means, pulses.centre)
    matrices += np.einsum("pm,pmab->pab", reaches, pulses.spread)
    magnitudes = np.einsum("pm,pmab->pab", sizes, pulses.centre + pulses.spread)
    for tag, y in zip(problem.tags, yield_multipliers, strict=True):
        matrices[:, tag.photons, tag.photons] += y * problem.ceilings
        magnitudes[:, tag.photons, tag.photons] += abs(y) * problem.ceilings
    # Pairs that a symmetry makes equal to the last bit are bounded once.
    firsts: dict[bytes, int] = {}
    both = np.stack([matrices, magnitudes], axis=1)
    counts = np.bincount([firsts.setdefault(x.tobytes(), p) for p, x in enumerate(both)])
    kept = np.flatnonzero(counts)
    scales = np.full(len(kept), problem.scale)
    traces = counts[kept] * positive_traces(matrices[kept], magnitudes[kept], scales)
    return float(traces.sum() + (means * pulses.centre_tail + reaches * pulses.spread_tail).sum())


def _witness(
    problem: JointProblem, weights: Array, cut: Cut, tags: list[dict[str, Any]]
) -> dict[str, Any]:
    of_cut = {"cutoff": cut.cutoff, "cut_share": cut.share}
    return {"weights": weights.tolist()} | of_cut | problem.witness | {"tags": tags}


def _range_witness(tag: TagProblem, at: TagSaddle, beta: float) -> dict[str, Any]:
    witness = tag.ranges.witness(_sum_multipliers(tag.ranges, at)) if tag.ranges else {}
    if leakage := tag.leakage:
        floors = leakage.floors(tag.terms, [each.cost for each in at.tangents])
        witness["leakage_tilt"] = leakage.tilt(beta)
        witness |= {"cost_floors": floors.tolist(), "key_ceilings": leakage.ceilings.tolist()}
    return witness


def _tag_witness(tag: TagProblem, at: TagSaddle, y: Array, trace: Array) -> dict[str, Any]:
    terms = [
        term.witness(tangent.log_state, tangent.log_pinched)
        for term, tangent in zip(tag.terms, at.tangents, strict=True)
    ]
    return {
        "photons": tag.photons,
        "yield_multipliers": y.tolist(),
        "trace_multiplier": flattened(trace),
        "terms": terms,
    }
