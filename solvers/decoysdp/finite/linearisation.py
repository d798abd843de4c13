"""A stack of joint problems around their iterates: the values, the gaps and the residuals.

A class obeys ν_c t_c = P_c. With λ = 1/β and τ = λt = λ + f that reads ν τ = λP, which is treated
as one more product of a primal and a dual scalar. So nothing changes as β goes to 0, and β can
move along with the other unknowns.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from decoysdp.finite.diagonal_effects import DiagonalEquations
from decoysdp.finite.effect_cone import EffectCones, EffectEquations
from decoysdp.finite.entropy_terms import Entropies
from decoysdp.finite.layout import Iterate
from decoysdp.finite.maps import Maps
from decoysdp.finite.trace_cone import TraceCones, TraceEquations
from decoysdp.numerics.linalg import Array
from decoysdp.numerics.stacks import applied, combined

# However much the entropy gains from β, the penalty keeps this share of its statistical part.
_LEAST_PENALTY = 0.1


class Residuals(NamedTuple):
    """Where one problem's iterate stands. `value` is the Lagrangian, in nats per pulse."""

    beta: float
    infeasibility: float
    value: float
    gap: float
    drift: float  # what the primal residual is worth: large multipliers make a small one matter
    divergence: float  # D(P ‖ ν)
    penalty: float  # −β ∂value/∂β, which is β/2 × the variance of the nats per event
    # The dual residuals, as shares of the slack that they must fit in.
    entropy_lag: float
    linear_lag: float
    degree: int  # how many products of a primal and a dual make up the gap


def _equations(
    maps: Maps, cones: EffectCones | TraceCones, coefficients: Array
) -> EffectEquations | DiagonalEquations | TraceEquations:
    if isinstance(cones, TraceCones):
        return TraceEquations(cones, maps.pair_rows, coefficients)
    kind = DiagonalEquations if maps.is_diagonal else EffectEquations
    return kind(cones, maps.pair_rows, coefficients)


class Linearisation:
    """`scalars` and `duals` start with ν and τ."""

    def __init__(self, maps: Maps, at: Iterate) -> None:
        self.maps, self.at = maps, at
        classes, self.beta = maps.classes, at.beta[:, None]
        self.scalars, self.duals = at.scalars.copy(), at.dual_scalars.copy()
        self.scalars[:, :classes] *= self.beta
        self.duals[:, :classes] /= self.beta
        coefficients, mapped = maps.mapped(at.multipliers)
        self.slopes = mapped[:, :classes]  # f
        self.scalar_residual = mapped - self.duals
        self.scalar_residual[:, :classes] += 1 / self.beta

        self.rows = maps.space.coordinates(at.choi.constraints)
        self.entropies = Entropies(maps, at, self.rows)
        self.weights = applied(maps.entropy_weights, at.dual_scalars[:, :classes])
        self.effects = _equations(maps, at.effects, coefficients)
        self.gradient = combined(at.multipliers[:, maps.at_choi :], self.rows)
        self.gradient += combined(self.weights, self.entropies.gradients)
        self.offsets = -maps.costs
        self.offsets[:, maps.at_choi :] += self.rows @ maps.space.traces
        # What the entropy takes from each multiplier's constraint, for each unit of β.
        self.entropy_load = combined(self.entropies.values, maps.to_weights)

    def residuals(self) -> list[Residuals]:
        at, maps, classes, beta = self.at, self.maps, self.maps.classes, self.at.beta
        products = at.effects.products.reshape(len(beta), -1)
        dual = maps.space.coordinates(at.choi.dual)
        gap = products.sum(axis=1) + np.vecdot(dual, maps.space.traces)
        gap += np.vecdot(self.scalars[:, classes:], self.duals[:, classes:])
        degree = products.shape[1] + len(maps.space.identity) + at.scalars.shape[1] - classes
        entropy_lag = abs(self.gradient - dual).max(axis=1) * degree / gap
        scalar_lag = abs(self.scalar_residual / self.duals).max(axis=1)

        primal = np.concatenate([-self.effects.readings, self.scalars], axis=1)
        primal[:, maps.coefficients :][:, :classes] = 0
        priced = np.vecdot(self.offsets + combined(primal, maps.to_both), at.multipliers)
        logs = np.log1p(np.maximum(self.beta * self.slopes, -1 + 1e-16))
        value = priced + np.vecdot(maps.chances, logs) / beta
        value += np.vecdot(self.weights, self.entropies.values)
        if not np.isfinite(value + gap).all():
            raise np.linalg.LinAlgError("an iterate is not finite")

        rising = np.vecdot(self.entropy_load, at.multipliers)
        drift = abs(priced + np.vecdot(self.scalars[:, :classes], self.slopes) + beta * rising)
        divergence = self._divergence(logs, gap / degree)
        statistical = divergence / (beta * beta)
        falling = np.vecdot(self.weights, self.entropies.second_moments) / 2
        penalty = beta * np.maximum(statistical - rising + falling, _LEAST_PENALTY * statistical)
        lags = entropy_lag, np.maximum(self.effects.lag, scalar_lag)
        table = np.array([beta, at.infeasibility, value, gap, drift, divergence, penalty, *lags])
        return [Residuals._make([*row, degree]) for row in table.T.tolist()]

    def _divergence(self, logs: Array, mean: Array) -> Array:
        chances, classes = self.maps.chances, self.maps.classes
        weights = self.at.dual_scalars[:, :classes]
        by_weights = chances * (logs - self.beta * self.slopes / weights)
        # Where next to nothing is expected, t falls with the gap, while ν settles early.
        central = (chances + self.beta * mean[:, None]) / weights
        attack = np.minimum(self.scalars[:, :classes], central)
        return np.where(attack > 2 * chances, kl_div(chances, attack), by_weights).sum(axis=1)
