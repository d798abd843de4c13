"""A device as data: Alice's modes, Bob's matrix, the key maps, and dark counts with their ranges.

A point carries it as canonical JSON text, so that nothing later needs the file.
"""

import json
import os
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from decoysdp.errors import InputError
from decoysdp.protocols import Device, Protocol
from decoysdp.protocols.base import NO_CLICK
from decoysdp.protocols.hardware import Hardware, KeyMap, Vector
from decoysdp.protocols.passive import MULTI_CLICK, multi_click_bound
from decoysweep.common.text import folded, read_text, shorten, suggestion
from decoysweep.inputs.formats import device_yaml
from decoysweep.inputs.formats.device_active import IDEAL_DETECTORS, ideal_rows
from decoysweep.inputs.formats.device_vectors import Amplitudes, parsed_vector, real_number

MAX_BYTES = 64 * 2**10
MAX_NAMES = 16  # of states, and of detectors
MAX_NAME_LENGTH = 32
MAX_DARK_COUNT = 0.5
_DARK_SECTIONS = ("dark_count", "dark_count_min", "dark_count_max")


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

    def key_map(section: str) -> KeyMap:
        pairs = data.get(section, {}).items()
        return tuple((states.index(a), detectors.index(b)) for a, b in pairs)

    return Hardware(
        state_names=tuple(states),
        states=vectors("states"),
        detector_names=tuple(detectors),
        detectors=vectors("detectors"),
        key=key_map("key"),
        second_key=key_map("second_key"),
        is_active=data.get("receiver") == "active",
        dark_counts=by_detector("dark_count"),
        least_darks=by_detector("dark_count_min"),
        most_darks=by_detector("dark_count_max"),
    )


def device_protocol(text: str, device: Device) -> Protocol:
    return hardware_of(text).protocol(device)


def with_both_bases(text: str) -> str:
    """The device with a `second_key`. If it has none, the two states left must show it by name."""
    data = json.loads(text)
    if "second_key" in data:
        return text
    left = [name for name in data["states"] if name not in data["key"]]
    free = {folded(name) for name in data["detectors"] if name not in data["key"].values()}
    if len(left) != 2 or not free.issuperset(map(folded, left)):
        raise InputError(
            "key_bases: the device file has only one basis that gives key; pair the states and "
            "detectors of another in a section such as second_key: {D: D, A: A}"
        )
    return _canonical(data | {"second_key": {name: name for name in left}})


def _canonical(given: Mapping[str, Any]) -> str:
    sections = {
        _one_of(device_yaml.SECTIONS, name, "section"): value for name, value in given.items()
    }
    if len(sections) < len(given):
        raise InputError("a section is given twice, in different spellings")
    receiver = _one_of(("passive", "active"), sections.get("receiver", "passive"), "receiver")
    if is_active := receiver == "active":
        sections.setdefault("detectors", IDEAL_DETECTORS)
    states = _vectors("states", sections.get("states"), ())
    detectors = _vectors("detectors", sections.get("detectors"), (NO_CLICK, MULTI_CLICK))
    keys = _key_maps(sections, states, detectors)
    darks = {name: _dark_counts(name, sections.get(name, {}), detectors) for name in _DARK_SECTIONS}
    if is_active:
        detectors = ideal_rows(detectors, keys)
        if stated := [name for name, each in darks.items() if each]:
            raise InputError(
                f"{stated[0]}: an active receiver's two detectors serve both bases and must be "
                "alike; give dark_count in the spec, and dark_count_min and dark_count_max there "
                "if they differ"
            )
    required = {"states": states, "detectors": detectors, "key": keys["key"], "dark_count": {}}
    # The text is part of a point's id, so any other section enters it only if it is given.
    others = darks | keys | {"receiver": receiver if is_active else None}
    text = json.dumps(required | {name: each for name, each in others.items() if each})
    if not is_active:
        multi_click_bound(hardware_of(text).rows)
    return text


def _vectors(section: str, given: Any, reserved: tuple[str, ...]) -> dict[str, Amplitudes]:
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
            vectors[name] = parsed_vector(value, is_detector=section == "detectors")
        except (ValueError, OverflowError) as error:
            raise InputError(f"{section}: {name}: {error}") from None
    return vectors


def _key_maps(
    sections: Mapping[str, Any], states: Iterable[str], detectors: Iterable[str]
) -> dict[str, dict[str, str]]:
    keys: dict[str, dict[str, str]] = {}
    used: list[tuple[str, str]] = []
    for name in ("key", "second_key")[: 1 + ("second_key" in sections)]:
        given, where = sections.get(name), f"{name}: "
        if not isinstance(given, Mapping) or len(given) < 2:
            raise InputError(f"{where}must pair two or more states with detectors, as in H: H")
        pairs = [
            (_one_of(states, state, "state", where), _one_of(detectors, seen, "detector", where))
            for state, seen in given.items()
        ]
        keys[name], used = dict(pairs), used + pairs
        if any(len(set(side)) < len(used) for side in zip(*used, strict=True)):
            raise InputError(f"{where}uses a state or a detector twice, counting all key sections")
    if set(keys["key"]) == set(states):
        raise InputError(
            "key: uses every state, which leaves none to test the channel with; for key from both "
            "bases, put the second in a section second_key"
        )
    return keys


def _dark_counts(section: str, given: Any, detectors: Iterable[str]) -> dict[str, float]:
    each = given if isinstance(given, Mapping) else dict.fromkeys(detectors, given)
    chances = {}
    for key, value in each.items():
        name = _one_of(detectors, key, "detector", f"{section}: ")
        if name in chances:
            raise InputError(f"{section}: {name} is repeated")
        try:
            chances[name] = real_number(value) + 0.0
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
