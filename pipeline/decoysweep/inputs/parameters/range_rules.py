"""Which ranges a point has, and the combinations that the proof does not cover."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.yield_ranges import mode_errors
from decoysdp.protocols import Device
from decoysweep.inputs.formats.device_file import hardware_of
from decoysweep.inputs.parameters.declarations import RANGES, is_ideal
from decoysweep.inputs.parameters.plugins import OWN_PROTOCOL, build_protocol

# These are handed to the protocol. The others are the source's, and hold for any optics.
_OF_THE_OPTICS = {each.name for each in fields(Device)}
_LEAST, _MOST = "dark_count_min", "dark_count_max"


def resolve_ranges(values: dict[str, Any]) -> str | None:
    """Checks the ranges, and gives the first key that makes one wider than a point."""
    if values.get(_LEAST) and "dark_count" not in values:
        values["dark_count"] = (values[_LEAST] + values.get(_MOST, values[_LEAST])) / 2
    widths = (name for name in RANGES if name not in (_LEAST, _MOST))
    wide = [*(x for x in widths if not is_ideal(x, values.get(x))), *_wide_dark_ends(values)]
    if not wide:
        return None
    optical = [name for name in wide if name in _OF_THE_OPTICS]
    if optical and OWN_PROTOCOL.fullmatch(values.get("protocol", "")):
        raise InputError(
            f"{optical[0]}: is proved for the built-in protocols and device files only, since the "
            "proof must know the optics"
        )
    if values.get("detector_tolerance"):
        _check_detectors(values)
    if values.get("state_tolerance_deg"):
        _check_states(values)
    for name in ("state_tolerance_deg", "leakage"):
        if values.get(name) and max(values.get("blocks", (1,))) > 1:
            raise InputError(f"blocks: {name} is proved for 0 and 1 photon only")
    return wide[0]


def _wide_dark_ends(values: Mapping[str, Any]) -> list[str]:
    common = values.get("dark_count", 0.0), values.get(_LEAST), values.get(_MOST)
    detectors: dict[str, tuple[Any, ...]] = {"": (None, None, None)}
    if "device_text" in values:
        device = hardware_of(values["device_text"])
        own = zip(device.dark_counts, device.least_darks, device.most_darks, strict=True)
        detectors = dict(zip(device.detector_names, own, strict=True))
    wide = []
    for detector, ends in detectors.items():
        stated, least, most = (y if x is None else x for x, y in zip(ends, common, strict=True))
        whose = f" of the detector {detector}" if detector else ""
        for name, end, sign in ((_LEAST, least, 1), (_MOST, most, -1)):
            if end is not None and sign * (end - stated) > 0:
                raise InputError(
                    f"{name}: {end:g} leaves out the dark_count{whose}, {stated:g}; "
                    "the range must hold the value that is expected"
                )
            wide += [name] * (end not in (None, stated))
    return wide


def _check_detectors(values: Mapping[str, Any]) -> None:
    if values.get("protocol", "three-state") == "three-state" and values.get("bob_cutoff", 1) > 1:
        raise InputError(
            "bob_cutoff: must be 1 with a detector_tolerance, since Bob's larger blocks do not "
            "hold photons that differ in time or colour"
        )
    # An efficiency of 1 says that the detectors' loss is counted in the link's.
    efficiency = values.get("detector_efficiency", 1)
    is_passive_file = "device_text" in values and not hardware_of(values["device_text"]).is_active
    if is_passive_file and efficiency < 1 < efficiency * (1 + values["detector_tolerance"]):
        raise InputError(
            "detector_tolerance: would let detector_efficiency pass 1, which the proof for a "
            "device file's unequal detectors does not cover"
        )


def _check_states(values: Mapping[str, Any]) -> None:
    if values.get("key_bases") == "both":
        raise InputError("key_bases: state_tolerance_deg is proved for key from one basis; use z")
    device = Device(state_tolerance_deg=values["state_tolerance_deg"])
    mode_errors(
        build_protocol(values.get("protocol", "three-state"), device, values.get("device_text"))
    )
