"""A sweep: the values of each parameter, and the grid that is their product."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.text import folded, naming, printable, read_text
from decoysweep.inputs.formats.profile import Profile
from decoysweep.inputs.parameters.named_files import DeviceText, names_a_file
from decoysweep.inputs.parameters.plugins import DEVICE, look_in
from decoysweep.inputs.parameters.point import NAMES, Point, known_name, resolved_point
from decoysweep.inputs.parameters.values import checked_setting, is_list
from decoysweep.inputs.specs import spec_yaml
from decoysweep.inputs.specs.axes import MAX_POINTS, listed_values
from decoysweep.inputs.specs.grid_range import GridRange, Kind, Line, kind_of, ranges_by_kind
from decoysweep.inputs.specs.spec_yaml import CASES

MAX_BYTES = 256 * 1024
# No value of these clashes with another key, or makes two points one. So a long axis of them need
# not be tried point by point.
_FREE = (
    "signal_intensity",
    "attenuation_db_per_km",
    "detector_efficiency",
    "dark_count",
    "misalignment",
    "f_ec",
    "loss_db",
    "distance_km",
)

# But for these keys.
_BOUND_BY = {
    "signal_intensity": {"g2", "signal_intensity_max", "decoy_patterning"},
    "dark_count": {"dark_count_min", "dark_count_max"},
    "detector_efficiency": {"detector_tolerance"},
}

SpecSource = str | os.PathLike[str] | Mapping[str, Any]
_Axes = dict[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Spec:
    """Its points are distinct, and none has settings that clash."""

    text: str  # YAML that gives this spec again, with no other file
    _grids: tuple[_Axes, ...]  # one for each case
    _free: _Axes  # these multiply with every line
    _lines: tuple[tuple[Line, Kind], ...]  # the grids' settings, less those that repeat a point

    def __len__(self) -> int:
        return len(self._lines) * _size(self._free)

    def __iter__(self) -> Iterator[Point]:
        for settings, _ in self._lines:
            yield from (resolved_point({**settings, **rest}) for rest in _product(self._free))

    def ranges(self) -> list[GridRange]:
        """The same points, with like ones together."""
        return ranges_by_kind(self._lines, self._free)

    @cached_property
    def axes(self) -> _Axes:
        """The distinct values of each key that is given, in any case."""
        names = dict.fromkeys(name for grid in (*self._grids, self._free) for name in grid)
        return {name: self.values(name) for name in names}

    def require_one_point(self, purpose: str) -> None:
        if len(self) > 1:
            swept = [name for name, values in self.axes.items() if len(values) > 1] or [CASES]
            raise InputError(
                f"{purpose} is for one point, and the spec has {len(self):,}; "
                f"give one value of {' and '.join(swept)}"
            )

    def only_settings(self, purpose: str) -> dict[str, Any]:
        """The checked settings of its one point, before any default is filled in."""
        self.require_one_point(purpose)
        return next(_product(self._grids[0] | self._free))

    def values(self, name: str) -> tuple[Any, ...]:
        given = (each for grid in (*self._grids, self._free) for each in grid.get(name, ()))
        return tuple(dict.fromkeys(DEVICE if isinstance(x, DeviceText) else x for x in given))


def load_spec(source: SpecSource) -> Spec:
    """Read a spec, and check every point's settings.

    Args:
        source: A YAML file, or a mapping with the same keys.

    Returns:
        The spec, which gives its points in turn.
    """
    if isinstance(source, Mapping):
        return _spec(source, None, None)
    path = Path(source)
    text = read_text(path, MAX_BYTES)
    with naming(str(path)):
        return _spec(spec_yaml.parse(text), path.parent, text)


def _spec(given: Mapping[str, Any], folder: Path | None, text: str | None) -> Spec:
    entries = _named(given, (CASES,))
    cases = _cases(entries.pop(CASES), entries) if CASES in entries else {"": {}}
    if folder and any(":" in str(each.get("protocol")) for each in (entries, *cases.values())):
        look_in(folder)
    _check_size(entries, cases)
    shared, own = _axes(entries, folder), {}
    for label, case in cases.items():
        with naming(label):
            own[label] = _axes(case, folder)

    used = {*shared}.union(*own.values())
    free = {x: shared[x] for x in _FREE if x in shared and used.isdisjoint(_BOUND_BY.get(x, ()))}
    linked = {name: values for name, values in shared.items() if name not in free}
    grids = {label: axes | linked for label, axes in own.items()}
    lines = _try_each(grids, next(_product(free)))

    whole = _with_files(entries, shared)
    if "" not in cases:
        whole[CASES] = [_with_files(case, own[label]) for label, case in cases.items()]
    if text is None or any(map(_files_in, (shared, *own.values()), (entries, *cases.values()))):
        comments = "".join(f"# {printable(line)}\n" for line in (text or "").splitlines())
        text = comments + json.dumps(whole, default=_plain)
    return Spec(text, tuple(grids.values()), free, lines)


def _named(given: Mapping[str, Any], further: tuple[str, ...] = ()) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in given.items():
        name = folded(str(key)) if folded(str(key)) in further else known_name(key)
        if name in entries:
            raise InputError(f"{name}: the key is repeated")
        entries[name] = value.tolist() if hasattr(value, "tolist") else value
    return entries


def _cases(given: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each case's entries, under the label that its errors get."""
    if not (is_list(given) and given and all(isinstance(each, Mapping) for each in given)):
        raise InputError(
            "cases: is a list of one or more mappings, such as `- {loss_db: 20, q: 0.99}`"
        )
    cases = {}
    for number, case in enumerate(given, 1):
        with naming(label := f"case {number}"):
            cases[label] = _named(case)
            if twice := [name for name in cases[label] if name in shared]:
                raise InputError(f"{twice[0]}: is also given outside cases; give it in one place")
    return cases


def _check_size(entries: Mapping[str, Any], cases: Mapping[str, Mapping[str, Any]]) -> None:
    sizes = {name: len(listed_values(name, value)) for name, value in entries.items()}
    sizes[CASES] = 0
    for label, case in cases.items():
        with naming(label):
            sizes[CASES] += math.prod(len(listed_values(*entry)) for entry in case.items())
    if (size := math.prod(sizes.values())) > MAX_POINTS:
        swept = " × ".join(f"{count:,} {name}" for name, count in sizes.items() if count > 1)
        raise InputError(f"the grid has {size:,} points ({swept}); the limit is {MAX_POINTS:,}")


def _axes(entries: Mapping[str, Any], folder: Path | None) -> _Axes:
    return {
        name: tuple(dict.fromkeys(_checked_values(name, entries[name], folder)))
        for name in NAMES
        if name in entries
    }


def _checked_values(name: str, given: Any, folder: Path | None) -> Iterator[Any]:
    values = listed_values(name, given)
    if name in _FREE and isinstance(given, Mapping):
        # A range lies within its key's limits if its ends do.
        for end in (values[0], values[-1]):
            checked_setting(name, end, folder)
        return (each + 0.0 for each in values)
    return (checked_setting(name, each, folder) for each in values)


def _size(axes: _Axes) -> int:
    return math.prod(map(len, axes.values()))


def _product(axes: _Axes) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _try_each(grids: Mapping[str, _Axes], rest: dict[str, Any]) -> tuple[tuple[Line, Kind], ...]:
    """Resolve all that can clash, so that no point is refused halfway through a run."""
    lines: dict[str, tuple[Line, Kind]] = {}
    one_copy = cache(lambda kind: kind)
    built = set()
    for label, grid in grids.items():
        with naming(label):
            for settings in _product(grid):
                point = resolved_point(settings | rest)
                lines.setdefault(point.point_id, (settings, one_copy(kind_of(point))))
                if (point.protocol, point.device_text) not in built:
                    point.build_protocol()
                    built.add((point.protocol, point.device_text))
    return tuple(lines.values())


def _files_in(axes: _Axes, entries: Mapping[str, Any]) -> list[str]:
    """The keys whose values were read from files."""
    has_device = any(isinstance(each, DeviceText) for each in axes.get("protocol", ()))
    profiles = listed_values("loss_profile_db", entries.get("loss_profile_db", ()))
    return ["protocol"] * has_device + ["loss_profile_db"] * any(map(names_a_file, profiles))


def _with_files(entries: Mapping[str, Any], axes: _Axes) -> dict[str, Any]:
    return dict(entries) | {name: axes[name] for name in _files_in(axes, entries)}


def _plain(value: Any) -> Any:
    if isinstance(value, DeviceText):
        return value.text
    if isinstance(value, Profile):
        return json.dumps(asdict(value))
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, Sequence) else float(value)
