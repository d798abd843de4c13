"""One round of a protocol: what Alice sends, and which class she and Bob then announce."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.base import Announcement, Protocol
from decoysdp.source.enclosure import PulseRange
from decoysdp.source.models import Laser, Source, SteppedLaser, SubPoissonian

# Covers the rounding of the chances behind an error rate, so that a leak's cap is never too low.
_LEAK_MARGIN = 1e-11


@dataclass(frozen=True, kw_only=True)
class Round:
    """Alice draws a level m and a state i, Bob gets an outcome j, and they announce a class.

    A pair (i, j) of announcement a is a key round where `key_classes[m, a]` is not 0. It then has
    that class, unless it is opened, which happens with chance `test_fraction`. Every other click
    has the class `classes[m, i, j]`. Class 0 is the rest: no click, and what is not recorded.

    If key rounds are `tallied`, none is opened, and Bob announces their totals after error
    correction. Each then has the class `classes[m, i, j]` too, and `key_classes` is only a mask.

    Level 0 is the signal. The source's settings are the spec's, and lists by decoy follow the
    other levels' order.
    """

    protocol: Protocol
    q: float
    intensities: Array  # (levels, states)
    chances: Array  # (levels, states), summing to 1
    classes: Array  # (levels, states, click outcomes)
    key_classes: Array  # (levels, announcements)
    test_fraction: float = 0.0
    intensity_tolerance: float = 0.0
    intensity_floor: float = 0.0
    blocks: tuple[int, ...] = (0, 1)  # the photon numbers that give key
    tallied: bool = False
    decoy_tolerances: Sequence[float] | None = None
    decoy_phase_deg: float = 0.0
    patterning: float = 0.0
    decoy_patterning: Sequence[float] | None = None
    patterning_lags: Sequence[float] = (1.0,)
    discrete_phases: int | None = None
    g2: float | None = None
    followed_by_signal: bool = False  # as in the limit, where next to every pulse is a signal
    bounds_effects_by_basis: bool = True  # the first book's plans were found without that bound

    @cached_property
    def source(self) -> Source:
        if self.g2 is not None:
            return SubPoissonian(g2=self.g2)
        if self.discrete_phases:
            return SteppedLaser(q=self.q, phases=self.discrete_phases)
        return Laser(q=self.q)

    @cached_property
    def shifts(self) -> Array:
        """(levels, lags): the share by which an earlier round's level may move an intensity."""
        shares = self._by_level("patterning", "decoy_patterning")
        lags = any(shares) * (np.flatnonzero(self.patterning_lags).max(initial=-1) + 1)
        return np.outer(shares, self.patterning_lags[:lags])

    @property
    def lags(self) -> int:
        """How many later pulses a round's level may move."""
        return int(self.shifts.shape[1])

    def intensity_range(self, level: int, intensity: float) -> PulseRange:
        tolerance = self._by_level("intensity_tolerance", "decoy_tolerances")[level]
        margin, shifts = tolerance * intensity + self.intensity_floor, self.shifts[level].tolist()
        low = max(intensity - margin, 0) * math.prod(1 - each for each in shifts)
        high = (intensity + margin) * math.prod(1 + each for each in shifts)
        has_phase = level and high and (self.q < 1 or self.discrete_phases)
        is_exact = not high or not (margin or any(shifts))
        return PulseRange(low, high, is_exact, math.radians(self.decoy_phase_deg) * bool(has_phase))

    @cached_property
    def pulses(self) -> list[list[PulseRange]]:
        """By level and state."""
        table = []
        for level, intensities in enumerate(self.intensities.tolist()):
            ranges = {each: self.intensity_range(level, each) for each in set(intensities)}
            table.append([ranges[each] for each in intensities])
        return table

    @cached_property
    def distinct_pulses(self) -> list[PulseRange]:
        return list(dict.fromkeys(each for level in self.pulses for each in level))

    @cached_property
    def leak_error(self) -> float:
        """The squared length that leakage adds to all the pulses that a round answers for."""
        return self.protocol.ranges.leak_error * (2 * self.lags + 1)

    def _by_level(self, of_signal: str, of_decoys: str) -> list[float]:
        common, own, decoys = (
            getattr(self, of_signal),
            getattr(self, of_decoys),
            len(self.chances) - 1,
        )
        if own is not None and len(own) != decoys:
            raise InputError(f"{of_decoys}: needs one value for each of the {decoys} decoys")
        return [common, *([common] * decoys if own is None else own)]

    @cached_property
    def class_count(self) -> int:
        return int(max(self.classes.max(), self.key_classes.max())) + 1

    @cached_property
    def key_class_of(self) -> Array:
        """(levels, states, click outcomes): the class if unopened, or 0 outside key rounds."""
        by_announcement = _spread_over_pairs(self.protocol, self.key_classes)
        return self.classes * (by_announcement > 0) if self.tallied else by_announcement

    def key_classes_in(self, announcement: int) -> Array:
        """(levels, its pairs): the classes of one announcement's unopened rounds, or 0."""
        return self._key_classes_by_announcement[announcement]

    @cached_property
    def _key_classes_by_announcement(self) -> list[Array]:
        pairs = map(key_pairs, self.protocol.announcements)
        return [self.key_class_of[:, i, j].reshape(len(self.classes), -1) for i, j in pairs]

    @cached_property
    def totals(self) -> int:
        """How many totals Bob announces after error correction."""
        return int(np.count_nonzero(self.sifted_bits)) if self.tallied else 0

    @cached_property
    def shares(self) -> Array:
        """(classes, levels, states, click outcomes): a class's chance, per chance of that click."""
        sent = np.broadcast_to(self.chances[:, :, None], self.classes.shape)
        is_key, (m, i, j) = self.key_class_of > 0, np.indices(sent.shape)
        shares = np.zeros((self.class_count, *sent.shape))
        shares[self.classes, m, i, j] += sent * np.where(is_key, self.test_fraction, 1)
        shares[self.key_class_of, m, i, j] += sent * (1 - self.test_fraction)
        shares[0] = 0
        return shares

    @cached_property
    def sifted_bits(self) -> Array:
        """The raw key that one event of each class holds."""
        bits = np.zeros(self.class_count)
        for number, each in enumerate(self.protocol.announcements):
            bits[self.key_classes_in(number)] = math.log2(len(each.states))
        bits[0] = 0
        return bits

    def class_chances(self, clicks: Array) -> Array:
        """The chance of each class, from that of each click given the level and the state."""
        chances = self.shares.reshape(self.class_count, -1) @ clicks.ravel()
        chances[0] = max(1 - chances.sum(), 0)
        return chances

    def error_rates(self, clicks: Array) -> Array:
        """Each announcement's share of wrong bits, over all levels."""
        joint = (self.chances[:, :, None] * clicks).sum(axis=0)
        rates = []
        for each in self.protocol.announcements:
            kept = joint[key_pairs(each)]
            rates.append(kept[~np.eye(len(kept), dtype=bool)].sum() / (kept.sum() or 1))
        return np.array(rates)

    def leak_caps(self, error_rates: Sequence[float] | Array, f_ec: float) -> Array:
        """The bits that error correction may send for one event of each class: f_ec × h(e)."""
        caps = np.zeros(self.class_count)
        for number, (each, rate) in enumerate(
            zip(self.protocol.announcements, error_rates, strict=True)
        ):
            nats = -rate * math.log(rate) - (1 - rate) * math.log1p(-rate) if 0 < rate < 1 else 0
            # Fano's term, for keys of more than two values.
            nats += rate * math.log(len(each.states) - 1)
            # h is steep near 1, where the rate itself has lost its last digits.
            nats += _LEAK_MARGIN * (nats + rate)
            caps[self.key_classes_in(number)] = f_ec * nats / math.log(2)
        caps[0] = 0
        return caps


def full_record(
    protocol: Protocol, gives_key: Array, opens_rounds: bool, tallied: bool = False
) -> tuple[Array, Array]:
    """`classes` and `key_classes` when every click that can be told apart is a class of its own.

    `gives_key` has the axes (levels, announcements). Key classes are numbered first, unless
    they are `tallied`.
    """
    if tallied:
        shape = _spread_over_pairs(protocol, gives_key).shape
        return 1 + np.arange(math.prod(shape)).reshape(shape), gives_key.astype(int)
    key_classes = np.cumsum(gives_key).reshape(gives_key.shape) * gives_key
    is_seen = (_spread_over_pairs(protocol, key_classes) == 0) | opens_rounds
    classes = (key_classes.max() + np.cumsum(is_seen).reshape(is_seen.shape)) * is_seen
    return classes, key_classes


def key_pairs(announcement: Announcement) -> tuple[Array, Array]:
    """Indices of its pairs in a table of (states, click outcomes)."""
    return np.array(announcement.states)[:, None], np.array(announcement.outcomes) - 1


def _spread_over_pairs(protocol: Protocol, key_classes: Array) -> Array:
    shape = (len(key_classes), len(protocol.state_names), len(protocol.outcome_names) - 1)
    table = np.zeros(shape, int)
    for number, each in enumerate(protocol.announcements):
        states, clicks = key_pairs(each)
        table[:, states, clicks] = key_classes[:, number, None, None]
    return table
