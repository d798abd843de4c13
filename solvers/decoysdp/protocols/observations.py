"""What Alice and Bob observe, as intervals, and what error correction then costs."""

import math
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError, ShapeError
from decoysdp.numerics import checks
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Protocol

# A computed chance is right to this relative error, or else has underflowed.
_RELATIVE_ERROR = 2e-13
_UNDERFLOW = 1e-300


@dataclass(frozen=True)
class Observations:
    """Bounds on the chance of each (intensity, state, outcome). The signal comes first."""

    intensities: tuple[float, ...]
    lower: Array
    upper: Array

    @property
    def gain(self) -> float:
        """The signal's click probability, for the state that clicks most."""
        return float(self.upper[0, :, 1:].sum(axis=1).max())


def simulate(
    protocol: Protocol, signal: float, decoys: tuple[float, ...], transmittance: float
) -> Observations:
    """The honest channel's statistics. A repeated intensity counts once."""
    intensities = (signal, *sorted(set(decoys) - {signal}))
    chances = checks.real_numbers(
        [protocol.statistics(transmittance * intensity) for intensity in intensities], "statistics"
    )
    shape = (len(protocol.state_names), len(protocol.outcome_names))
    if chances.shape[1:] != shape:
        raise ShapeError(f"statistics must have shape {shape}, not {chances.shape[1:]}")
    if chances.min() < 0 or abs(chances.sum(axis=2) - 1).max() > 1e-9:
        raise InputError("each state's statistics must be non-negative and sum to 1")
    return Observations(
        intensities,
        np.maximum(_coarsened(chances * (1 - _RELATIVE_ERROR), np.floor) - _UNDERFLOW, 0),
        np.minimum(_coarsened(chances * (1 + _RELATIVE_ERROR), np.ceil) + _UNDERFLOW, 1),
    )


def _coarsened(values: Array, rounding: np.ufunc) -> Array:
    """Drop the last bits, so that chances equal by symmetry are equal, and are bounded once."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(rounding(np.ldexp(mantissas, 43)), exponents - 43)


def error_correction_leak(protocol: Protocol, observations: Observations, f_ec: float) -> float:
    """f_ec × (key-event probability) × h(error rate), in bits per signal pulse.

    It grows with the right and with the wrong events alike, so the upper ends are the worst case.
    """
    joint = protocol.probabilities[:, None] * observations.upper[0]
    right = wrong = 0.0
    for each in protocol.announcements:
        kept = joint[np.ix_(each.states, each.outcomes)]
        right += kept.trace()
        wrong += kept[~np.eye(len(kept), dtype=bool)].sum()
    if min(right, wrong) == 0:
        nats = 0.0
    else:
        nats = right * math.log1p(wrong / right) + wrong * math.log1p(right / wrong)
    # Fano's term, for keys of more than two values.
    nats += wrong * math.log(max(len(each.states) for each in protocol.announcements) - 1)
    # The allowance for underflow alone is no leak: any entropy is rounded down by far more.
    return float(f_ec * nats / math.log(2)) if nats > 1e-290 else 0.0
