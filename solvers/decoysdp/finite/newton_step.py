"""One predictor-corrector step of the joint problem's interior-point method, for a stack.

Let x hold the multipliers, and A be their map to each X_p and to the scalars' duals. Each effect E
and each scalar answers linearly to a step in x, by the response D of its cone. With those
eliminated, Newton's equations for x and for J's coordinates j are

    ⎡ −AᵀDA   B ⎤ ⎡Δx⎤   ⎡ the constraints' residual ⎤
    ⎣   Bᵀ    H ⎦ ⎣Δj⎦ = ⎣ the target less ∇_j       ⎦ .

B has the yields' operators and β times the entropies' gradients. H is the entropies' Hessian plus
that of J's barrier. One factorisation serves the predictor, Mehrotra's corrector and a step in 1/β.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from decoysdp.finite.layout import Iterate
from decoysdp.finite.linearisation import Linearisation
from decoysdp.numerics.linalg import Array, dagger
from decoysdp.numerics.stacks import applied, combined

_TO_THE_BOUNDARY = 0.97
_SHORTEST_STEP = 1e-8
# Rows that depend on each other would otherwise make Newton's equations singular.
_REGULARISATION = 1e-14


class StepTarget(NamedTuple):
    """The path's curvature is taken from a guess, which `damping` shortens, with its step in β."""

    mean: float  # of each primal × dual
    closing: float = 0.0  # the share of the gap that the guess closes
    beta_step: float = 0.0  # the step in λ = 1/β, as a share of λ
    damping: float = 1.0


class NewtonStep:
    """Newton's equations, with each E and the scalars eliminated.

    A solution holds the steps in the multipliers and then in J's coordinates.
    """

    def __init__(self, here: Linearisation) -> None:
        self._here, self._count = here, here.at.multipliers.shape[1]
        self._ratios = here.scalars / here.duals
        self._factorise()
        classes = here.maps.classes
        self._known = here.offsets + here.beta * here.entropy_load
        # Each scalar after a step that aims at no gap and leaves the multipliers as they are.
        self._bare = -self._ratios * here.scalar_residual
        self._bare[:, :classes] += here.maps.chances / here.at.dual_scalars[:, :classes]
        self._guess = self._solved(here.effects.predicted_readings(), self._bare, 0.0)

    def divergence_slope(self, place: int) -> float:
        """How one problem's D(P ‖ ν) changes for each unit of `beta_step`."""
        here, classes, (shift, solution) = self._here, self._here.maps.classes, self._beta_response
        moved = here.maps.to_classes[place].dot(solution[place, : self._count])
        change = shift[place] - self._ratios[place, :classes] * moved
        return -float(here.at.beta[place] * here.slopes[place].dot(change))

    def advanced(self, aims: Sequence[StepTarget]) -> tuple[Iterate, list[float]]:
        """The next iterates, and the steps' lengths."""
        here, at, count = self._here, self._here.at, self._count
        maps, classes = here.maps, here.maps.classes
        mean, closing, beta_step, damping = np.array(aims).T[..., None]
        closing, moves_beta = closing * damping, any(aim.beta_step for aim in aims)
        # The scalars' steps with the multipliers held, for a full step and for the guess.
        held = np.array([self._bare - here.scalars, here.scalar_residual])
        guess, guess_held = closing * self._guess, closing * held
        if moves_beta:
            shift, solution = self._beta_response
            shifts = beta_step * np.array([shift, np.ones_like(shift) / here.beta])
            guess += damping * beta_step * solution
            held[..., :classes] += shifts
            guess_held[..., :classes] += damping * shifts

        coefficients, moved = maps.mapped(guess[:, :count])
        aim = (mean - (guess_held[0] - self._ratios * moved) * (guess_held[1] + moved)) / here.duals
        readings = here.effects.corrected_readings(mean, coefficients, closing)
        choi_aim = self._choi_aim(mean, guess[:, count:], closing)
        step = self._solved(readings, self._bare + aim, maps.space.coordinates(choi_aim))
        if moves_beta:
            step += beta_step * solution
        coefficients, moved = maps.mapped(step[:, :count])
        primal, dual = held[0] + aim - self._ratios * moved, held[1] + moved

        fall = -np.minimum(primal / here.scalars, dual / here.duals).min(axis=1)
        if not np.isfinite(fall + step.sum(axis=1)).all():
            raise np.linalg.LinAlgError("a step is not finite")
        choi_step = at.choi.step(step[:, count:], choi_aim)
        fall = np.maximum(np.maximum(fall, at.choi.steepest_fall(choi_step)), _TO_THE_BOUNDARY)
        lengths = _TO_THE_BOUNDARY * here.effects.longest(coefficients, 1 / fall)
        if not lengths.min() > _SHORTEST_STEP:
            raise np.linalg.LinAlgError("a step has vanished")
        length = lengths[:, None]
        beta = here.beta / (1 + length * beta_step)
        scalars, duals = here.scalars + length * primal, here.duals + length * dual
        scalars[:, :classes] /= beta
        duals[:, :classes] *= beta
        return Iterate(
            beta=beta[:, 0],
            multipliers=at.multipliers + length * step[:, :count],
            effects=here.effects.advanced(lengths),
            choi=at.choi.advanced(choi_step, lengths),
            scalars=scalars,
            dual_scalars=duals,
            infeasibility=at.infeasibility * np.maximum(1 - lengths, 0),
        ), lengths.tolist()

    @cached_property
    def _beta_response(self) -> tuple[Array, Array]:
        """For each unit of `beta_step`: ν's step with the multipliers held, and the solution."""
        here, maps, classes = self._here, self._here.maps, self._here.maps.classes
        shift = (maps.chances - here.scalars[:, :classes]) / here.at.dual_scalars[:, :classes]
        load = here.beta * here.entropy_load - combined(shift, maps.to_classes)
        # With f held, t = 1 + βf moves the entropy's weights.
        pull = combined(applied(maps.to_weights, here.at.multipliers), here.entropies.gradients)
        return shift, self._solution(np.concatenate([load, here.beta * pull], axis=1))

    def _choi_aim(self, mean: Array, guess: Array, closing: Array) -> Array:
        """`mean`, less the curvature of the guess."""
        cone = self._here.at.choi
        primal = cone.space.matrix(guess)
        product = primal @ cone.dual
        curvature = closing[..., None] * product + primal @ (product + dagger(product)) / 2
        return mean[..., None] * cone.space.identity + curvature

    def _factorise(self) -> None:
        here, count = self._here, self._count
        maps, first = here.maps, here.maps.coefficients
        coupling = maps.to_weights.mT @ (here.beta[..., None] * here.entropies.gradients)
        coupling[:, maps.at_choi :] += here.rows
        stiffness = here.entropies.hessian(here.weights) + here.at.choi.stiffness()
        self._scaling = np.empty((len(coupling), count + coupling.shape[2]))
        self._factors = []
        # One problem at a time, since these matrices are large enough to fill the cache.
        for place, response in enumerate(here.effects.response()):
            to_both, across = maps.to_both[place], coupling[place]
            responses = np.empty_like(to_both)
            by_pair = (*response.shape[:2], count)
            np.matmul(
                response, to_both[:first].reshape(by_pair), responses[:first].reshape(by_pair)
            )
            np.multiply(self._ratios[place, :, None], to_both[first:], responses[first:])
            system = np.empty((self._scaling.shape[1],) * 2)
            np.negative(to_both.T.dot(responses), system[:count, :count])
            system[count:, count:] = stiffness[place]
            system[:count, count:], system[count:, :count] = across, across.T
            sizes = abs(system.diagonal())
            sizes[:count] += (across * across).dot(1 / sizes[count:])
            self._scaling[place] = scaling = 1 / np.sqrt(sizes)
            system *= scaling
            system *= scaling[:, None]
            system.ravel()[:: len(system) + 1][:count] -= _REGULARISATION
            # It is symmetric, and its transpose has the order in memory that LAPACK wants.
            *factors, singular = dgetrf(system.T, overwrite_a=True)
            if singular:
                raise np.linalg.LinAlgError("Newton's equations are singular")
            self._factors.append(factors)

    def _solved(self, readings: Array, scalars: Array, choi_aim: Array | float) -> Array:
        primal = np.concatenate([readings, -scalars], axis=1)
        residual = combined(primal, self._here.maps.to_both) - self._known
        return self._solution(np.concatenate([residual, choi_aim - self._here.gradient], axis=1))

    def _solution(self, right: Array) -> Array:
        scaled = zip(self._factors, right * self._scaling, strict=True)
        return np.array([dgetrs(*factors, each)[0] for factors, each in scaled]) * self._scaling
