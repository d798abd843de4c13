"""The cones E ≥ 0 and 1 − E ≥ 0 of every pair, as an interior-point method moves through them.

Each cone is held in its Nesterov-Todd frame, where the primal and the dual matrix are one diagonal
Λ. The dual matrices S₀ and S₁ must come to S₁ − S₀ = X. Newton's equation for the step D in E is

    D + KᵀK D KᵀK = ΔX + (known terms),

where K leads from the first frame to the second. K's singular vectors make that elementwise, so no
matrix is ever flattened into unknowns.
"""

from dataclasses import dataclass

import numpy as np

from decoysdp.numerics.linalg import Array, diagonal, identity
from decoysdp.numerics.stacks import applied, combined

# A step that leaves a cone is cut by this factor until it fits, and then half a cut is tried back.
_BACK_OFF, _MOST_CUTS = 0.85, 120
_JUST_INSIDE = 0.999


@dataclass(frozen=True)
class EffectCones:
    frame: Array  # G, with E = G Λ₀ Gᵀ
    link: Array  # K
    spectra: Array  # Λ: (cone, pairs, size)

    @staticmethod
    def around(diagonals: Array, mean: float) -> "EffectCones":
        """Start at a diagonal E, with primal × dual equal to `mean` throughout."""
        unit = identity(diagonals.shape[-1])
        return EffectCones(
            np.sqrt(diagonals / np.sqrt(mean))[..., None] * unit,
            np.sqrt(diagonals / (1 - diagonals))[..., None] * unit,
            np.full((2, *diagonals.shape), np.sqrt(mean)),
        )

    @property
    def products(self) -> Array:
        """The parts of the gap."""
        return self.spectra * self.spectra

    @property
    def effects(self) -> Array:
        return (self.frame * self.spectra[0, :, None]) @ self.frame.mT

    def with_duals_times(self, factor: float) -> "EffectCones":
        return EffectCones(self.frame / factor**0.25, self.link, self.spectra * factor**0.5)


class EffectEquations:
    """Newton's equations with E eliminated, for X = Σ_r coefficients_r × rows_r in each pair.

    They are for a stack of problems. A *drift* is the step in E if X stays as it is. The methods
    are called in their order.
    """

    def __init__(self, cones: EffectCones, rows: Array, coefficients: Array) -> None:
        # LAPACK would print a complaint of its own.
        if not np.isfinite(cones.link).all():
            raise np.linalg.LinAlgError("a frame is no longer finite")
        *pairs, count, size, _ = rows.shape
        left, singular, right = np.linalg.svd(cones.link)
        self._cones, self._axes = cones, np.array([right.mT, left])
        self._spectra = cones.spectra.swapaxes(0, 1).copy()
        self._diagonal = self._spectra[..., None] * identity(size)
        self._products = singular[..., None] * singular[..., None, :]
        self._inverse_hessian = 1 / (1 + self._products * self._products)
        frame = cones.frame @ self._axes[0]
        halfway = (rows.reshape(*pairs, -1, size) @ frame).reshape(rows.shape)
        self._rows = (halfway.mT.reshape(*pairs, -1, size) @ frame).reshape(*pairs, count, -1)

        now = self._axes.mT @ self._diagonal @ self._axes
        self._bare_drift = self._moved_by(coefficients)
        residual = self._bare_drift + (now[0] - self._products * now[1]) * self._inverse_hessian
        self.lag = relative_size(residual, cones.spectra)
        self.readings = self._read(now[0])  # Tr(rows_r E)

    def response(self) -> Array:
        """How the readings answer to the coefficients."""
        return (
            self._rows * self._inverse_hessian.reshape(*self._rows.shape[:2], 1, -1)
        ) @ self._rows.mT

    def predicted_readings(self) -> Array:
        """After the drift of a step that aims at no gap."""
        return self.readings + self._read(self._bare_drift)

    def corrected_readings(self, mean: Array, guess: Array, closing: Array) -> Array:
        """StepTarget at `mean`, less the curvature of a guess that closes this share of the gap."""
        spectra, closing = self._spectra, closing[..., None, None]
        primal = self._primal(closing * self._bare_drift + self._moved_by(guess))
        # That step's dual is −closing × Λ − primal.
        self._aim = (primal @ primal) / (spectra[..., None] + spectra[..., None, :])
        self._aim += self._aim + closing * primal
        self._aim += (mean[..., None] / spectra)[..., None] * identity(spectra.shape[-1])
        turned = self._axes.mT @ self._aim @ self._axes
        self._drift = (
            self._bare_drift + (turned[0] - self._products * turned[1]) * self._inverse_hessian
        )
        return self.readings + self._read(self._drift)

    def longest(self, coefficients: Array, most: Array) -> Array:
        """Fix the corrected step, and give about the greatest length up to `most` that fits."""
        primal = self._primal(self._drift + self._moved_by(coefficients))
        self._step = np.array([primal, self._aim - self._diagonal - primal])
        return longest_inside(self._diagonal, self._step, most)

    def advanced(self, lengths: Array) -> EffectCones:
        primal, dual = self._diagonal + lengths[:, None, None, None] * self._step
        root = np.linalg.cholesky(primal)
        pulled = dual @ root
        squares, vectors = np.linalg.eigh(root.mT @ pulled)
        if not squares.min() > 0:
            raise np.linalg.LinAlgError("a dual matrix is no longer positive")
        spectra = np.sqrt(squares)
        vectors /= np.sqrt(spectra)[..., None, :]
        change = root[0] @ vectors[0]
        inverse = (pulled[1] @ vectors[1]).mT / spectra[1, ..., None]
        frame, link = self._cones.frame @ change, inverse @ self._cones.link @ change
        return EffectCones(frame, link, spectra.swapaxes(0, 1).copy())

    def _primal(self, moved: Array) -> Array:
        """A step in E, in both cones' frames."""
        return self._axes @ np.array([moved, -self._products * moved]) @ self._axes.mT

    def _moved_by(self, coefficients: Array) -> Array:
        return (
            combined(coefficients, self._rows).reshape(self._inverse_hessian.shape)
            * self._inverse_hessian
        )

    def _read(self, matrices: Array) -> Array:
        flat = matrices.reshape(*matrices.shape[:2], -1)
        return applied(self._rows, flat).reshape(len(flat), -1)


def longest_inside(now: Array, step: Array, most: Array) -> Array:
    """About the greatest length of each problem's step, up to `most`, that keeps matrices positive.

    The problems lie along the fourth axis from the end.
    """
    falls = -np.moveaxis(diagonal(step) / diagonal(now), -3, 0).reshape(len(most), -1).min(axis=1)
    if not np.isfinite(falls + most).all():
        raise np.linalg.LinAlgError("a step is not finite")
    firsts = np.where(falls * most < 1, most, _JUST_INSIDE / falls).tolist()
    return np.array(
        [_cut_to_fit(now[..., k, :, :, :], step[..., k, :, :, :], x) for k, x in enumerate(firsts)]
    )


def _cut_to_fit(now: Array, step: Array, length: float) -> float:
    # Cholesky's test is eight times as quick as the eigenvalues.
    for cuts in range(_MOST_CUTS):
        if _is_positive(step + now / length):
            longer = length / _BACK_OFF**0.5
            return longer if cuts and _is_positive(step + now / longer) else length
        length *= _BACK_OFF
    return 0.0


def _is_positive(matrices: Array) -> bool:
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        return False
    return True


def relative_size(residual: Array, spectra: Array) -> Array:
    """Each problem's dual residual, as a share of the slack that it must fit in."""
    residual, spectra = (each.reshape(len(each), -1) for each in (residual, spectra))
    return abs(residual).max(axis=1) * spectra.shape[1] / spectra.sum(axis=1)
