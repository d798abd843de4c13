"""The settings that a plan holds for, and the protocol and round that follow from them."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.plan import Security
from decoysdp.finite.rounds import Round
from decoysdp.proof import RejectedError
from decoysdp.proof.scope import demand_known
from decoysdp.protocols import BUILT_IN, Device, Protocol
from decoysweep.inputs.formats.device_file import device_protocol
from decoysweep.inputs.parameters.declarations import PARAMETERS, is_same
from decoysweep.inputs.parameters.plugins import has_active_receiver
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.parameters.source_rules import lags_of

FIRST_SETTINGS = (
    "protocol",
    "device",
    "q",
    "visibility",
    "phase_model",
    "dark_count",
    "x_fraction",
    "z_probability",
    "bob_z_probability",
    "bob_cutoff",
    "intensity_tolerance",
    "intensity_floor",
    "test_fraction",
    "blocks",
    "f_ec",
    "epsilon_secrecy",
    "epsilon_correctness",
)


def _settings_among(kind: Any) -> tuple[str, ...]:
    names = (each.name for each in fields(kind) if each.name in PARAMETERS.keys() - {"protocol"})
    return tuple(name for name in names if not PARAMETERS[name].shown_by_counts)


_OF_THE_DEVICE, _OF_THE_ROUND = _settings_among(Device), _settings_among(Round)
# A plan states these only where they are off their defaults, so its format stays as it is.
ADDED_SETTINGS = tuple(
    name
    for name in dict.fromkeys(("key_rounds", *_OF_THE_DEVICE, *_OF_THE_ROUND))
    if name not in FIRST_SETTINGS
)
# No spec key. With correlated phases it is True for one table and one hash, or else left out.
POOLED = "pooled"
_DEFAULTS = {name: each.default for name, each in PARAMETERS.items()}


def plan_settings(point: Point, round_: Round, *, is_one_half: bool = False) -> dict[str, Any]:
    """`is_one_half` asks for a plan for the odd or the even pulses of a correlated run."""
    try:
        demand_known(point.parameters(), _DEFAULTS)
    except RejectedError as error:
        raise InputError(f"there is no plan, since the verifier {error}") from None
    values = point.parameters() | {name: getattr(point.device, name) for name in _OF_THE_DEVICE}
    values |= {name: getattr(round_, name) for name in _OF_THE_ROUND}
    values |= {"test_fraction": float(round_.test_fraction), "blocks": list(round_.blocks)}
    values["key_rounds"] = "tallied" if round_.tallied else "hidden"
    added = [name for name in ADDED_SETTINGS if not is_same(values[name], _DEFAULTS[name])]
    settings = {name: _as_in_json(values[name]) for name in (*FIRST_SETTINGS, *added)}
    if point.phase_model == "correlated" and not is_one_half:
        settings[POOLED] = True
    check_halves(settings)
    return with_the_rounds_z(settings, round_)


def is_one_half(settings: Mapping[str, Any]) -> bool:
    """Whether a block is the odd or the even pulses of a run."""
    return settings["phase_model"] == "correlated" and POOLED not in settings


def check_halves(settings: Mapping[str, Any]) -> None:
    model = settings["phase_model"]
    if is_one_half(settings) and lags_of(settings):
        raise InputError(
            "one_half: patterning ties each pulse to the other half; score all pulses together"
        )
    if POOLED in settings and (settings[POOLED] is not True or model != "correlated"):
        raise InputError(f"settings: {POOLED} is true, with correlated phases, or is left out")


def _as_in_json(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def z_share(round_: Round) -> float:
    """How often Alice sends a key state."""
    in_z = list(round_.protocol.announcements[0].states)
    return float(f"{round_.chances[:, in_z].sum() / round_.chances.sum():.14g}")


def with_the_rounds_z(settings: Mapping[str, Any], round_: Round) -> dict[str, Any]:
    """The proof takes Alice's chances from the round, and `z_probability` only as Bob's default."""
    stated, actual = settings["z_probability"], z_share(round_)
    if stated is None or abs(stated - actual) < 1e-12:
        return dict(settings)
    limits = PARAMETERS["z_probability"].limits
    changes = {"z_probability": min(max(actual, limits["ge"]), limits["le"])}
    protocol = settings["protocol"]
    if protocol == "bb84-passive" or has_active_receiver(protocol, settings["device"]):
        changes["bob_z_probability"] = settings["bob_z_probability"] or stated
    return dict(settings) | changes


def protocol_of(settings: Mapping[str, Any]) -> Protocol:
    device = Device(**{name: settings[name] for name in _OF_THE_DEVICE if name in settings})
    if settings["device"]:
        return device_protocol(settings["device"], device)
    return BUILT_IN[settings["protocol"]](device)


def round_of(settings: Mapping[str, Any], protocol: Protocol, **tables: Any) -> Round:
    """`settings` are a plan's or a point's, and `tables` the round's arrays."""
    values = {name: settings[name] for name in _OF_THE_ROUND if name in settings}
    values |= {
        "blocks": tuple(values["blocks"]),
        "tallied": settings.get("key_rounds") == "tallied",
    }
    return Round(protocol=protocol, **values, **tables)


def security_of(settings: Mapping[str, Any]) -> Security:
    """That of one block. See "Rounds that depend on each other" in docs/finite.md."""
    whole = Security(settings["epsilon_secrecy"], settings["epsilon_correctness"])
    if is_one_half(settings):
        return whole.shared_by(2)
    lags = lags_of(settings)
    return replace(whole, groups=2 * lags + 1 if lags else 2 if POOLED in settings else 1)
