"""The sums that a trace of intensities comes down to, in memory that does not grow with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.traces.trace import Columns, Trace

MAX_LAGS = 8  # that a spec can state
_WINDOWS = 3  # of lags, one after the other
_MOST_CELLS = 2**18
_SEGMENTS = 32
_FEWEST_OF_A_LEVEL = 100
_FIRST_PULSES = 2**18  # in which every level must occur


@dataclass(frozen=True)
class Cells:
    """Energies by cell, less their level's `origin`. The first axis is the pulse's own level."""

    count: np.ndarray
    total: np.ndarray
    squares: np.ndarray

    def over(self, axes: tuple[int, ...]) -> "Cells":
        """Pooled over those axes."""
        return Cells(*(each.sum(axes) for each in (self.count, self.total, self.squares)))

    @property
    def mean(self) -> np.ndarray:
        return self.total / np.maximum(self.count, 1)

    @property
    def variance(self) -> np.ndarray:
        return np.maximum(self.squares - self.total * self.mean, 0) / np.maximum(self.count - 1, 1)


class IntensityTally:
    """Energies by the pulse's level and the levels before it, and by stretch of the trace.

    Each window's table has `depth` lags as its further axes, the latest first. Only the first
    window's lags can be held fixed together. The first pulses, whose past is unknown, are left out.
    """

    def __init__(self, trace: Trace) -> None:
        pieces = iter(trace)
        first = next(pieces)
        self.levels = list(trace.levels)
        self._size = size = len(self.levels)
        self.depth = min(MAX_LAGS, int(math.log(_MOST_CELLS + 0.5, max(size, 2))) - 1)
        self.horizon = _WINDOWS * self.depth
        self._sums = np.zeros((_WINDOWS, 3, size ** (self.depth + 1)))
        self._ends = np.full((2, size ** (self.depth + 1)), np.inf)  # the least of x, and of −x
        self._segments, self._segment_length = np.zeros((3, _SEGMENTS, size)), 256
        # Sums of squares about 0 would lose a small scatter.
        counts = np.maximum(np.bincount(first["level"], minlength=size), 1)
        self.origin = np.bincount(first["level"], first["energy"], size) / counts
        self._past, self._done = np.zeros(0, np.int64), 0
        for piece in chain([first], pieces):
            if len(trace.levels) > size:
                raise InputError(
                    f"the level {shorten(trace.levels[size])} is not among the first "
                    f"{_FIRST_PULSES:,} pulses; the levels must be drawn at random, as in the link"
                )
            self._add(piece)
        self.pulses = trace.pulses
        shape = (size,) * (self.depth + 1)
        self._windows = [Cells(*sums.reshape(3, *shape)) for sums in self._sums]
        self.whole = self.given(())
        self._check_levels()

    def given(self, lags: Sequence[int]) -> Cells:
        """By level, and by the level at each of these lags, which rise within one window."""
        window = (lags[0] - 1) // self.depth if lags else 0
        return self._windows[window].over(self._others([x - window * self.depth for x in lags]))

    def extremes(self, lags: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest energy in each cell of `given`, less the origin."""
        least, negated = self._ends.reshape(2, *self._windows[0].count.shape)
        return least.min(self._others(lags)), -negated.min(self._others(lags))

    @property
    def segments(self) -> Cells:
        """By level and by stretch of the trace. The last, short one is joined to the one before."""
        whole = max(self._done // self._segment_length, 1)
        sums = self._segments[:, :whole].copy()
        sums[:, -1] += self._segments[:, whole:].sum(axis=1)
        return Cells(*sums.transpose(0, 2, 1))

    def _others(self, lags: Sequence[int]) -> tuple[int, ...]:
        return tuple(lag for lag in range(1, self.depth + 1) if lag not in lags)

    def _add(self, piece: Columns) -> None:
        levels = np.concatenate([self._past, piece["level"]])
        self._past = levels[-self.horizon :]
        if (count := len(levels) - self.horizon) <= 0:
            return
        own = levels[-count:]
        energies = piece["energy"][-count:] - self.origin[own]
        weights = (None, energies, energies**2)
        # Each run of `depth` levels as one number, whose first digit is the latest.
        runs = np.zeros(len(levels) - self.depth, np.int64)
        for lag in range(1, self.depth + 1):
            runs *= self._size
            runs += levels[self.depth - lag : -lag]
        for window, sums in enumerate(self._sums):
            start = self.horizon - (window + 1) * self.depth
            cells = own * self._size**self.depth + runs[start : start + count]
            sums += [np.bincount(cells, each, sums.shape[1]) for each in weights]
            if window == 0:
                np.minimum.at(self._ends[0], cells, energies)
                np.minimum.at(self._ends[1], cells, -energies)
        while self._done + count > _SEGMENTS * self._segment_length:
            pairs = self._segments.reshape(3, -1, 2, self._size).sum(axis=2)
            self._segments = np.concatenate([pairs, np.zeros_like(pairs)], axis=1)
            self._segment_length *= 2
        cells = np.arange(self._done, self._done + count) // self._segment_length * self._size + own
        sums = np.array([np.bincount(cells, each, _SEGMENTS * self._size) for each in weights])
        self._segments += sums.reshape(self._segments.shape)
        self._done += count

    def _check_levels(self) -> None:
        if self._size < 2:
            raise InputError(
                "has one level only; patterning shows only among levels that are drawn at random"
            )
        if self.whole.count.min() < _FEWEST_OF_A_LEVEL:
            raise InputError(
                f"the level {shorten(self.levels[self.whole.count.argmin()])} has under "
                f"{_FEWEST_OF_A_LEVEL} pulses; check its spelling, or take a longer trace"
            )
