"""The native solver for `povm` decoy problems: path-following Newton on the smoothed dual.

A log barrier on 0 ≤ E ≤ 1 turns each max(x, 0) in Tr(X)₊ into

    φ(x) = max over e of  e·x + τ log(e(1 − e)),

which leaves an unconstrained problem with one unknown per intensity. The slack of an interval
acts as one more eigenvalue, λ × width. An iteration costs one eigendecomposition per problem, and
the whole batch takes each step together.
"""

from dataclasses import dataclass, fields

import numpy as np

from decoysdp.decoy.povm_problem import EffectBounds, EffectSdps, certify
from decoysdp.numerics.linalg import Array, dagger, diagonal, graded_eigh

MAX_ITERATIONS = 120
_CENTRED = 1.0  # the squared Newton decrement under which τ is lowered
_SHRINK = 0.05
# The last is never taken. It gives the merit to beat.
_STEP_LENGTHS = np.array([4, 2, 1.4, 1, 0.8, 0.6, 0.4, 0.25, 0.12, 0.05, 0.015, 0.003, 0])


@dataclass
class _Batch:
    """The unfinished problems, in coordinates where the constraints are orthonormal."""

    index: Array
    matrices: Array
    slacks: Array  # from the unknowns to λ × width
    offsets: Array  # −sign·|ψ⟩⟨ψ|
    costs: Array
    tolerances: Array
    ceilings: Array  # a dual value above this proves the statistics impossible
    point: Array
    step: Array
    tau: Array
    merit: Array  # the smoothed objective at `point`, which the step must beat

    def select(self, rows: Array) -> "_Batch":
        return _Batch(*(getattr(self, each.name)[rows] for each in fields(self)))


def solve_effects(problems: EffectSdps) -> EffectBounds:
    multipliers, estimates = _follow_path(problems)
    stalled = np.isnan(estimates)
    if problems.start and stalled.any():
        multipliers[stalled], estimates[stalled] = _follow_path(problems.select(stalled))
    return certify(problems, multipliers, estimates)


# A wild trial step may overflow. It then fails the merit test, and is shortened.
@np.errstate(all="ignore")
def _follow_path(problems: EffectSdps) -> tuple[Array, Array]:
    """The last multipliers, and the primal values of those problems that converged."""
    batch, to_multipliers = _start(problems)
    points, estimates = batch.point.copy(), np.full(len(problems.signs), np.nan)
    for _ in range(MAX_ITERATIONS):
        if not len(batch.index):
            break
        try:
            finished, estimate = _iterate(batch)
        except np.linalg.LinAlgError:
            break
        points[batch.index] = batch.point
        if finished.any():
            estimates[batch.index[finished]] = estimate[finished]
            batch = batch.select(~finished)
    return _apply(to_multipliers, points), estimates


def _start(problems: EffectSdps) -> tuple[_Batch, Array]:
    count, intensities = problems.upper.shape
    roots = np.sqrt(problems.natural_sizes())
    scaled = problems.states * (roots[:, :, None] * roots[:, None, :])[:, None]
    widths = np.maximum(problems.upper - problems.lower, 1e-14 * problems.upper)
    slacks = widths[:, :, None] * np.eye(intensities)
    # Close intensities give nearly equal constraints, which Newton's equations could not resolve.
    columns = np.concatenate([scaled.reshape(count, intensities, -1), slacks], axis=2)
    to_unknowns = np.asarray(np.linalg.qr(dagger(columns), mode="r"))
    to_multipliers = np.linalg.inv(to_unknowns)

    if problems.start:
        tau = max(0.1 * problems.start.distance, 1e-4) * problems.ceilings
        multipliers = problems.start.multipliers - tau[:, None] / problems.upper
    else:
        tau = 0.3 * problems.ceilings
        multipliers = -3 * tau[:, None] / problems.upper
        multipliers[:, 0] -= (problems.signs < 0) * problems.ceilings / problems.upper[:, 0]
    batch = _Batch(
        index=np.arange(count),
        matrices=np.tensordot(dagger(to_multipliers), problems.states, 1),
        slacks=slacks @ to_multipliers,
        offsets=-problems.signs[:, None, None] * np.outer(problems.target, problems.target),
        costs=-_apply(dagger(to_multipliers), problems.upper),
        tolerances=problems.tolerances,
        ceilings=2 * problems.ceilings,
        point=_apply(to_unknowns, multipliers),
        step=np.zeros((count, intensities)),
        tau=tau,
        merit=np.full(count, np.inf),
    )
    return batch, to_multipliers


def _iterate(batch: _Batch) -> tuple[Array, Array]:
    """Try each pending step and plan the next. Gives who is done, and their primal values."""
    count, unknowns, size, _ = batch.matrices.shape
    trial, tau = batch.point + batch.step, batch.tau[:, None]
    combined = trial[:, None, :] @ batch.matrices.reshape(count, unknowns, -1)
    values, vectors = graded_eigh(combined.reshape(count, size, size) + batch.offsets)
    x = np.concatenate([values, _apply(batch.slacks, trial)], axis=1)
    linear = (batch.costs * trial).sum(axis=1)
    least = _lesser_share(x, tau)
    accepted = linear + _smoothed(x, tau, least) <= batch.merit + 0.1 * batch.tau

    e, rest = np.where(x < 0, least, 1 - least), np.where(x < 0, 1 - least, least)
    # τ × the divided differences of e(x) is 1 / (1/(e_i e_j) + 1/((1 − e_i)(1 − e_j))).
    inverses = 1 / np.stack([e, rest], axis=1)
    divided = (1 / (dagger(inverses[..., :size]) @ inverses[..., :size])).reshape(count, 1, -1)
    divided[..., :: size + 1] = 0
    rotated = dagger(vectors)[:, None] @ batch.matrices @ vectors[:, None]
    slopes = np.concatenate([diagonal(rotated), dagger(batch.slacks)], axis=2)
    flat = rotated.reshape(count, unknowns, -1)
    turning = (flat * divided) @ dagger(flat)
    weighted = slopes / (inverses * inverses).sum(axis=1, keepdims=True)
    hessian = turning + weighted @ dagger(slopes)  # × τ
    gradient = batch.costs + _apply(slopes, e)
    drift = _apply(weighted, x / tau)  # −τ × the gradient's derivative in τ
    hessian *= 1 + 1e-14 * np.eye(unknowns)
    directions = np.linalg.solve(hessian, np.stack([gradient, drift], axis=2))
    decrement = (gradient * directions[..., 0]).sum(axis=1)

    centred = accepted & (decrement < _CENTRED)
    gap = (abs(x) * least).sum(axis=1)
    dual_value = -linear - np.maximum(x, 0).sum(axis=1)
    converged = centred & (gap < batch.tolerances)
    shrink = np.where(centred, np.clip(0.5 * batch.tolerances / gap, _SHRINK, 0.5), 1)[:, None]
    step = -tau * (directions[..., 0] + (1 - shrink) * directions[..., 1])

    # Choose the step's length on a model that needs no eigendecomposition: eigenvalues move in
    # straight lines, and the turning of the eigenvectors adds a quadratic.
    new_tau, lengths = (tau * shrink)[:, :, None], _STEP_LENGTHS
    moved = x[:, None, :] + lengths[:, None] * (step[:, None, :] @ slopes)
    model = _smoothed(moved, new_tau, _lesser_share(moved, new_tau))
    model += lengths * (batch.costs * step).sum(axis=1, keepdims=True)
    model += lengths**2 * (step * _apply(turning, step / tau)).sum(axis=1, keepdims=True) / 2
    step *= _STEP_LENGTHS[model[:, :-1].argmin(axis=1), None]

    batch.point = np.where(accepted[:, None], trial, batch.point)
    batch.step = np.where(accepted[:, None], step, 0.4 * batch.step)
    batch.merit = np.where(accepted, linear + model[:, -1], batch.merit)
    batch.tau = new_tau[:, 0, 0]
    impossible = accepted & (dual_value > batch.ceilings)
    return converged | impossible, dual_value + gap


def _lesser_share(x: Array, tau: Array) -> Array:
    """min(e, 1 − e) for the e that attains φ(x), free of cancellation."""
    ratio = abs(x) / (2 * tau)
    return 1 / (1 + ratio + np.sqrt(1 + ratio * ratio))


def _smoothed(x: Array, tau: Array, least: Array) -> Array:
    return (np.maximum(x, 0) - abs(x) * least + tau * np.log(least * (1 - least))).sum(axis=-1)


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
