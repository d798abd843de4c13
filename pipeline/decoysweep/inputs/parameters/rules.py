"""How the keys bear on each other: the defaults that follow from others, and what clashes."""

import math
from collections.abc import Mapping
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import ASYMPTOTIC, OPTIMISE
from decoysweep.inputs.formats.device_file import hardware_of, with_both_bases
from decoysweep.inputs.parameters.closed_form_rules import check_closed_form, prepare_closed_form
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS, PARAMETERS, SIZES
from decoysweep.inputs.parameters.hardware_rules import resolve_hardware, widening_key
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.inputs.parameters.plugins import DEVICE, has_active_receiver
from decoysweep.inputs.parameters.range_rules import resolve_ranges
from decoysweep.inputs.parameters.source_rules import resolve_source, sort_decoys

_NEED_SIZE = tuple(name for name, each in PARAMETERS.items() if each.needs_size)
_Z_PROBABILITY = {"three-state": 2 / 3, "bb84": 0.5, "bb84-passive": 0.5}
_EPSILONS = {name: float(PARAMETERS[name].usual) for name in _NEED_SIZE if "epsilon" in name}
_JOINT = {"decoy_method": "joint", "tagging": "fock", "solver": "native"}
_WHY_NOT_JOINT = {
    "decoy_method": "bounds each yield on its own, for exact statistics and devices",
    "tagging": "takes its tags from one exact intensity, and the joint proof needs photon numbers",
    "solver": "cannot solve the joint problem",
}
# Probabilities that sum to 1 in decimal may leave a few ulps in binary.
_LEAST_SIGNAL_SHARE = 1e-9


def resolved(given: Mapping[str, Any], has_levels: bool = True) -> dict[str, Any]:
    """Checked settings, with the defaults that depend on others. `optimise` stays a word."""
    values = {"signal_intensity": OPTIMISE} | dict(given)
    if not values.keys() & {"distance_km", "loss_db", "loss_profile_db"}:
        raise InputError("distance_km: is required, unless loss_db or loss_profile_db is given")
    _protocol(values)
    if values.get("decoy_method") in CLOSED_FORMS:
        prepare_closed_form(values, has_levels)
    of_the_source = resolve_source(values, has_levels)
    resolve_hardware(values)
    size = next((name for name in SIZES if name in values), None)
    if all(name in values for name in SIZES):
        raise InputError("pulses: give either pulses or sifted_bits, not both")
    if size and values[size] != ASYMPTOTIC:
        _finite(values)
    else:
        _asymptotic(values, size)
    imperfection = resolve_ranges(values) or of_the_source or widening_key(values)
    if values.get("decoy_method") in CLOSED_FORMS:
        check_closed_form(values)
        values["tagging"] = "fock"
    elif (cause := size or imperfection) or values.get("decoy_method") == "joint":
        _joint(values, cause or "decoy_method: joint")
    _method(values)
    return values


def _value(values: Mapping[str, Any], name: str) -> Any:
    return values.get(name, PARAMETERS[name].default)


def _protocol(values: dict[str, Any]) -> None:
    protocol = _value(values, "protocol")
    if protocol == DEVICE:
        raise InputError("protocol: give the path of a device file, or the column device's text")
    if isinstance(protocol, DeviceText):
        values.setdefault("z_probability", hardware_of(protocol.text).key_share)
        text = protocol.text
        if values.get("key_bases") == "both":
            text = with_both_bases(text)
        values |= {"protocol": DEVICE, "device_text": text}
        if values.get("tagging") == "eigen":
            raise InputError(
                "tagging: eigen depends on each state's overall phase, which a device file does "
                "not fix; use fock"
            )
        protocol, values["tagging"] = DEVICE, "fock"
    values.setdefault("z_probability", _Z_PROBABILITY.get(protocol))
    is_active = has_active_receiver(protocol, values.get("device_text"))
    if "bob_z_probability" in values and protocol in ("three-state", DEVICE) and not is_active:
        instead = "its detectors' rows set" if protocol == DEVICE else "x_fraction sets"
        raise InputError(
            f"bob_z_probability: protocol {protocol} does not use it; {instead} Bob's share"
        )
    if values.get("x_fraction") == OPTIMISE and protocol in ("bb84", "bb84-passive", DEVICE):
        raise InputError(f"x_fraction: cannot be optimised, as protocol {protocol} does not use it")


def _finite(values: dict[str, Any]) -> None:
    if "pulses" in values:
        values["pulses"] = float(math.floor(values["pulses"]))
    values |= _EPSILONS | values
    if values.get("key_rounds") == "tallied":
        if values.get("test_fraction"):
            raise InputError("test_fraction: key_rounds: tallied discloses no round; leave it out")
    elif values.get("key_bases") == "both" and values.setdefault("test_fraction", OPTIMISE) == 0:
        raise InputError(
            "test_fraction: must be above 0 with key_bases: both, or no round tests the channel; "
            "key_rounds: tallied needs none"
        )
    decoys = _value(values, "decoy_intensities")
    fixed = [each for each in decoys if each != OPTIMISE]
    if len(set(fixed)) < len(fixed):
        raise InputError(
            f"decoy_intensities: {max(fixed, key=fixed.count):g} is repeated; "
            "give it once, with the sum of its probabilities"
        )
    chances = values.get("decoy_probabilities", OPTIMISE)
    if chances == OPTIMISE:
        chances = values["decoy_probabilities"] = (OPTIMISE,) * len(decoys)
    if len(chances) != len(decoys):
        raise InputError(
            f"decoy_probabilities: has {len(chances)}, but decoy_intensities has {len(decoys)}; "
            "give one for each decoy, and none for the signal, which takes the rest"
        )
    if OPTIMISE not in chances and 1 - math.fsum(chances) < _LEAST_SIGNAL_SHARE:
        raise InputError(
            f"decoy_probabilities: sum to {math.fsum(chances):g}, which leaves the signal nothing"
        )


def _asymptotic(values: dict[str, Any], size: str | None) -> None:
    """`size` is the key that said `asymptotic`. Then a length's own keys are for other points."""
    for name in (size, *_NEED_SIZE) if size else ():
        values.pop(name, None)
    decoys = _value(values, "decoy_intensities")
    searched = [name for name, x in values.items() if x == OPTIMISE and name != "signal_intensity"]
    if searched := searched + ["decoy_intensities"] * (OPTIMISE in decoys):
        raise InputError(
            f"{searched[0]}: has no optimum without a finite size, so it cannot be optimised; "
            "give a number of pulses or sifted_bits, or a value"
        )
    for name in _NEED_SIZE:
        if _value(values, name) != PARAMETERS[name].default:
            raise InputError(
                f"{name}: applies at a finite size only; give pulses or sifted_bits "
                "(pulses: asymptotic gives the limit)"
            )
    sort_decoys(values)


def _joint(values: dict[str, Any], cause: str) -> None:
    for name, needed in _JOINT.items():
        if (chosen := values.get(name, needed)) not in (needed, "best"):
            raise InputError(
                f"{name}: {chosen} {_WHY_NOT_JOINT[name]}; "
                f"with {cause}, use {needed} or leave it out"
            )
    values |= _JOINT
    values.setdefault("blocks", (0, 1))


def _method(values: dict[str, Any]) -> None:
    method, q = _value(values, "decoy_method"), _value(values, "q")
    if method.startswith("choi") and values.setdefault("solver", "clarabel") == "native":
        raise InputError(f"solver: {method} needs clarabel or mosek, not native")
    if method == "lp" and q < 1:
        raise InputError(f"decoy_method: lp is unsound for q < 1, and q is {q}; use povm")
    blocks = values["blocks"] = tuple(sorted(set(_value(values, "blocks"))))
    if (values.get("alice_cutoff") or math.inf) < blocks[-1]:
        raise InputError(f"alice_cutoff: must be at least the largest block, {blocks[-1]}")
