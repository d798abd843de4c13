"""The book's pages and their weights. They are a format: any change needs a new VERSION.

A block may take any page and any bound on its pulses, since all their weights sum to at most 1.
Coarse steps weigh more than those between them, so a fine one is taken only where it pays.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysweep.lab.book.links import Link

VERSION = 2
VERSIONS = (1, 2)


def round_in(version: int | None, round_: Round) -> Round:
    """The round as that book solves it. The books differ in nothing else."""
    return replace(round_, bounds_effects_by_basis=False) if version == 1 else round_


@dataclass(frozen=True)
class Axis:
    """The whole numbers from `first` on, each with a weight in proportion to its mass."""

    first: int
    masses: tuple[int, ...]

    @cached_property
    def steps(self) -> range:
        return range(self.first, self.first + len(self.masses))

    @cached_property
    def bits(self) -> dict[int, float]:
        return {step: -math.log2(self.weight(step)) for step in self.steps}

    def weight(self, step: int) -> Fraction:
        is_on = step in self.steps
        return Fraction(self.masses[step - self.first] if is_on else 0, sum(self.masses))


def _axis(first: int, masses: Iterable[int]) -> Axis:
    return Axis(first, tuple(masses))


def _fineness(step: int, masses: tuple[int, ...]) -> int:
    """The masses of odd steps, of twice those, and so on; the last is for all the rest."""
    return next((mass for k, mass in enumerate(masses[:-1]) if step >> k & 1), masses[-1])


def _falling(reach: int, flat: int, most: int) -> Axis:
    """Masses that halve with each step past `flat`, on both sides of 0."""
    return _axis(-reach, (max(most >> max(abs(k) - flat, 0), 1) for k in range(-reach, reach + 1)))


PULSES = _axis(0, (_fineness(n, (1, 2, 8, 64)) * (16 if 80 <= n <= 176 else 1) for n in range(256)))
LOSS = _axis(0, (_fineness(b, (1, 2)) * (8 if b <= 16 else 1) for b in range(32)))
ERRORS = _axis(0, (4 if 2 <= c <= 14 else 1 for c in range(25)))
BACKGROUND = _axis(0, (4 if d == 12 else 1 for d in range(13)))
# A step of β counts from where the pulses that reach Bob would put it.
BETA_OFFSET = _falling(24, flat=3, most=128)
KEY_ERRORS = _axis(-6, (1, 1, 1, 1, 1, 1, 64, 1, 1, 1))
SKEW = _axis(-16, (*[1] * 10, 2, 4, 8, 16, 24, 32, 192, 32, 24, 16, 8, 4, 2, *[1] * 10))
BETAS = range(3, 67)
_STRAIGHT_WEIGHT = Fraction(1, 2)
_SKEW_STEP = 0.1


class Place(IntEnum):
    """Where a page has its step on each axis that neither turns nor tilts."""

    BETA, LOSS, ERRORS, BACKGROUND, KEY_ERRORS = range(5)


class Page(NamedTuple):
    """A step on each axis. A page is *straight* if all but the first four are 0."""

    beta: int
    loss: int
    errors: int
    background: int
    key_errors: int = 0
    turn_key: int = 0
    turn_test: int = 0
    turn_across: int = 0
    tilt_key: int = 0
    tilt_test: int = 0
    tilt_across: int = 0
    single_favour: int = 0
    single_tilt_key: int = 0
    single_tilt_test: int = 0

    def __str__(self) -> str:
        return " ".join(map(str, self if any(self.skew) else self[:4]))

    @property
    def skew(self) -> tuple[int, ...]:
        return self[4:]

    @property
    def is_in_the_book(self) -> bool:
        return all(step in steps for step, steps in zip(self, STEPS, strict=True))

    @property
    def beta_value(self) -> float:
        return 2 ** (-self.beta / 2)

    @property
    def link(self) -> Link:
        skew = tuple(_SKEW_STEP * step for step in self[5:])
        errors = 0.16 * 2 ** (-self.errors / 2)
        is_dark = self.background == BACKGROUND.steps[-1]
        return Link(
            loss_db=3.0 * self.loss,
            test_errors=errors,
            key_errors=min(errors * 2**self.key_errors, 0.5),
            background=0.0 if is_dark else 10 ** (-(1 + self.background) / 2),
            turn=skew[:3],
            tilt=skew[3:6],
            single_favour=skew[6],
            single_tilt=skew[7:],
        )


_SKEW_AXES = (KEY_ERRORS, *[SKEW] * 9)
_SKEW_BITS = np.array([*SKEW.bits.values(), math.inf])
STEPS = (BETAS, *(axis.steps for axis in (LOSS, ERRORS, BACKGROUND, *_SKEW_AXES)))


def pulses_at(step: int) -> int:
    """⌊2^(step/4)⌋, exactly."""
    return math.isqrt(math.isqrt(2**step))


def first_step_over(pulses: float) -> int:
    """The least step whose pulses are at least these."""
    for step in PULSES.steps[max(int(4 * math.log2(pulses)) - 1, 0) :]:
        if pulses_at(step) >= pulses:
            return step
    raise InputError(f"a block may have {pulses_at(PULSES.steps[-1]):.3g} pulses, not {pulses:.3g}")


def usual_beta(loss: int, pulses_step: int, groups: int = 1) -> int:
    """The best β goes as √(G/clicks), where the cost of secrecy counts for each of G groups."""
    return pulses_step // 4 - loss - 3 - (groups.bit_length() - 1)


@lru_cache(maxsize=4096)
def weight(page: Page, pulses_step: int, groups: int = 1) -> Fraction:
    """The share of ε_sec that this page has, at this bound on the pulses."""
    if not page.is_in_the_book:
        return Fraction(0)
    skewed = (1 - _STRAIGHT_WEIGHT) * math.prod(map(Axis.weight, _SKEW_AXES, page.skew))
    return (
        PULSES.weight(pulses_step)
        * BETA_OFFSET.weight(page.beta - usual_beta(page.loss, pulses_step, groups))
        * LOSS.weight(page.loss)
        * ERRORS.weight(page.errors)
        * BACKGROUND.weight(page.background)
        * (skewed + _STRAIGHT_WEIGHT * (not any(page.skew)))
    )


def choice_bits(page: Page, pulses_step: int, groups: int = 1) -> float:
    """About log₂ 1/`weight`, quickly, for a search."""
    offset = page.beta - usual_beta(page.loss, pulses_step, groups)
    steps = (pulses_step, offset, *page[1:4])
    bits = _bits((PULSES, BETA_OFFSET, LOSS, ERRORS, BACKGROUND), steps)
    if not any(page.skew):
        return bits - math.log2(_STRAIGHT_WEIGHT)
    return bits + _bits(_SKEW_AXES, page.skew) - math.log2(1 - _STRAIGHT_WEIGHT)


def skew_bits(key_errors: int, steps: Array) -> Array:
    """The part of `choice_bits` that the last ten axes make, for each row of steps on nine."""
    places = np.clip(steps - SKEW.first, -1, len(SKEW.masses))
    bits = _SKEW_BITS[places].sum(axis=1) + KEY_ERRORS.bits[key_errors]
    is_straight = ~steps.any(axis=1) & (key_errors == 0)
    return np.where(
        is_straight, -math.log2(_STRAIGHT_WEIGHT), bits - math.log2(1 - _STRAIGHT_WEIGHT)
    )


def _bits(axes: Iterable[Axis], steps: Iterable[int]) -> float:
    return sum(axis.bits.get(step, math.inf) for axis, step in zip(axes, steps, strict=True))
