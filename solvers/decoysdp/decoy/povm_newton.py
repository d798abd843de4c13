"""The native solver for `povm` decoy problems. It minimises the smoothed dual

    −λ·upper + Σ_μ φ_τ(λ_μ (upper_μ − lower_μ)) + Tr φ_τ(Σ_μ λ_μ ρ_μ − sign·|ψ⟩⟨ψ|)

over λ while τ falls to 0, where φ_τ(x) tends to max(x, 0). `povm_step` defines φ_τ and takes each
step. It works on reduced problems, and all problems of one size step together.
"""

from dataclasses import dataclass, replace

import numpy as np

from decoysdp.decoy.povm_compression import compressed
from decoysdp.decoy.povm_problem import EffectBounds, EffectSdps, certify
from decoysdp.decoy.povm_step import Position, Progress, SmoothedDual, advanced
from decoysdp.numerics.linalg import Array, dagger, diagonal
from decoysdp.numerics.stacks import applied, even_spans, joined, like_with_like, or_nan, selected

MAX_ITERATIONS = 120
# A reduced problem has failed if the full matrices leave a gap of this many tolerances.
_ALLOWED_GAP = 5
# Under this many, its multipliers are near the full problem's path, at this share of the gap.
_NEAR_MISS = 1e4
_RESUMED_TAU = 0.3
# A step is taken on this many matrix entries at a time, so that its arrays stay in the cache.
_MOST_ENTRIES = 2**16
# Keeps the slack of an exact equality from vanishing.
_THINNEST = 1e-14
# Where the path is joined, as shares of the yield's ceiling.
_COLD_TAU = 0.1
_COLD_TAU_OF_A_LOWER_BOUND = 0.03
_WARMEST_TAU = 1e-4


@dataclass(frozen=True)
class _Stack:
    """Problems with states and a target each, so that those of many rates can be joined."""

    states: Array
    outside: Array  # each state's trace beyond the matrices
    targets: Array
    lower: Array
    upper: Array
    signs: Array
    tolerances: Array
    ceilings: Array
    multipliers: Array  # where to start
    tau: Array


@dataclass(frozen=True)
class _Found:
    multipliers: Array
    estimates: Array  # the primal values, or NaN after a stall


def solve_effects(problems: EffectSdps) -> EffectBounds:
    return solve_many([problems])[0]


def solve_many(batches: list[EffectSdps]) -> list[EffectBounds]:
    """What a reduced problem leaves unsolved goes on with the full matrices, and then afresh."""
    found = _solve([_stack(*compressed(each)) for each in batches])
    results = [certify(b, f.multipliers, f.estimates) for b, f in zip(batches, found, strict=True)]
    for resumes in (True, False):
        retries, stacks = [], []
        for place, (problems, result) in enumerate(zip(batches, results, strict=True)):
            misses = result.gaps / problems.tolerances
            [rows] = ((misses > _ALLOWED_GAP) & ((misses < _NEAR_MISS) | (not resumes))).nonzero()
            if len(rows):
                remainder = problems.select(rows)
                stack = _stack(remainder, np.zeros(len(problems.states)))
                if resumes:
                    tau = _RESUMED_TAU * result.gaps[rows]
                    multipliers = result.multipliers[rows] - tau[:, None] / stack.upper
                    stack = replace(stack, tau=tau, multipliers=multipliers)
                retries.append((place, rows, remainder))
                stacks.append(stack)
        for (place, rows, remainder), again in zip(retries, _solve(stacks), strict=True):
            second = certify(remainder, again.multipliers, again.estimates)
            results[place] = results[place].improved(rows, second)
    return results


def _stack(problems: EffectSdps, outside: Array) -> _Stack:
    count, ceilings, upper = len(problems.signs), problems.ceilings, problems.upper
    if problems.start:
        tau = max(_COLD_TAU * problems.start.distance, _WARMEST_TAU) * ceilings
        multipliers = problems.start.multipliers - tau[:, None] / upper
    else:
        is_upper = problems.signs < 0
        tau = np.where(is_upper, _COLD_TAU, _COLD_TAU_OF_A_LOWER_BOUND) * ceilings
        multipliers = -(np.where(is_upper, 1.1, 2.3) * tau)[:, None] / upper
        multipliers[:, 0] -= is_upper * ceilings / upper[:, 0]
    return _Stack(
        problems.states[None].repeat(count, axis=0),
        outside[None].repeat(count, axis=0),
        problems.target[None].repeat(count, axis=0),
        problems.lower,
        upper,
        problems.signs,
        problems.tolerances,
        ceilings,
        multipliers,
        tau,
    )


def _solve(stacks: list[_Stack]) -> list[_Found]:
    def together(alike: list[_Stack]) -> list[_Found]:
        found, ends = _follow_path(joined(alike)), np.cumsum([len(each.tau) for each in alike])
        return [
            selected(found, slice(end - len(each.tau), end))
            for each, end in zip(alike, ends, strict=True)
        ]

    return like_with_like(stacks, lambda stack: stack.states.shape[1:], together)


# A wild trial step may overflow. It then fails the merit test, and is shortened.
@np.errstate(all="ignore")
def _follow_path(stack: _Stack) -> _Found:
    dual, position, to_multipliers = _start(stack)
    count = len(stack.tau)
    points, estimates, unfinished = position.point.copy(), np.full(count, np.nan), np.arange(count)
    for _ in range(MAX_ITERATIONS):
        progress = _advanced_in_parts(dual, position)
        position, is_finished = progress.position, progress.is_finished
        if is_finished.any():
            points[unfinished] = position.point
            estimates[unfinished[is_finished]] = progress.estimates[is_finished]
            [going] = (~is_finished).nonzero()
            dual, position = selected(dual, going), selected(position, going)
            if not len(unfinished := unfinished[going]):
                break
    points[unfinished] = position.point
    return _Found(applied(to_multipliers, points), estimates)


def _advanced_in_parts(dual: SmoothedDual, position: Position) -> Progress:
    spans = even_spans(len(position.tau), dual.matrices.size, _MOST_ENTRIES)
    if len(spans) == 1:
        return advanced(dual, position)
    return joined([advanced(selected(dual, span), selected(position, span)) for span in spans])


def _start(stack: _Stack) -> tuple[SmoothedDual, Position, Array]:
    """The dual in coordinates where the constraints are orthonormal, and the way back to λ.

    Close intensities give nearly equal constraints, which Newton's equations could not resolve.
    """
    count, intensities = stack.upper.shape
    roots = np.maximum((diagonal(stack.states) / stack.upper[:, :, None]).max(axis=1), 1) ** -0.5
    flat = stack.states.reshape(count, intensities, -1)
    scaled = flat * (roots[:, :, None] * roots[:, None, :]).reshape(count, 1, -1)
    widths = np.maximum(stack.upper - stack.lower, _THINNEST * stack.upper)
    slacks = np.concatenate(
        [widths[:, :, None] * np.eye(intensities), stack.outside[:, :, None]], axis=2
    )
    columns = dagger(np.concatenate([scaled, slacks], axis=2))
    to_unknowns = np.asarray(np.linalg.qr(columns, mode="r"))
    to_multipliers = or_nan(np.linalg.inv, to_unknowns)
    weights = dagger(to_multipliers).copy()
    dual = SmoothedDual(
        matrices=weights @ flat,
        slacks=weights @ slacks,
        offsets=-stack.signs[:, None, None] * stack.targets[:, :, None] * stack.targets[:, None],
        costs=-applied(weights, stack.upper),
        tolerances=stack.tolerances,
        ceilings=2 * stack.ceilings,
    )
    point = applied(to_unknowns, stack.multipliers)
    return dual, Position.at(point, stack.tau), to_multipliers
