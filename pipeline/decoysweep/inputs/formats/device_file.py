"""A device as data: Alice's modes, Bob's matrix, the key map, and dark counts with their ranges.

A point carries it as canonical JSON text, so that nothing later needs the file.
"""

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysdp.protocols import Device, Protocol
from decoysdp.protocols.passive import MULTI_CLICK, NO_CLICK, Hardware, Vector, multi_click_bound
from decoysweep.common.text import folded, read_text, shorten, suggestion, to_decimal
from decoysweep.inputs.formats import device_yaml

MAX_BYTES = 64 * 2**10
MAX_NAMES = 16  # of states, and of detectors
MAX_NAME_LENGTH = 32
MAX_DARK_COUNT = 0.5
_DARK_ENDS = ("dark_count_min", "dark_count_max")
# Squares and products of amplitudes in this range neither overflow nor underflow.
_SMALLEST, _LARGEST = 1e-30, 1e30

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,4})?"
_TERM = re.compile(rf"([+-]?)(?:({_UNSIGNED})(\*?[ij])?|([ij])(?:\*?({_UNSIGNED}))?)", re.ASCII)


def device_text(source: str | os.PathLike[str] | Mapping[str, Any]) -> str:
    """The canonical JSON text of a device file, or of a mapping laid out like one."""
    if isinstance(source, Mapping):
        return _canonical(source)
    text = read_text(Path(source), MAX_BYTES)
    try:
        return _canonical(device_yaml.parse(text))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@lru_cache(maxsize=64)
def hardware_of(text: str) -> Hardware:
    """The device that `device_text` wrote."""
    data = json.loads(text)
    states, detectors = list(data["states"]), list(data["detectors"])

    def vectors(section: str) -> tuple[Vector, ...]:
        return tuple((complex(*a), complex(*b)) for a, b in data[section].values())

    def by_detector(section: str) -> tuple[float | None, ...]:
        return tuple(data.get(section, {}).get(name) for name in detectors)

    return Hardware(
        state_names=tuple(states),
        states=vectors("states"),
        detector_names=tuple(detectors),
        detectors=vectors("detectors"),
        key=tuple((states.index(a), detectors.index(b)) for a, b in data["key"].items()),
        dark_counts=by_detector("dark_count"),
        least_darks=by_detector("dark_count_min"),
        most_darks=by_detector("dark_count_max"),
    )


def device_protocol(text: str, device: Device) -> Protocol:
    return hardware_of(text).protocol(device)


def _canonical(given: Mapping[str, Any]) -> str:
    sections = {
        _one_of(device_yaml.SECTIONS, name, "section"): value for name, value in given.items()
    }
    if len(sections) < len(given):
        raise InputError("a section is given twice, in different spellings")
    states = _vectors("states", sections.get("states"), ())
    detectors = _vectors("detectors", sections.get("detectors"), (NO_CLICK, MULTI_CLICK))
    ends = {name: _dark_counts(name, sections.get(name, {}), detectors) for name in _DARK_ENDS}
    text = json.dumps(
        {
            "states": states,
            "detectors": detectors,
            "key": _key_map(sections.get("key"), states, detectors),
            "dark_count": _dark_counts("dark_count", sections.get("dark_count", {}), detectors),
        }
        # The text is part of a point's id, so a range enters it only if it is given.
        | {name: end for name, end in ends.items() if end}
    )
    multi_click_bound(hardware_of(text).rows)
    return text


def _vectors(section: str, given: Any, reserved: tuple[str, ...]) -> dict[str, list[list[float]]]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{section}: is required, as names with two amplitudes each: H: [1, 0]")
    if len(given) > MAX_NAMES:
        raise InputError(f"{section}: has {len(given)} entries, and the limit is {MAX_NAMES}")
    vectors, taken = {}, set(map(folded, reserved))
    for key, value in given.items():
        name = str(key).strip()
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and "\ufffd" not in name):
            raise InputError(
                f"{section}: {shorten(name)} must be 1 to {MAX_NAME_LENGTH} printable characters"
            )
        if folded(name) in taken:
            raise InputError(f"{section}: the name {name} is taken, if case is ignored")
        taken.add(folded(name))
        try:
            vectors[name] = _vector(value)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{section}: {name}: {error}") from None
    return vectors


def _vector(value: Any) -> list[list[float]]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise ValueError(f"must be two amplitudes in brackets, not {shorten(value)}")
    amplitudes = [_amplitude(each) for each in value]
    if len(amplitudes) != 2:
        raise ValueError(
            f"has {len(amplitudes)} amplitudes, and every row needs 2, one for each mode "
            "(with decimal commas, write [0,6; 0,8])"
        )
    if not any(amplitudes):
        raise ValueError("is the zero vector")
    if not all(x == 0 or _SMALLEST <= abs(x) <= _LARGEST for x in amplitudes):
        raise ValueError(f"an amplitude must be 0, or of size {_SMALLEST:g} to {_LARGEST:g}")
    return [[x.real + 0.0, x.imag + 0.0] for x in amplitudes]


def _amplitude(value: Any) -> complex:
    """A number, a pair [real, imaginary], or text such as `0.5 - 0,25i`."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(*map(_real, value))
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        return complex(value)
    text = re.sub(r" *([-+*ij]) *", r"\1", str(value).lower().strip().strip("()").strip())
    terms = list(_TERM.finditer(text[:200]))
    parts = {
        bool(term[3] or term[4]): float(term[1] + (term[2] or term[5] or "1").replace(",", "."))
        for term in terms
    }
    is_whole = "".join(term[0] for term in terms) == text and all(term[1] for term in terms[1:])
    if not (terms and is_whole and len(parts) == len(terms)):
        raise ValueError(f"{shorten(value)} is not a number such as 0.5 or 0.3-0.4j")
    return complex(parts.get(False, 0), parts.get(True, 0))


def _real(value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    return float(to_decimal(str(value)))


def _key_map(given: Any, states: Iterable[str], detectors: Iterable[str]) -> dict[str, str]:
    if not isinstance(given, Mapping) or len(given) < 2:
        raise InputError("key: is required, and pairs two or more states with detectors: H: H")
    key = {
        _one_of(states, state, "state", "key: "): _one_of(detectors, detector, "detector", "key: ")
        for state, detector in given.items()
    }
    if len(set(key.values())) < len(given):
        raise InputError("key: uses a state or a detector twice")
    if set(key) == set(states):
        raise InputError("key: uses every state, which leaves none to test the channel with")
    return key


def _dark_counts(section: str, given: Any, detectors: Iterable[str]) -> dict[str, float]:
    each = given if isinstance(given, Mapping) else dict.fromkeys(detectors, given)
    chances = {}
    for key, value in each.items():
        name = _one_of(detectors, key, "detector", f"{section}: ")
        if name in chances:
            raise InputError(f"{section}: {name} is repeated")
        try:
            chances[name] = _real(value) + 0.0
        except (ValueError, OverflowError) as error:
            raise InputError(f"{section}: {name}: {error}") from None
        if not 0 <= chances[name] <= MAX_DARK_COUNT:
            raise InputError(
                f"{section}: {name}: is a chance per pulse, from 0 to {MAX_DARK_COUNT}, "
                f"not {shorten(value)}"
            )
    return {name: chances[name] for name in detectors if name in chances}


def _one_of(names: Iterable[str], given: Any, kind: str, prefix: str = "") -> str:
    for name in names:
        if folded(name) == folded(str(given)):
            return name
    raise InputError(f"{prefix}unknown {kind} {shorten(given)}: {suggestion(str(given), names)}")
