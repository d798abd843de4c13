"""One Newton step on the smoothed dual of a stack of `povm` decoy problems.

A log barrier on 0 ≤ E ≤ 1 turns each max(x, 0) in Tr(X)₊ into

    φ(x) = max over e of  e·x + τ log(e(1 − e)),

which leaves an unconstrained problem with one unknown per intensity. The slack of an interval
acts as one more eigenvalue, λ × width. With the smoothed dual's gradient g and Hessian H, a step is

    Δu = −a·H⁻¹g − b·Δτ·H⁻¹ ∂g/∂τ,

Newton's step plus the central path's tangent. The shares (a, b) are the best of a few candidates.
A step costs one eigendecomposition per problem.
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array, congruent, dagger, graded_eigh, identity
from decoysdp.numerics.stacks import applied, combined, or_nan

_CENTRED = 1.0  # the squared Newton decrement under which the gap is believed
_NEAR_THE_PATH = 3.0  # and that under which τ is lowered
_SHRINK_PER_DECREMENT = 0.15  # the nearer to the path, the less of τ is kept
_SHRINK = (0.03, 0.5)  # the least and the most of τ that is kept
_LAST_GAP = 0.8  # of the tolerance, to aim for
_MERIT_SLACK = 0.1  # of τ, for rounding
_BACKTRACK = 0.6
# Over the second-order correction, since falling short of a kink costs less than crossing it.
_CORRECTION_FACTOR = 2.5
_UNDERFLOW = 1e-300
_LOG_2E = 1 + np.log(2)
# Keeps Newton's equations regular in spite of rounding.
_DIAGONAL_BOOST = 1e-14

# Each candidate step is so much of Newton's step, plus so much of the path's tangent. The last is
# never taken: it gives the merit to beat.
_TO_CENTRE = np.array([[3, 1.5, 1, 0.8, 0.6, 0.4, 0.24, 0.12, 0.03, 0], [0] * 10]).T
_ALONG_PATH = np.array(
    [[0, 0.2, 0.5, 1, 1.5, 0.1, 0.8, 0.55, 0.2, 0], [1, 1, 1, 1, 1.5, 0.9, 0.8, 0.55, 0.2, 0]]
).T
# Near a kink of Tr(X)₊ the distance from the path shrinks with τ, so Newton's share must too.
_PER_SHRINK = np.array([[1, 0.8, 0.5, 0, 0, 0, 0, 0, 0, 0], [0] * 10]).T


@dataclass(frozen=True)
class SmoothedDual:
    """Minimise costs·u + Σ φ(x), with x the eigenvalues of u·matrices + offsets, and u·slacks."""

    matrices: Array  # (problems, unknowns, size × size)
    slacks: Array  # (problems, unknowns, slacks)
    offsets: Array  # −sign·|ψ⟩⟨ψ|
    costs: Array
    tolerances: Array
    ceilings: Array  # a dual value above this proves the statistics impossible


@dataclass(frozen=True)
class Position:
    point: Array
    step: Array  # to be tried next, with the correction
    correction: Array
    tau: Array
    merit: Array  # the smoothed objective at `point`, which the step must beat

    @staticmethod
    def at(point: Array, tau: Array) -> "Position":
        return Position(
            point, np.zeros_like(point), np.zeros_like(point), tau, np.full(len(tau), np.inf)
        )


@dataclass(frozen=True)
class Progress:
    position: Position
    is_finished: Array
    estimates: Array  # the primal values of those that are solved, and else NaN


@dataclass(frozen=True)
class _Spectrum:
    values: Array  # x, the slacks included
    vectors: Array
    least: Array  # min(e, 1 − e)


@dataclass(frozen=True)
class _Derivatives:
    rotated: Array  # the matrices in the eigenbasis
    slopes: Array  # of each x
    weighted: Array  # the slopes × τφ″(x)
    turning: Array  # τ × the part of the Hessian that comes from the eigenvectors
    hessian: Array  # × τ
    right_sides: Array  # two columns: the gradient, and −τ × its derivative in τ


def advanced(dual: SmoothedDual, position: Position) -> Progress:
    """Try each pending step and plan the next."""
    trial, tau = position.point + position.step + position.correction, position.tau[:, None]
    spectrum = _spectrum(dual, trial, tau)
    x, least = spectrum.values, spectrum.least
    linear = np.vecdot(dual.costs, trial)
    gap = np.vecdot(abs(x), least)
    dual_value = -linear - np.maximum(x, 0).sum(axis=1)
    merit = position.tau * np.log(least * (1 - least)).sum(axis=1) - dual_value - gap
    accepted = merit <= position.merit + _MERIT_SLACK * position.tau

    local = _derivatives(dual, spectrum, tau)
    moves = -tau[:, :, None] * dagger(or_nan(np.linalg.solve, local.hessian, local.right_sides))
    decrement = -np.vecdot(local.right_sides[..., 0], moves[:, 0]) / position.tau
    is_tight = gap < dual.tolerances
    goes_on = accepted & (decrement < _NEAR_THE_PATH) & ~is_tight
    wanted = np.maximum(
        _LAST_GAP * dual.tolerances / gap, _SHRINK_PER_DECREMENT * abs(decrement) ** 0.5
    )
    shrink = np.where(goes_on, wanted.clip(*_SHRINK), 1)
    steps = _candidates(moves, goes_on, shrink)
    step, smoothed = _best_step(dual, x, local, steps, position.tau, position.tau * shrink)

    following = Position(
        point=np.where(accepted[:, None], trial, position.point),
        step=np.where(accepted[:, None], step, _BACKTRACK * position.step),
        correction=np.where(
            accepted[:, None],
            _second_order_correction(spectrum, local, step),
            _BACKTRACK**2 * position.correction,
        ),
        tau=position.tau * shrink,
        merit=np.where(accepted, linear + smoothed, position.merit),
    )
    is_solved = accepted & ((is_tight & (decrement < _CENTRED)) | (dual_value > dual.ceilings))
    has_failed = ~np.isfinite(following.step + following.correction).all(axis=1)
    return Progress(
        following, is_solved | has_failed, np.where(is_solved, dual_value + gap, np.nan)
    )


def _spectrum(dual: SmoothedDual, point: Array, tau: Array) -> _Spectrum:
    matrices = combined(point, dual.matrices).reshape(dual.offsets.shape) + dual.offsets
    values, vectors = or_nan(graded_eigh, matrices)
    x = np.concatenate([values, combined(point, dual.slacks)], axis=1)
    return _Spectrum(x, vectors, _lesser_share(abs(x) / (2 * tau)))


def _derivatives(dual: SmoothedDual, spectrum: _Spectrum, tau: Array) -> _Derivatives:
    x, vectors, least = spectrum.values, spectrum.vectors, spectrum.least
    count, size, _ = vectors.shape
    unknowns = dual.costs.shape[1]
    matrices = dual.matrices.reshape(count, unknowns, size, size)
    rotated = congruent(matrices, vectors).reshape(count, unknowns, -1)
    slopes = np.concatenate([rotated[..., :: size + 1], dual.slacks], axis=2)

    is_negative, most = x < 0, 1 - least
    e = np.where(is_negative, least, most)
    # τ × the divided differences of e(x) is 1 / (1/(e_i e_j) + 1/((1 − e_i)(1 − e_j))).
    inverses = 1 / np.concatenate([e, np.where(is_negative, most, least)], axis=1)
    inverses = inverses.reshape(count, 2, -1)[..., :size]
    divided = (1 / (dagger(inverses).copy() @ inverses)).reshape(count, 1, -1)
    divided[..., :: size + 1] = 0
    turning = (rotated * divided) @ dagger(rotated)
    weighted = slopes / (1 / least**2 + 1 / most**2)[:, None]
    hessian = (turning + weighted @ dagger(slopes)) * (1 + _DIAGONAL_BOOST * identity(unknowns))
    right_sides = np.empty((count, unknowns, 2))
    right_sides[..., 0] = dual.costs + applied(slopes, e)
    right_sides[..., 1] = applied(weighted, x / tau)
    return _Derivatives(rotated, slopes, weighted, turning, hessian, right_sides)


def _candidates(moves: Array, goes_on: Array, shrink: Array) -> Array:
    shares = np.where(
        goes_on[:, None, None], _ALONG_PATH + _PER_SHRINK * shrink[:, None, None], _TO_CENTRE
    )
    shares[..., 1] *= 1 - shrink[:, None]
    return shares @ moves


def _best_step(
    dual: SmoothedDual, x: Array, local: _Derivatives, steps: Array, tau: Array, new_tau: Array
) -> tuple[Array, Array]:
    """The best candidate, and Σ φ(x) at the new τ before it is taken.

    The model needs no eigendecomposition: eigenvalues move in straight lines, and the turning of
    the eigenvectors adds a quadratic.
    """
    halves = (x[:, None] + steps @ local.slopes) / (2 * new_tau[:, None, None])
    # φ(x)/τ = h + s − log(1 + s) − log 2e, with h = x/2τ and s = √(1 + h²).
    roots = np.sqrt(1 + halves * halves)
    terms = halves + roots - np.log(1 + roots)
    smoothed = new_tau[:, None] * (terms @ np.ones(x.shape[1]) - x.shape[1] * _LOG_2E)
    prices = dual.costs[:, None] + steps @ (local.turning / (2 * tau[:, None, None]))
    best = (smoothed + np.vecdot(steps, prices))[:, :-1].argmin(axis=1)
    return steps[np.arange(len(best)), best], smoothed[:, -1]


def _second_order_correction(spectrum: _Spectrum, local: _Derivatives, step: Array) -> Array:
    """A correction that keeps the stiff eigenvalues on their straight lines, to second order."""
    size = spectrum.vectors.shape[1]
    x = spectrum.values[:, :size]
    squares = combined(step, local.rotated).reshape(spectrum.vectors.shape) ** 2
    gaps = x[:, :, None] - x[:, None, :]
    repulsions = np.vecdot(squares, gaps / (gaps * gaps + squares + _UNDERFLOW))
    right_side = local.weighted[..., :size] @ repulsions[..., None]
    return -_CORRECTION_FACTOR * or_nan(np.linalg.solve, local.hessian, right_side)[..., 0]


def _lesser_share(ratio: Array) -> Array:
    """min(e, 1 − e) for the e that attains φ(x), from |x|/2τ, free of cancellation."""
    return 1 / (1 + ratio + np.sqrt(1 + ratio * ratio))
