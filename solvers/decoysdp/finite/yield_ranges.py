"""A tag's yields as intervals, where states or detectors are known only within ranges.

For vectors a and d with |d⟩⟨d| ≤ D, and any x > 0 and x′ in (0, 1),

    |a⟩⟨a|/(1 + x) − D/x  ≤  |a + d⟩⟨a + d|  ≤  |a⟩⟨a|/(1 − x′) + D/x′.

It is tight where D is x² of what is seen, so x is taken from the expected chances. See
"Ranges" in docs/finite.md.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from decoysdp.entropy.receiver import FlaggedReceiver, yield_rows
from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array, kron
from decoysdp.protocols.base import Protocol

_SHARES = (1e-9, 1e3)
MOST_UPPER_SHARE = 0.875  # x′ is the lesser of this and x


@dataclass(frozen=True)
class YieldRanges:
    """Each distinct pulse has a *bound* for each click, and then one for each sum of clicks.

    The bounds' multipliers are b = from_pairs × y + from_sums × z, with z ≥ 0. Each meets the lower
    operator if it is positive, and else the upper. A solver has u ≥ |b| for that, so its
    constraints are y, z, and u for each bound that is `wide`.
    """

    lower: tuple[Array, ...]  # per block: (bounds, size, size)
    upper: tuple[Array, ...]
    from_pairs: Array
    from_sums: Array
    shares: Array | None  # x, by bound

    @cached_property
    def wide(self) -> Array:
        differ = [(x != y).any(axis=(1, 2)) for x, y in zip(self.lower, self.upper, strict=True)]
        return np.flatnonzero(np.any(differ, axis=0))

    @cached_property
    def to_bounds(self) -> Array:
        return np.hstack([self.from_pairs, self.from_sums])

    @property
    def rows(self) -> tuple[Array, ...]:
        """The operator of each constraint, by block."""
        return tuple(
            np.concatenate([np.tensordot(self.to_bounds.T, x + y, 1), (x - y)[self.wide]]) / 2
            for x, y in zip(self.lower, self.upper, strict=True)
        )

    @property
    def limits(self) -> Array:
        """Rows that must not be negative: u − b, u + b, and z."""
        b, u = self.to_bounds[self.wide], np.eye(len(self.wide))
        pairs, sums = self.from_pairs.shape[1], self.from_sums.shape[1]
        z = np.eye(sums, b.shape[1] + len(u), pairs)
        return np.vstack([np.hstack([-b, u]), np.hstack([b, u]), z])

    def rooms(self, readings: Array) -> Array:
        """About each limit's room, from each constraint's operator read on some channel."""
        widths = -readings[len(readings) - len(self.wide) :]
        in_sums = np.maximum(self.from_sums[self.wide].T, 0) @ widths
        return np.concatenate([widths, widths, in_sums]) / 2

    def least_of(self, weights: Array) -> Array:
        """From positive weights on the pairs' yields, those on the constraints that bound them."""
        sums = np.zeros((len(weights), self.from_sums.shape[1]))
        return np.hstack([weights, sums, weights @ self.from_pairs[self.wide].T])

    def witness(self, sum_multipliers: Array) -> dict[str, Any]:
        sums = {"sum_multipliers": sum_multipliers.tolist()} if len(sum_multipliers) else {}
        return sums | ({} if self.shares is None else {"mode_shares": self.shares.tolist()})


def mode_errors(protocol: Protocol) -> tuple[float, Array]:
    """1 + g, and each state's ‖d‖, once Eve has the map that tilts the two key modes."""
    error, key = protocol.ranges.mode_error, list(protocol.announcements[0].states)
    if len(key) != 2:
        raise InputError(f"state_tolerance_deg: is proved for two key values, not {len(key)}")
    least = np.linalg.svd(protocol.modes[key], compute_uv=False)[-1]
    if not math.sqrt(2) * error < least * (1 - 1e-6):
        most = math.degrees(2 * math.asin(least / math.sqrt(8)))
        raise InputError(
            f"state_tolerance_deg: must be below {most:.3g} for these key states, or the proof "
            "cannot tell them apart"
        )
    g = math.sqrt(2) * error / least
    parts = abs(np.linalg.solve(protocol.modes[key].T, protocol.modes.T)).sum(axis=0)
    lengths = error * (1 + parts) / (1 - g)
    lengths[key] = 0
    return 1 + g, lengths


def yield_ranges(
    round_: Round, receiver: FlaggedReceiver, source: Array, own: Array, errors: Array, seen: Array
) -> YieldRanges:
    """`own` (states, pulses) says which distinct pulse each state sends, and `errors` is its ‖d‖.

    `seen` has the typical chance of each state's clicks.
    """
    source, clicks = source[: own.shape[1]], seen.shape[1]
    members = np.array([np.isin(range(clicks), each) for each in receiver.sums]).reshape(-1, clicks)
    lower, upper = ([yield_rows(source, x) for x in end] for end in receiver.ends)
    shares = None
    if errors.any():
        seen = np.hstack([seen, seen @ members.T])
        of_any_mode = seen[list(round_.protocol.announcements[0].states)].sum(axis=0)
        squares = np.repeat(errors**2, seen.shape[1])[:, None, None]
        shares = shares_for(errors[:, None] ** 2 * of_any_mode, seen).ravel()
        x = shares[:, None, None]
        capped, is_off = np.minimum(x, MOST_UPPER_SHARE), squares > 0
        is_sum = np.tile(np.arange(seen.shape[1]) >= clicks, len(source))
        for b, effects in enumerate(receiver.ends[1]):
            stray = squares * np.tile(kron(np.eye(source.shape[1]), effects), (len(source), 1, 1))
            lower[b] = lower[b] / (1 + x * is_off) - stray / x
            upper[b] = upper[b] / (1 - capped * is_off) + stray / capped
            lower[b][is_sum] = upper[b][is_sum]
    of_sums = np.vstack([members.T, -np.eye(len(members))])
    return YieldRanges(
        tuple(lower),
        tuple(upper),
        from_pairs=kron(own.T, np.eye(len(of_sums), clicks)),
        from_sums=np.kron(np.eye(len(source)), of_sums),
        shares=shares,
    )


def shares_for(stray: Array, seen: Array) -> Array:
    """x, where the term D is expected to be `stray`."""
    return np.clip(np.sqrt(stray / np.maximum(seen, 1e-280)), *_SHARES)


def typical_clicks(round_: Round, chances: Array) -> Array:
    """(levels, states, clicks): each click's chance, or the mean of those in its class."""
    recorded = round_.shares.sum(axis=(1, 2, 3))
    means = chances / np.maximum(recorded, 1e-300)
    classes = np.where(round_.classes > 0, round_.classes, round_.key_class_of)
    is_known = (recorded > 0)[classes]
    seen = np.where(is_known, means[classes], 0)
    # A click that is not recorded is taken to be like those of other states, or like any.
    for axes in ((1,), (1, 2), (0, 1, 2)):
        count = is_known.sum(axes, keepdims=True)
        seen = np.where(is_known, seen, seen.sum(axes, keepdims=True) / np.maximum(count, 1))
        is_known = is_known | (count > 0)
    return seen
