"""The effect cones where every row is diagonal, as at q = 1. E is then a list of chances.

Each entry e has the cones e ≥ 0 and 1 − e ≥ 0, with duals s₁ − s₀ = X. Newton's step in e is
ΔX/(s₀/e + s₁/(1 − e)) plus known terms.
"""

import numpy as np

from decoysdp.finite.effect_cone import EffectCones, relative_size
from decoysdp.numerics.linalg import Array, diagonal, identity
from decoysdp.numerics.stacks import applied, combined

_BOTH_WAYS = np.array([1.0, -1.0])[:, None, None, None]


class DiagonalEquations:
    """`EffectEquations` for diagonal cones. `rows` holds the diagonals alone."""

    def __init__(self, cones: EffectCones, rows: Array, coefficients: Array) -> None:
        self._rows, spectra = rows, cones.spectra.swapaxes(0, 1)
        first = diagonal(cones.frame) ** 2
        scalings = np.array([first, first / diagonal(cones.link) ** 2])
        # E and 1 − E, and their duals.
        self._primal, self._dual = spectra * scalings, spectra / scalings
        self._inverse_hessian = 1 / (1 / scalings**2).sum(axis=0)
        self._bare_drift = self._moved_by(coefficients)
        residual = self._bare_drift + (self._dual[0] - self._dual[1]) * self._inverse_hessian
        self.lag = relative_size(residual / first, cones.spectra)
        self.readings = self._read(self._primal[0])

    def response(self) -> Array:
        return (self._rows * self._inverse_hessian[:, :, None]) @ self._rows.mT

    def predicted_readings(self) -> Array:
        return self.readings + self._read(self._bare_drift)

    def corrected_readings(self, mean: Array, guess: Array, closing: Array) -> Array:
        mean, closing = mean[..., None], closing[..., None]
        shares = _BOTH_WAYS * (closing * self._bare_drift + self._moved_by(guess)) / self._primal
        self._aim = mean / self._primal + self._dual * shares * (closing + shares)
        self._drift = self._bare_drift + (self._aim[0] - self._aim[1]) * self._inverse_hessian
        return self.readings + self._read(self._drift)

    def longest(self, coefficients: Array, most: Array) -> Array:
        shares = _BOTH_WAYS * (self._drift + self._moved_by(coefficients)) / self._primal
        self._shares = np.array([shares, self._aim / self._dual - 1 - shares])
        return 1 / np.maximum(-self._shares.min(axis=(0, 1, 3, 4)), 1 / most)

    def advanced(self, lengths: Array) -> EffectCones:
        growth = 1 + lengths[:, None, None] * self._shares
        primal, dual = self._primal * growth[0], self._dual * growth[1]
        frames = np.sqrt(np.sqrt(primal / dual))[..., None]
        unit, spectra = identity(primal.shape[-1]), np.sqrt(primal * dual).swapaxes(0, 1).copy()
        return EffectCones(frames[0] * unit, frames[0] / frames[1] * unit, spectra)

    def _moved_by(self, coefficients: Array) -> Array:
        return combined(coefficients, self._rows) * self._inverse_hessian

    def _read(self, effects: Array) -> Array:
        return applied(self._rows, effects).reshape(len(effects), -1)
