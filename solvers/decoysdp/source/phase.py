"""The degree of phase randomisation, q = 2π × the lowest phase density of any pulse."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from decoysdp.errors import InputError, NotPositiveError, ShapeError
from decoysdp.numerics import checks

_NORMALISATION_TOLERANCE = 1e-3
_HOPELESS_VISIBILITY = 0.99  # past it, q is under 1e-200
_ORDERS = np.arange(1, 4000)
# Covers the rounding of a product of that many factors.
_PRODUCT_MARGIN = 1e-11


def q_from_visibility(visibility: float, *, phase_model: str) -> float:
    """q from the interference visibility of neighbouring pulses, under a model of the phase.

    A visibility alone proves no q: a phase that is 0 or π at random has none, and q = 0. So the
    result is only as true as the model.

    delta
        The phase is uniform but for one spike. This is the most hopeful reading of a visibility
        between pulses with independent phases.
    wrapped-normal
        Each pulse's phase is independent, and normal about a fixed value.
    correlated
        The phase takes a wrapped-normal step from each pulse to the next. q bounds a phase's
        density given both neighbours, so odd and even pulses form separate blocks.

    Args:
        visibility: The laser's own, from 0 to 1. An instrument's noise lowers a measured one.
        phase_model: `delta`, `wrapped-normal` or `correlated`.

    Returns:
        q, from 0 to 1.

    >>> round(q_from_visibility(0.0019, phase_model="delta"), 4)
    0.9564
    >>> round(q_from_visibility(0.0019, phase_model="wrapped-normal"), 4)
    0.9128
    >>> round(q_from_visibility(0.0019, phase_model="correlated"), 6)
    0.992407
    """
    _check_visibility(visibility)
    if phase_model == "delta":
        return 1 - math.sqrt(visibility)
    if phase_model not in ("wrapped-normal", "correlated"):
        raise InputError(
            f"phase_model must be delta, wrapped-normal or correlated, not {phase_model!r}"
        )
    if visibility > _HOPELESS_VISIBILITY:
        return 0.0
    if phase_model == "wrapped-normal":
        # With V = exp(−σ²), the density opposite the peak is θ₄(√V)/2π.
        return _theta_4(math.sqrt(visibility))
    if visibility == 0:
        return 1.0
    theta_3 = 1 + 2 * float(np.sum(visibility ** (2.0 * _ORDERS**2)))
    return _theta_4(visibility) ** 2 / theta_3 * (1 - _PRODUCT_MARGIN)


def q_given_midpoints(visibility: float) -> float:
    """q of a `correlated` laser when Eve knows the walk's phase halfway between each two pulses.

    Given those, the pulses' phases are independent, which the proof for patterning needs. Each
    lies half a step from two known phases, and half a step has the visibility √V. So
    q = θ₄(√V)²/θ₃(V).

    Args:
        visibility: That of neighbouring pulses, from 0 to 1.

    Returns:
        q, from 0 to 1.

    >>> round(q_given_midpoints(0.0019), 4)
    0.8301
    """
    _check_visibility(visibility)
    return q_from_visibility(math.sqrt(visibility), phase_model="correlated")


def _check_visibility(visibility: float) -> None:
    if not 0 <= visibility <= 1:
        raise InputError(f"visibility must lie between 0 and 1, not {visibility}")


def _theta_4(nome: float) -> float:
    """By Jacobi's product, which has no cancellation."""
    return float(np.prod((1 - nome ** (2 * _ORDERS)) * (1 - nome ** (2 * _ORDERS - 1)) ** 2))


def q_from_phase_densities(densities: Sequence[ArrayLike]) -> float:
    """q from each pulse's phase density, given on equal bins that cover [0, 2π).

    **These are densities of a pulse's own phase, never of the difference between two pulses**,
    which is what an interferometer measures. Differences are far more even than phases: for a laser
    with q = 0.70 their histogram gives 0.95 here. Hand them to `decoysweep.characterise`.

    The density is taken to be constant within a bin: a dip narrower than a bin goes unseen.

    Args:
        densities: For each pulse, its phase's density in each bin, against a fixed reference.

    Returns:
        2π times the lowest density, with no allowance for a histogram's statistical error.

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
