"""A sweep: the values of each parameter, and the grid that is their product."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysweep.inputs import spec_yaml
from decoysweep.inputs.declarations import PARAMETERS
from decoysweep.inputs.parameters import (
    NAMES,
    Point,
    checked_value,
    known_name,
    resolved_point,
)
from decoysweep.inputs.plugins import build_protocol, look_in
from decoysweep.inputs.text import folded, read_text, shorten, to_decimal

MAX_BYTES = 256 * 1024
MAX_POINTS = 1_000_000

SpecSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    axes: Mapping[str, tuple[Any, ...]]
    text: str  # YAML that gives this spec again

    def __len__(self) -> int:
        return math.prod(len(values) for values in self.axes.values())

    def __iter__(self) -> Iterator[Point]:
        for values in product(*self.axes.values()):
            yield resolved_point(dict(zip(self.axes, values, strict=True)))


def load_spec(source: SpecSource) -> Spec:
    """A checked spec, from a YAML file or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        axes = _axes(source)
        return _checked(Spec(axes, json.dumps(dict(source), default=_plain)))
    path = Path(source)
    text = read_text(path, MAX_BYTES)
    try:
        entries = spec_yaml.parse(text)
        if ":" in str(entries.get("protocol")):
            look_in(path.parent)
        return _checked(Spec(_axes(entries), text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Sequence) else float(value)


def _axes(entries: Mapping[str, Any]) -> dict[str, tuple[Any, ...]]:
    listed: dict[str, Sequence[Any]] = {}
    for key, value in entries.items():
        name = known_name(key)
        if name in listed:
            raise InputError(f"{name}: the key is repeated")
        listed[name] = _values(name, value.tolist() if hasattr(value, "tolist") else value)
    size = math.prod(len(values) for values in listed.values())
    if size > MAX_POINTS:
        swept = " × ".join(f"{len(v):,} {name}" for name, v in listed.items() if len(v) > 1)
        raise InputError(f"the grid has {size:,} points ({swept}); the limit is {MAX_POINTS:,}")
    return {
        name: tuple(dict.fromkeys(checked_value(name, value) for value in listed[name]))
        for name in NAMES
        if name in listed
    }


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def _values(name: str, value: Any) -> Sequence[Any]:
    if isinstance(value, Mapping):
        if PARAMETERS[name].is_list:
            raise InputError(f"{name}: takes a list, or a list of lists, but no range")
        return _Range(name, value)
    if not _is_list(value):
        return [value]
    if PARAMETERS[name].is_list:
        nested = {_is_list(item) or getattr(item, "ndim", 0) > 0 for item in value}
        if len(nested) > 1:
            raise InputError(f"{name}: mixes numbers and lists; sweep it with a list of lists")
        return value if nested == {True} else [value]
    if len(value) == 0:
        raise InputError(f"{name}: the list is empty")
    return value


class _Range(Sequence[float]):
    """start, start + step, … up to and with stop, in decimal arithmetic so that nothing drifts."""

    def __init__(self, name: str, entries: Mapping[str, Any]) -> None:
        given = {folded(str(key)): value for key, value in entries.items()}
        if set(given) != {"start", "stop", "step"}:
            raise InputError(
                f"{name}: a range has the keys start, stop and step, with decimal points, "
                f"but this one has {shorten(list(given))}"
            )
        try:
            start, stop, step = (to_decimal(str(given[key])) for key in ("start", "stop", "step"))
        except ValueError as error:
            raise InputError(f"{name}: in the range, {error}") from None
        if step == 0 or (stop - start) / step < 0:
            raise InputError(f"{name}: the range is empty: {start} to {stop} in steps of {step}")
        steps = (stop - start) / step
        if steps >= MAX_POINTS:
            raise InputError(
                f"{name}: the range has {steps:.3g} steps; the limit is {MAX_POINTS:,}"
            )
        self.start, self.step, self.length = start, step, int(steps) + 1

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return float(self.start + range(self.length)[index] * self.step)


def _checked(spec: Spec) -> Spec:
    """Try the combinations that can clash, so that no point is refused halfway through a run."""
    first = {name: values[0] for name, values in spec.axes.items()}
    for linked in (
        ("decoy_method", "q", "visibility", "phase_model"),
        ("decoy_method", "solver"),
        ("alice_cutoff", "blocks"),
        ("protocol",),
    ):
        names = [name for name in linked if name in spec.axes]
        for values in product(*(spec.axes[name] for name in names)):
            point = resolved_point(first | dict(zip(names, values, strict=True)))
            if names == ["protocol"]:
                build_protocol(point.protocol, point.device)
    return spec
