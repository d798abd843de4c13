"""The rules for a clock rate, a duration, real detectors, and the slots of a profile."""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.protocols import Device
from decoysweep.common.spec_words import ASYMPTOTIC, OPTIMISE
from decoysweep.inputs.formats.profile import Profile
from decoysweep.inputs.parameters.declarations import PARAMETERS, SIZES
from decoysweep.inputs.parameters.plugins import (
    DEVICE,
    OWN_PROTOCOL,
    build_protocol,
    has_active_receiver,
)


def resolve_hardware(values: dict[str, Any]) -> None:
    """A profile's further columns become keys, and a duration becomes pulses."""
    values |= with_profile_spread(values)
    _slots(values)
    if values.get("dead_time_ns") and "clock_rate_hz" not in values:
        raise InputError("dead_time_ns: needs clock_rate_hz, to tell how many pulses it covers")
    _test_basis(values)
    if "duration_s" in values:
        _duration(values)
    for name in ("dead_time_ns", "kept_slots"):
        is_choi = values.get("decoy_method", "").startswith("choi")
        if values.get(name) and is_choi and _trusts_dark_counts(values):
            raise InputError(
                f"decoy_method: the Choi methods expect dark counts in every round, and {name} "
                "drops some; use povm or joint"
            )


def widening_key(values: Mapping[str, Any]) -> str | None:
    """The key, if any, that adds to dark counts which are part of Bob's POVM."""
    adding = {
        "afterpulse": values.get("afterpulse"),
        "dark_count_profile": any(values.get("dark_count_profile") or ()),
    }
    name = next((name for name, adds in adding.items() if adds), None)
    if not (name and _trusts_dark_counts(values)):
        return None
    if OWN_PROTOCOL.fullmatch(protocol := _protocol(values)):
        raise InputError(
            f"{name}: protocol {protocol} has its dark counts in its POVM, and can give them no "
            "range; leave them to its statistics alone, where they count as Eve's"
        )
    return name


@cache
def trusts_dark_counts(protocol: str, device_text: str | None = None) -> bool:
    """Whether they are part of Bob's POVM. Otherwise they count as Eve's."""
    if protocol == DEVICE:
        return not has_active_receiver(protocol, device_text)
    quiet, noisy = (build_protocol(protocol, Device(dark_count=x)).povm for x in (0.0, 0.01))
    return any((one != other).any() for one, other in zip(quiet, noisy, strict=True))


def _trusts_dark_counts(values: Mapping[str, Any]) -> bool:
    return trusts_dark_counts(_protocol(values), values.get("device_text"))


def _protocol(values: Mapping[str, Any]) -> str:
    return values.get("protocol", PARAMETERS["protocol"].default)


def with_profile_spread(given: Mapping[str, Any]) -> dict[str, Any]:
    """A profile's further columns, as keys of their own."""
    values = dict(given)
    if not isinstance(profile := values.get("loss_profile_db"), Profile):
        return values
    values["loss_profile_db"] = profile.loss_db
    if profile.dark_count is not None:
        if "dark_count_profile" in values:
            raise InputError(
                "dark_count_profile: the profile has a column dark_count too; give one"
            )
        values["dark_count_profile"] = profile.dark_count
    if profile.duration_s and "clock_rate_hz" in values and not values.keys() & {*SIZES}:
        values.setdefault("duration_s", profile.duration_s)
    return values


def _test_basis(values: Mapping[str, Any]) -> None:
    protocol, same = _protocol(values), values.get("misalignment", 0)
    differs = values.get("test_misalignment", same) != same
    if differs and OWN_PROTOCOL.fullmatch(protocol) and _ignores_test_misalignment(protocol):
        raise InputError(
            f"test_misalignment: protocol {protocol} does not use it; read "
            "device.test_misalignment in its statistics"
        )


@cache
def _ignores_test_misalignment(protocol: str) -> bool:
    quiet, noisy = (build_protocol(protocol, Device(test_misalignment=x)) for x in (0.0, 0.1))
    return np.array_equal(quiet.statistics_at(np.ones(1)), noisy.statistics_at(np.ones(1)))


def _slots(values: dict[str, Any]) -> None:
    slots = len(values.get("loss_profile_db", ()))
    for name in ("dark_count_profile", "kept_slots"):
        if name in values and not slots:
            raise InputError(f"{name}: needs loss_profile_db, which gives the slots")
    if len(darks := values.get("dark_count_profile", ())) not in (0, slots):
        raise InputError(
            f"dark_count_profile: has {len(darks):,} slots, but loss_profile_db has {slots:,}"
        )
    if (kept := values.get("kept_slots", OPTIMISE)) != OPTIMISE:
        if max(kept) >= slots:
            raise InputError(
                f"kept_slots: names slot {max(kept)}, but the profile's are 0 to {slots - 1}"
            )
        values["kept_slots"] = tuple(sorted(set(kept)))


def _duration(values: dict[str, Any]) -> None:
    duration = values["duration_s"]
    pulses: float | str = ASYMPTOTIC
    if duration == ASYMPTOTIC:
        del values["duration_s"]
    elif "clock_rate_hz" not in values:
        raise InputError("duration_s: needs clock_rate_hz, to give the number of pulses")
    else:
        # In decimal, so that 0.3 s at 1 GHz is not a pulse short.
        pulses = float(math.floor(Fraction(str(duration)) * Fraction(str(values["clock_rate_hz"]))))
        limits = PARAMETERS["pulses"].limits
        if not limits["ge"] <= pulses <= limits["le"]:
            raise InputError(
                f"duration_s: times clock_rate_hz gives {pulses:g} pulses; a block has 1 to 1e18"
            )
    if "sifted_bits" in values or values.setdefault("pulses", pulses) != pulses:
        raise InputError("duration_s: give only one of duration_s, pulses and sifted_bits")
