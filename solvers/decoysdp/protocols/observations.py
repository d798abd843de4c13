"""What Alice and Bob observe, as intervals, and what error correction then costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from decoysdp.errors import InputError, ShapeError
from decoysdp.numerics.linalg import Array, coarsened
from decoysdp.protocols.base import Protocol

# A computed probability is right to this relative error, or else has underflowed.
_RELATIVE_ERROR = 2e-13
_UNDERFLOW = 1e-300
# The allowance for underflow alone is no leak: any entropy is rounded down by far more.
_NO_LEAK = 1e-290
_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Observations:
    """Bounds on the probability of each (intensity, state, outcome). The signal comes first."""

    intensities: tuple[float, ...]
    lower: Array
    upper: Array

    @cached_property
    def gain(self) -> float:
        """The signal's click probability, for the state that clicks most."""
        return float(self.upper[0, :, 1:].sum(axis=1).max())


def simulate(
    protocol: Protocol,
    signal: float,
    decoys: tuple[float, ...],
    transmittance: float | Sequence[float],
    g2: float | None = None,
) -> Observations:
    """The honest channel's statistics, at one transmittance or over equal slots of several.

    A repeated intensity counts once. `g2` is as in `Protocol.statistics_at`.
    """
    intensities = distinct_intensities(signal, decoys)
    received = np.multiply.outer(intensities, np.atleast_1d(transmittance))
    chances = checked_chances(protocol, protocol.statistics_at(received.ravel(), g2))
    by_slot = chances.reshape(*received.shape, *chances.shape[1:])
    return enclosing(intensities, mean_over_slots(by_slot))


def distinct_intensities(signal: float, decoys: tuple[float, ...]) -> tuple[float, ...]:
    return (signal, *sorted(set(decoys) - {signal}))


def enclosing(intensities: tuple[float, ...], chances: Array) -> Observations:
    """Intervals around computed probabilities, as wide as their rounding."""
    return Observations(
        intensities,
        np.maximum(coarsened(chances * (1 - _RELATIVE_ERROR), np.floor) - _UNDERFLOW, 0),
        np.minimum(coarsened(chances * (1 + _RELATIVE_ERROR), np.ceil) + _UNDERFLOW, 1),
    )


def checked_chances(protocol: Protocol, chances: Array) -> Array:
    shape = (len(protocol.state_names), len(protocol.outcome_names))
    if chances.shape[1:] != shape:
        raise ShapeError(f"statistics must have shape {shape}, not {chances.shape[1:]}")
    if chances.min() < 0 or abs(chances.sum(axis=2) - 1).max() > _SUM_TOLERANCE:
        raise InputError("each state's statistics must be non-negative and sum to 1")
    return chances


def mean_over_slots(chances: Array) -> Array:
    """Of an array (intensities, slots, states, outcomes)."""
    # NumPy sums a contiguous last axis pairwise, so the rounding does not grow with the slots.
    return np.ascontiguousarray(chances.transpose(0, 2, 3, 1)).sum(axis=-1) / chances.shape[1]


def key_events(protocol: Protocol, chances: Array) -> tuple[float, float]:
    """The probabilities of a kept round whose key values agree, and of one where they differ."""
    joint = (protocol.probabilities[:, None] * chances).tolist()
    right = wrong = 0.0
    for each in protocol.announcements:
        for (sent, state), (received, outcome) in product(
            enumerate(each.states), enumerate(each.outcomes)
        ):
            if sent == received:
                right += joint[state][outcome]
            else:
                wrong += joint[state][outcome]
    return right, wrong


def key_error_rate(protocol: Protocol, chances: Array) -> float:
    """From the probability of each (state, outcome), pooled over the announcements."""
    right, wrong = key_events(protocol, chances)
    return wrong / (right + wrong) if wrong > _NO_LEAK else 0.0


def error_correction_leak(protocol: Protocol, observations: Observations, f_ec: float) -> float:
    """f_ec × (key-event probability) × h(error rate), in bits per signal pulse.

    It grows with the right and with the wrong events alike, so the upper ends are the worst case.
    """
    right, wrong = key_events(protocol, observations.upper[0])
    if min(right, wrong) == 0:
        nats = 0.0
    else:
        nats = right * math.log1p(wrong / right) + wrong * math.log1p(right / wrong)
    # Fano's term, for keys of more than two values.
    nats += wrong * math.log(max(len(each.states) for each in protocol.announcements) - 1)
    return float(f_ec * nats / math.log(2)) if nats > _NO_LEAK else 0.0
