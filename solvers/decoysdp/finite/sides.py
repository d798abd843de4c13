"""Patterning: what the pulses after a round, its *side*, can tell Eve of that round's level.

For every effect 0 ≤ E ≤ 1 and any two levels a and b,

    Tr E side(a) ≤ F · Tr E side(b) + τ.

A pulse whose intensity changes is bounded by a classical symbol, its photon number or "coherent",
with a weight and odds. The signals in the side change at once, which gives τ = F·V(1/F), where
V(y) is the mean of (y·Π odds − 1)₊. Then the fainter pulses change, one lag at a time, hidden under
the signal's photons. See "Patterning" in docs/finite.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.source.enclosure import TAIL_SHARE, PulseRange
from decoysdp.source.laser import tail_weights

# V is known at y = e^(−k × spacing), for k up to this.
GRID = 64
# Photon numbers that are rarer than this bear more of the coherent part's error.
_RARE = 1e-7
# Each ln(odds) is raised by these, relative and absolute, to cover rounding.
_MARGIN, _ROUNDING = 1e-9, 1e-13


class Symbols(NamedTuple):
    """The photon numbers, and last "coherent". `tail` is weight × odds for all the others."""

    weights: Array
    log_odds: Array
    tail: Array | float


class ChangingPulse:
    """A pulse in a range whose intensity changes by a factor between 1/r and r."""

    def __init__(self, pulse: PulseRange, shift: float, q: float, cutoff: int) -> None:
        self.log_ratio = 2 * math.atanh(shift) if pulse.high else 0.0
        self.least, self.most = pulse.extreme_chances(cutoff)
        photons, ratio = np.arange(cutoff + 1), self.log_ratio
        self._logs = np.maximum(photons - pulse.low, pulse.high - photons) * ratio
        errors = np.expm1((self._logs + pulse.high * (math.expm1(ratio) - ratio)) / 2)
        sizes = np.sqrt(1 + _RARE / (self.most + 1e-100))
        # The same error, as a share of the greater of the two amplitudes.
        lesser = errors / (1 + errors)
        self._coherent = lesser * sizes * (lesser / sizes).sum() / (1 - TAIL_SHARE) * (1 - q) / q
        self._growth = (1 + errors) ** 2
        self._q, self._tail = q, tail_weights(pulse.high, cutoff)[-1]

    def symbols(self, share: Array | float) -> Symbols:
        """With the odds 1 + `share` for "coherent". An array of shares adds a first axis."""
        if not self.log_ratio:
            return Symbols(np.ones(1), np.zeros(1), 0.0)
        q, share = self._q, np.asarray(share)[..., None]
        added = (1 + 1 / share) * self._coherent
        excess = np.expm1(self._logs) + added * self._growth
        logs = np.log1p(np.concatenate([excess, share], axis=-1)) * (1 + _MARGIN) + _ROUNDING
        tail = self._tail * (q + (1 - q) * (1 + 1 / share[..., 0]) * 2 / TAIL_SHARE)
        # The changed pulse is in the range too, which bounds weight × odds.
        weights = q * self.most * (1 + added) / (1 + excess)
        return Symbols(np.concatenate([weights, 1 - q + 0 * share], axis=-1), logs, tail)

    def in_the_open(self, share: float) -> Symbols:
        """For a pulse whose level Eve may know. "Coherent" has the odds 1 + `share` × ln r."""
        return self.symbols(share * self.log_ratio)


@dataclass(frozen=True)
class Side:
    """`pulses` is by state, level and lag, `chances` by state and level. Like states count once."""

    q: float
    pulses: list[list[list[ChangingPulse]]]
    chances: list[Array]

    @staticmethod
    def of(round_: Round, cutoff: int) -> "Side":
        chances = round_.chances / np.maximum(round_.chances.sum(axis=0), 1e-300)
        if round_.followed_by_signal:
            chances = np.eye(len(chances))[:, :1] + 0 * chances
        kinds = {
            (pulses, np.round(column, 14).tobytes()): column
            for pulses, column in zip(zip(*round_.pulses, strict=True), chances.T, strict=True)
        }
        pulses = [
            [
                [ChangingPulse(pulse, shift, round_.q, cutoff) for shift in shifts]
                for pulse, shifts in zip(by_level, round_.shifts.tolist(), strict=True)
            ]
            for by_level, _ in kinds
        ]
        return Side(round_.q, pulses, list(kinds.values()))

    @property
    def lags(self) -> int:
        return len(self.pulses[0][0])

    def signals_slack(self, spacing: float, share: float) -> Array:
        """τ at each F = e^(k × spacing), when the signals change and the levels are drawn."""

        def cases(lag: int) -> list[Symbols]:
            found = []
            for by_level, chances in zip(self.pulses, self.chances, strict=True):
                weights, logs, tail = by_level[0][lag].in_the_open(share)
                weights = np.append(chances[0] * weights, chances[1:].sum())
                found.append(Symbols(weights, np.append(logs, 0), chances[0] * tail))
            return found

        return _slacks([cases(lag) for lag in range(self.lags)], spacing)

    def followers_slack(self, spacing: float, share: float) -> Array:
        """τ_K at each K = e^(k × spacing), when pulses of any levels change."""
        cases = [
            [level[lag].in_the_open(share) for by_level in self.pulses for level in by_level]
            for lag in range(self.lags)
        ]
        return _slacks(cases, spacing)

    def hidden_slack(self, lag: int, shares: Array, factors: Array, slacks: Array) -> Array:
        """τ at F = 1 + R for the fainter pulses at one lag: (each R, each of the (K, τ_K))."""
        worst = np.zeros((len(shares), len(factors)))
        for (signal, *others), chances in zip(self.pulses, self.chances, strict=True):
            surplus, tail = np.zeros((len(shares), len(signal[lag].least))), np.zeros(len(shares))
            for pulse, chance in zip((each[lag] for each in others), chances[1:], strict=True):
                if pulse.log_ratio:
                    weights, logs, beyond = pulse.symbols(shares)
                    excess = np.maximum(np.expm1(logs[:, :-1]) - shares[:, None], 0)
                    surplus, tail = (
                        surplus + chance * weights[:, :-1] * excess,
                        tail + chance * beyond,
                    )
            cover = shares[:, None] * chances[0] * self.q * signal[lag].least * (1 - _MARGIN)
            left = np.maximum(factors[:, None] * surplus[:, None] - cover[:, None], 0).sum(axis=2)
            worst = np.maximum(worst, left + np.outer(surplus.sum(axis=1), slacks) + tail[:, None])
        return worst * (1 + _MARGIN)


def _slacks(by_lag: Sequence[Sequence[Symbols]], spacing: float) -> Array:
    """F·V(1/F) on the grid, by V(y) ← the greatest Σ weight · V(y · odds) among a lag's cases.

    V is convex, so its chords lie above it. Past y = 1 it rises no faster than `slope`.
    """
    logs = -spacing * np.arange(GRID, -1, -1)
    grid, values, slope = np.expm1(logs), np.zeros(GRID + 1), 1.0
    for cases in by_lag:
        found, growths = [], []
        for weights, log_odds, tail in cases:
            places = np.expm1(logs + log_odds[:, None])
            chords = np.interp(places, grid, values) + slope * np.maximum(places, 0)
            found.append(weights @ chords + tail * slope * np.exp(logs))
            growths.append(weights @ np.exp(log_odds) + tail)
        values, slope = np.max(found, axis=0) * (1 + _MARGIN), slope * max(growths) * (1 + _MARGIN)
    return (values * np.exp(-logs))[::-1]
