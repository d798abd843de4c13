"""The cones E ≥ 0 and 1 − E ≥ 0 of every pair, as an interior-point method walks through them.

Each cone is held in its Nesterov-Todd frame, where the primal and the dual matrix are one diagonal
Λ. The dual matrices S₀ and S₁ must come to S₁ − S₀ = X. Newton's equation for the step D in E is

    D + KᵀK D KᵀK = ΔX + (known terms),

where K leads from the first frame to the second. K's singular vectors make that elementwise, so no
matrix is ever flattened into unknowns.
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array, dagger, hermitian_part


@dataclass(frozen=True)
class EffectStep:
    """Each has the axes (cone, pairs, size, size), in the cones' frames."""

    primal: Array
    dual: Array


@dataclass(frozen=True)
class EffectCones:
    frame: Array  # G, with E = G Λ₀ Gᵀ
    link: Array  # K
    spectra: Array  # Λ: (cone, pairs, size)

    @staticmethod
    def around(diagonals: Array, mean: float) -> "EffectCones":
        """Start at a diagonal E, with primal × dual equal to `mean` throughout."""
        identity = np.eye(diagonals.shape[-1])
        return EffectCones(
            np.sqrt(diagonals / np.sqrt(mean))[..., None] * identity,
            np.sqrt(diagonals / (1 - diagonals))[..., None] * identity,
            np.full((2, *diagonals.shape), np.sqrt(mean)),
        )

    @property
    def gap(self) -> float:
        return float((self.spectra**2).sum())

    @property
    def effects(self) -> Array:
        return (self.frame * self.spectra[0, :, None]) @ dagger(self.frame)

    def aim(self, mean: float, guess: EffectStep | None = None, length: float = 0) -> Array:
        """What the primal and dual steps must add up to, for their product to be `mean`."""
        aim = (mean / self.spectra - self.spectra)[..., None] * np.eye(self.spectra.shape[-1])
        if guess is None:
            return aim
        sums = self.spectra[..., None] + self.spectra[..., None, :]
        return aim - 2 * length * hermitian_part(guess.primal @ guess.dual) / sums

    def steepest_fall(self, step: EffectStep, is_guess: bool) -> float:
        """The inverse of the length at which the step leaves a cone."""
        roots = np.sqrt(self.spectra)
        scaling = roots[..., None] * roots[..., None, :]
        if is_guess:
            # With the aim 0, the two relative steps add up to −1, so one spectrum gives both.
            values = np.linalg.eigvalsh(step.primal / scaling)
            return float(max(-values.min(), 1 + values.max()))
        return float(-np.linalg.eigvalsh(np.array([step.primal, step.dual]) / scaling).min())

    def advanced(self, step: EffectStep, length: float) -> "EffectCones":
        now = self.spectra[..., None] * np.eye(self.spectra.shape[-1])
        root = np.linalg.cholesky(now + length * step.primal)
        pulled = (now + length * step.dual) @ root
        squares, vectors = np.linalg.eigh(dagger(root) @ pulled)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("a dual matrix is no longer positive")
        change = root[0] @ vectors[0] / squares[0, :, None] ** 0.25
        inverse = dagger(pulled[1] @ vectors[1] / squares[1, :, None] ** 0.75)
        return EffectCones(self.frame @ change, inverse @ self.link @ change, np.sqrt(squares))


class EffectEquations:
    """Newton's equations with E eliminated, for X = Σ_r coefficients_r × rows_r in each pair."""

    def __init__(self, cones: EffectCones, rows: Array, coefficients: Array) -> None:
        # LAPACK would print a complaint of its own.
        if not np.isfinite(cones.link).all():
            raise np.linalg.LinAlgError("a frame is no longer finite")
        left, singular, right = np.linalg.svd(cones.link)
        self._axes = np.array([dagger(right), left])
        self._products = singular[:, :, None] * singular[:, None, :]
        self._give = 1 / (1 + self._products**2)
        frame = (cones.frame @ self._axes[0])[:, None]
        self._rows = (dagger(frame) @ rows @ frame).reshape(*rows.shape[:2], -1)

        now = (dagger(self._axes) * cones.spectra[:, :, None]) @ self._axes
        self._residual = self._combined(coefficients) + now[0] - self._products * now[1]
        # The dual residual, as a share of the slack that it must fit in.
        self.lag = float(abs(self._residual * self._give).max() / cones.spectra.mean())
        self.readings = self._read(now[0])  # Tr(rows_r E)
        self.response = (self._rows * self._give.reshape(len(rows), 1, -1)) @ dagger(self._rows)

    def drift(self, aim: Array) -> Array:
        """The step in E if X stays as it is."""
        turned = dagger(self._axes) @ aim @ self._axes
        return (self._residual + turned[0] - self._products * turned[1]) * self._give

    def readings_after(self, drift: Array) -> Array:
        return self.readings + self._read(drift)

    def step(self, aim: Array, drift: Array, coefficients: Array) -> EffectStep:
        moved = drift + self._combined(coefficients) * self._give
        primal = self._axes @ np.array([moved, -self._products * moved]) @ dagger(self._axes)
        return EffectStep(primal, aim - primal)

    def _combined(self, coefficients: Array) -> Array:
        return (coefficients[:, None] @ self._rows).reshape(self._give.shape)

    def _read(self, matrices: Array) -> Array:
        return (self._rows @ matrices.reshape(len(matrices), -1, 1))[..., 0]
