"""One grid point: its settings, and what follows from them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any

from decoysdp.errors import InputError
from decoysdp.protocols import BUILT_IN, Device
from decoysdp.source.phase import q_from_visibility
from decoysweep.inputs.declarations import PARAMETERS, Settings
from decoysweep.inputs.plugins import protocol_digest
from decoysweep.inputs.text import folded, shorten, suggestion
from decoysweep.inputs.values import checked_value as checked_value

# Part of each point's identity. Raise it when a change alters rates, so that none is reused.
METHOD_VERSION = "1"


@dataclass(frozen=True, kw_only=True)
class Point(Settings):
    """None stands for `optimise` in `signal_intensity`, and for `auto` in `alice_cutoff`."""

    @property
    def device(self) -> Device:
        return Device(**{each.name: getattr(self, each.name) for each in fields(Device)})

    @property
    def transmittance(self) -> float:
        return self.detector_efficiency * 10 ** (
            -self.attenuation_db_per_km * self.distance_km / 10
        )

    @cached_property
    def method_version(self) -> str:
        """A user's own protocol is part of the method, so its code counts too."""
        if self.protocol in BUILT_IN:
            return METHOD_VERSION
        return f"{METHOD_VERSION}+{protocol_digest(self.protocol)}"

    @cached_property
    def point_id(self) -> str:
        canonical = json.dumps([self.method_version, self.parameters()], sort_keys=True)
        return hashlib.sha256(canonical.encode()).hexdigest()[:24]

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in NAMES}


NAMES = tuple(PARAMETERS)
_Z_PROBABILITY = {"three-state": 2 / 3, "bb84": 0.5}


def known_name(key: object) -> str:
    name = folded(str(key))
    if name not in NAMES:
        raise InputError(f"unknown key {shorten(key)}: {suggestion(name, NAMES)}")
    return name


def resolved_point(values: Mapping[str, Any]) -> Point:
    """From checked values to a point: fill the defaults that depend on other keys."""
    filled = dict(values)
    if "distance_km" not in filled:
        raise InputError("distance_km: is required")
    if ("visibility" in filled) != ("phase_model" in filled):
        raise InputError("visibility and phase_model (delta or wrapped-normal) need each other")
    if "visibility" in filled:
        if "q" in filled:
            raise InputError("q: give either q or visibility, not both")
        filled["q"] = _q_from_visibility(filled["visibility"], phase_model=filled["phase_model"])
    filled.setdefault("z_probability", _Z_PROBABILITY.get(filled.get("protocol", Point.protocol)))
    is_choi = filled.get("decoy_method", "").startswith("choi")
    filled.setdefault("solver", "clarabel" if is_choi else "native")

    point = Point(**filled)
    if is_choi and point.solver == "native":
        raise InputError(f"solver: {point.decoy_method} needs clarabel or mosek, not native")
    if point.decoy_method == "lp" and point.q < 1:
        raise InputError(f"decoy_method: lp is unsound for q < 1, and q is {point.q}; use povm")
    if point.alice_cutoff is not None and point.alice_cutoff < max(point.blocks):
        raise InputError(f"alice_cutoff: must be at least the largest block, {max(point.blocks)}")
    return point


def make_point(parameters: Mapping[str, Any]) -> Point:
    values = {known_name(key): value for key, value in parameters.items()}
    if len(values) < len(parameters):
        raise InputError("a parameter is given twice, in different spellings")
    return resolved_point({name: checked_value(name, value) for name, value in values.items()})


_q_from_visibility = cache(q_from_visibility)
