"""The degree of phase randomisation, q = 2π × the lowest phase density of any pulse."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.errors import InputError, NotPositiveError, ShapeError
from decoysdp.numerics import checks

_NORMALISATION_TOLERANCE = 1e-3


def q_from_visibility(visibility: float, *, phase_model: str) -> float:
    """q from the interference visibility of neighbouring pulses, under a model of the phase.

    >>> round(q_from_visibility(0.0019, phase_model="delta"), 4)
    0.9564
    >>> round(q_from_visibility(0.0019, phase_model="wrapped-normal"), 4)
    0.9128
    """
    if not 0 <= visibility <= 1:
        raise InputError(f"visibility must lie between 0 and 1, not {visibility}")
    if phase_model == "delta":
        return 1 - math.sqrt(visibility)
    if phase_model != "wrapped-normal":
        raise InputError(f"phase_model must be delta or wrapped-normal, not {phase_model!r}")
    # With V = exp(−σ²), the density opposite the peak is θ₄(√V)/2π. Jacobi's product for θ₄ has
    # no cancellation, and past V = 0.99 its value is under 1e-200.
    if visibility > 0.99:
        return 0.0
    nome, order = math.sqrt(visibility), np.arange(1, 4000)
    return float(np.prod((1 - nome ** (2 * order)) * (1 - nome ** (2 * order - 1)) ** 2))


def q_from_phase_densities(densities: Sequence[ArrayLike]) -> float:
    """q from each pulse's phase density, given on equal bins that cover [0, 2π).

    The density is taken to be constant within a bin: a dip narrower than a bin goes unseen.

    >>> round(q_from_phase_densities([np.array([0.9, 1.1]) / (2 * np.pi)]), 6)
    0.9
    """
    if len(densities) == 0:
        raise ShapeError("densities must hold at least one pulse")
    lowest = 1.0
    for pulse, values in enumerate(densities):
        name = f"densities[{pulse}]"
        density = checks.real_numbers(values, name)
        if density.ndim != 1 or len(density) < 2:
            raise ShapeError(f"{name} must list the density in two or more bins")
        if density.min() < 0:
            raise NotPositiveError(f"{name} is negative in a bin")
        total = 2 * math.pi * density.mean()
        if abs(total - 1) > _NORMALISATION_TOLERANCE:
            raise InputError(f"{name} integrates to {total:.6g} over [0, 2π), not to 1")
        lowest = min(lowest, 2 * math.pi * density.min() / max(total, 1))
    return float(lowest)
