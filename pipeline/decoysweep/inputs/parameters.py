"""The parameters of one grid point: their names, defaults and allowed values."""

import hashlib
import json
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from decoysdp.errors import InputError
from decoysdp.protocols import BUILT_IN, Device
from decoysdp.source.phase import q_from_visibility
from decoysweep.inputs.plugins import protocol_digest, protocol_name
from decoysweep.inputs.text import folded, shorten, suggestion, to_decimal

# Part of each point's identity. Raise it when a change alters rates, so that none is reused.
METHOD_VERSION = "1"

_SPELLINGS = {
    "optimize": "optimise",
    "optimized": "optimise",
    "optimised": "optimise",
}


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = to_decimal(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Number) or value != value:
        raise ValueError(f"{shorten(value)} is not a number")
    try:
        return float(value) + 0.0  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        raise ValueError(f"{shorten(value)} is not a real number of usable size") from None


def _word(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    word = folded(value).replace("_", "-")
    return _SPELLINGS.get(word, word)


def _or_word(word: str) -> BeforeValidator:
    return BeforeValidator(lambda v: None if isinstance(v, str) and _word(v) == word else v)


def _between(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


Real = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Share = Annotated[Real, _between(0, 1)]
StrictShare = Annotated[Real, _between(1e-6, 1 - 1e-6)]
_WORD = BeforeValidator(_word)
_AS_SET = AfterValidator(lambda values: tuple(sorted(set(values))))


@dataclass(frozen=True, kw_only=True)
class Point:
    """None stands for `optimise` in `signal_intensity`, and for `auto` in `alice_cutoff`."""

    protocol: Annotated[str, AfterValidator(protocol_name)] = "three-state"
    q: Share = 1.0
    visibility: Share | None = None
    phase_model: Annotated[Literal["delta", "wrapped-normal"] | None, _WORD] = None
    tagging: Annotated[Literal["best", "fock", "eigen"], _WORD] = "best"
    signal_intensity: Annotated[
        Annotated[Real, _between(1e-9, 10)] | None, _or_word("optimise")
    ] = None
    decoy_intensities: Annotated[
        tuple[Annotated[Real, _between(0, 10)], ...], Field(max_length=32), _AS_SET
    ] = (0.0, 0.25)
    attenuation_db_per_km: Annotated[Real, _between(0, 1000)] = 0.16
    detector_efficiency: Annotated[Real, Field(gt=0, le=1)] = 1.0
    dark_count: Annotated[Real, _between(0, 0.5)] = 0.0
    misalignment: Share = 0.0
    f_ec: Annotated[Real, _between(1, 100)] = 1.0
    x_fraction: StrictShare = 0.1
    z_probability: StrictShare | None = None
    blocks: Annotated[
        tuple[Annotated[Whole, _between(0, 30)], ...], Field(min_length=1), _AS_SET
    ] = (1,)
    decoy_method: Annotated[Literal["povm", "choi", "choi-joint", "lp"], _WORD] = "povm"
    bob_cutoff: Annotated[Whole, _between(1, 8)] = 1
    alice_cutoff: Annotated[Annotated[Whole, _between(1, 100)] | None, _or_word("auto")] = None
    solver: Annotated[Literal["native", "clarabel", "mosek"], _WORD] = "native"
    distance_km: Annotated[Real, _between(0, 100_000)]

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


NAMES = tuple(each.name for each in fields(Point))
LIST_VALUED = ("decoy_intensities", "blocks")
_Z_PROBABILITY = {"three-state": 2 / 3, "bb84": 0.5}


def known_name(key: object) -> str:
    name = folded(str(key))
    if name not in NAMES:
        raise InputError(f"unknown key {shorten(key)}: {suggestion(name, NAMES)}")
    return name


def checked_value(name: str, value: Any) -> Any:
    """The value in its canonical form."""
    if value is None or (isinstance(value, str) and not value.strip()):
        raise InputError(f"{name}: has no value; give one, or leave the key out")
    if name in LIST_VALUED and isinstance(value, str | numbers.Number):
        value = [value]
    try:
        return _adapter(name).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["type"] == "value_error":
        raise InputError(f"{name}: {problem['ctx']['error']}")
    cause = problem["msg"].replace("Input should", "must").replace("Value should", "must")
    raise InputError(f"{name}: {cause}, but is {shorten(problem['input'])}")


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


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(Point, include_extras=True)[name])
