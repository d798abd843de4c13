"""Ranges of a sweep's grid. One is cheap to cut and to send, and builds its points when read."""

import math
from array import array
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import compress, product
from operator import attrgetter
from typing import Any

from decoysweep.inputs.parameters.point import Point, resolved_point

Kind = tuple[Hashable, ...]
Line = Mapping[str, Any]  # the settings that points share while the free axes run

_settings = attrgetter(*(each.name for each in fields(Point)))


def kind_of(point: Point) -> Kind:
    """All of a point but its real numbers: methods, sizes, and which settings are searched for."""
    return (point.optimised_settings, *map(_shape, _settings(point)))


def _shape(value: Any) -> Hashable:
    return float if type(value) is float else len(value) if type(value) is tuple else value


@dataclass(frozen=True)
class _Axis:
    """It moves on every `stride` places, and starts again after `size` moves.

    `values` are those from move `first` on, as far as a range needs them.
    """

    values: tuple[Any, ...]
    size: int
    stride: int
    first: int = 0

    def at(self, place: int) -> Any:
        return self.values[(place // self.stride - self.first) % self.size]

    def between(self, low: int, high: int) -> "_Axis":
        first = low // self.stride
        count = min(high // self.stride - first + 1, self.size)
        start = (first - self.first) % self.size
        values = self.values[start : start + count]
        return _Axis(values + self.values[: count - len(values)], self.size, self.stride, first)


@dataclass(frozen=True)
class GridRange:
    """Points of one kind: rising places in the product of some lines and the free axes."""

    _lines: _Axis
    _free: Mapping[str, _Axis]
    _places: Sequence[int]

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Point]:
        for place in self._places:
            rest = {name: axis.at(place) for name, axis in self._free.items()}
            yield resolved_point(self._lines.at(place) | rest)

    def cut(self, start: int, stop: int) -> "GridRange":
        """The points from `start` up to `stop`, with only the values that they need."""
        places = self._places[start:stop]
        low, high = places[0], places[-1]
        free = {name: axis.between(low, high) for name, axis in self._free.items()}
        return GridRange(self._lines.between(low, high), free, places)

    def pieces(self, size: int) -> Iterator["GridRange"]:
        return (self.cut(start, start + size) for start in range(0, len(self), size))

    def where(self, are_kept: Iterable[bool]) -> "GridRange":
        return GridRange(self._lines, self._free, array("i", compress(self._places, are_kept)))


def ranges_by_kind(
    lines: Iterable[tuple[Line, Kind]], free: Mapping[str, tuple[Any, ...]]
) -> list[GridRange]:
    """The whole grid. A line's kind is that of its first point."""
    like_values = [_grouped((each, _shape(each)) for each in axis) for axis in free.values()]
    return [
        _whole(like_lines, dict(zip(free, axes, strict=True)))
        for like_lines, *axes in product(_grouped(lines), *like_values)
    ]


def _grouped(labelled: Iterable[tuple[Any, Hashable]]) -> list[tuple[Any, ...]]:
    groups: dict[Hashable, list[Any]] = {}
    for value, label in labelled:
        groups.setdefault(label, []).append(value)
    return [tuple(group) for group in groups.values()]


def _whole(lines: tuple[Line, ...], free: Mapping[str, tuple[Any, ...]]) -> GridRange:
    stride = per_line = math.prod(map(len, free.values()))
    axes = {}
    for name, values in free.items():
        stride //= len(values)
        axes[name] = _Axis(values, len(values), stride)
    return GridRange(_Axis(lines, len(lines), per_line), axes, range(len(lines) * per_line))
