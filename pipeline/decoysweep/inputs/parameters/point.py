"""One grid point: its settings, and what follows from them."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.plan import Security
from decoysdp.protocols import Device, Protocol
from decoysdp.protocols.link import Link
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.parameters import plugins, rules
from decoysweep.inputs.parameters.advice import advice
from decoysweep.inputs.parameters.declarations import (
    FIRST_NAMES,
    PARAMETERS,
    Settings,
    added_values,
)
from decoysweep.inputs.parameters.revisions import revision_of
from decoysweep.inputs.parameters.source_rules import check_levels
from decoysweep.inputs.parameters.values import checked_setting
from decoysweep.inputs.parameters.values import checked_value as checked_value

# Part of each point's identity. Raise it when a change alters all rates, so that none is reused.
METHOD_VERSION = "1"

NAMES = tuple(PARAMETERS)
_SEARCHABLE = tuple(name for name, each in PARAMETERS.items() if each.word == OPTIMISE)


@dataclass(frozen=True, kw_only=True)
class Point(Settings):
    """`optimised_settings` names what is searched for, before and after `with_values` fills it in.

    Until then such a value is NaN, or None in `signal_intensity`. Elsewhere None is "left out".
    """

    device_text: str | None = None  # the column `device`
    optimised_settings: tuple[str, ...] = ()

    @property
    def is_finite(self) -> bool:
        return self.pulses is not None or self.sifted_bits is not None

    @property
    def optimised_keys(self) -> set[str]:
        """`optimised_settings`, with a list's key in place of its items."""
        return {name.partition("[")[0] for name in self.optimised_settings}

    def value_of(self, setting: str) -> Any:
        """Of a key, or of one item as in `decoy_intensities[1]`."""
        key, _, place = setting.rstrip("]").partition("[")
        return getattr(self, key)[int(place)] if place else getattr(self, key)

    @property
    def security(self) -> Security:
        assert self.epsilon_secrecy and self.epsilon_correctness, "only a finite size has them"
        return Security(self.epsilon_secrecy, self.epsilon_correctness)

    @cached_property
    def transmittances(self) -> tuple[float, ...]:
        """One for each time slot."""
        fixed = self.attenuation_db_per_km * self.distance_km + self.loss_db
        slots = self.loss_profile_db or (0.0,)
        return tuple(self.detector_efficiency * 10 ** (-(fixed + slot) / 10) for slot in slots)

    @property
    def link(self) -> Link:
        """A window that is yet to be found keeps every slot."""
        return Link(
            transmittances=self.transmittances,
            background=self.dark_count_profile,
            kept_slots=self.kept_slots if isinstance(self.kept_slots, tuple) else None,
            afterpulse=self.afterpulse,
            dead_pulses=self.dead_time_ns * (self.clock_rate_hz or 0) / 1e9,
        )

    @property
    def transmittance(self) -> float:
        return math.fsum(self.transmittances) / len(self.transmittances)

    @property
    def device(self) -> Device:
        """A setting that is yet to be found has the protocol's own default."""
        values = {each.name: getattr(self, each.name) for each in fields(Device)}
        return Device(**{name: value for name, value in values.items() if value == value})

    def build_protocol(self) -> Protocol:
        return plugins.build_protocol(self.protocol, self.device, self.device_text)

    def with_values(self, found: Mapping[str, Any]) -> "Point":
        """A copy with the same `point_id`, and these values unchecked.

        The names are those in `optimised_settings`, and `pulses` where `sifted_bits` is given.
        `decoy_probabilities` takes a tuple.
        """
        changes = {name: value for name, value in found.items() if name in PARAMETERS}
        changes["decoy_intensities"] = tuple(
            found.get(_decoy(place), value)
            for place, value in enumerate(found.get("decoy_intensities", self.decoy_intensities))
        )
        return replace(self, **changes)

    def with_levels(self, signal: float, decoys: Sequence[float]) -> "Point":
        """With a table's intensities. The lists by decoy must be in the order of `decoys`."""
        point = replace(
            self, signal_intensity=signal, decoy_intensities=tuple(decoys), optimised_settings=()
        )
        check_levels(point.parameters(), "the counts have")
        return point

    def faintest_first(self, name: str) -> tuple[float, ...] | None:
        """A list by decoy, in the order that the decoys have in a table of counts."""
        values, decoys = getattr(self, name), self.decoy_intensities
        if values is None:
            return None
        searched = sum(each != each for each in decoys)
        if searched and sum(each != 0 for each in decoys) > 1 and len(set(values)) > 1:
            raise InputError(
                f"{name}: goes by decoy, and optimise leaves the decoys' order open; give the "
                "decoy_intensities that the link runs with"
            )
        order = sorted(range(len(decoys)), key=lambda place: (decoys[place] != 0, decoys[place]))
        return tuple(values[place] for place in order)

    @cached_property
    def method_version(self) -> str:
        """A user's own protocol is part of the method, so its code counts too."""
        revision = revision_of(self, self.is_finite)
        version = f"{METHOD_VERSION}.{revision}" if revision else METHOD_VERSION
        if plugins.OWN_PROTOCOL.fullmatch(self.protocol):
            return f"{version}+{plugins.protocol_digest(self.protocol)}"
        return version

    @cached_property
    def point_id(self) -> str:
        asked = self.with_values(dict.fromkeys(self.optimised_settings, OPTIMISE)).parameters()
        if "signal_intensity" in self.optimised_settings:
            asked["signal_intensity"] = None
        if self.sifted_bits is not None:
            asked["pulses"] = None
        if asked["bob_z_probability"] == asked["z_probability"] != OPTIMISE:
            asked["bob_z_probability"] = None
        identity = {name: asked[name] for name in FIRST_NAMES} | added_values(asked)
        canonical = json.dumps([self.method_version, identity], sort_keys=True)
        return hashlib.sha256(canonical.encode()).hexdigest()[:24]

    def parameters(self) -> dict[str, Any]:
        """Each parameter's column, and those that go with them. What is yet to be found is None."""
        values = {name: getattr(self, name) for name in NAMES}
        for name in self.optimised_keys:
            values[name] = _swapped(values[name], lambda value: value != value, None)
        return values | {"device": self.device_text, "optimised_settings": self.optimised_settings}

    def columns(self) -> dict[str, Any]:
        """All the columns that the point alone decides."""
        return self.parameters() | {
            "point_id": self.point_id,
            "method_version": self.method_version,
            "optimised": "signal_intensity" in self.optimised_settings,
        }


def known_name(key: object) -> str:
    name = folded(str(key))
    if name not in PARAMETERS:
        raise InputError(f"unknown key {shorten(key)}: {advice(name)}")
    return name


def make_point(parameters: Mapping[str, Any]) -> Point:
    values = {known_name(key): value for key, value in parameters.items()}
    if len(values) < len(parameters):
        raise InputError("a parameter is given twice, in different spellings")
    return resolved_point({name: checked_setting(name, value) for name, value in values.items()})


def resolved_point(settings: Mapping[str, Any], has_levels: bool = True) -> Point:
    """From checked settings to a point, unless they clash.

    `has_levels` is False where a table of counts gives the intensities. `with_levels` then follows.
    """
    values = rules.resolved(settings, has_levels)
    searched = []
    for name in _SEARCHABLE:
        value = values.get(name)
        if name == "decoy_intensities":
            searched += [_decoy(place) for place, x in enumerate(value or ()) if x == OPTIMISE]
        elif value == OPTIMISE or (isinstance(value, tuple) and OPTIMISE in value):
            searched.append(name)
        if name in values:
            blank = None if name == "signal_intensity" else math.nan
            values[name] = _swapped(value, lambda x: x == OPTIMISE, blank)
    point = Point(**values, optimised_settings=tuple(searched))
    if point.key_bases == "both" and len(point.build_protocol().announcements) < 2:
        raise InputError(f"key_bases: protocol {point.protocol} has only one basis that gives key")
    return point


def _decoy(place: int) -> str:
    return f"decoy_intensities[{place}]"


def _swapped(value: Any, is_blank: Callable[[Any], bool], blank: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(blank if is_blank(each) else each for each in value)
    return blank if is_blank(value) else value
