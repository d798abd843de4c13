"""What the spec that designed a link says of its blocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.hardware_rules import trusts_dark_counts
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.parameters.source_rules import RANGES_BY_DECOY
from decoysweep.inputs.specs.spec import SpecSource, load_spec
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.hardware import caveats, with_dark_range
from decoysweep.lab.block.cautions import warn

_LASER = {"q", "visibility", "phase_model"}
_OF_THE_CHANNEL = ("distance_km", "loss_db")
_OF_THE_RECEIVER = ("x_fraction", "bob_z_probability")  # no table shows them


@dataclass(frozen=True)
class FromSpec:
    settings: dict[str, Any] = field(default_factory=dict)  # those that no flag gives
    intensities: tuple[float, ...] = ()  # the signal's first
    ranged_decoys: tuple[float, ...] = ()  # those that its lists by decoy are for, faintest first
    caveats: tuple[str, ...] = ()  # what the proof says of its detectors


def spec_settings(source: SpecSource, given: Mapping[str, Any], has_plan: bool) -> FromSpec:
    spec = load_spec(source)
    point = next(iter(spec))
    is_trusted = trusts_dark_counts(point.protocol, point.device_text)
    # The counts show the loss, unless it also sets the afterpulses that Bob's model must hold.
    may_differ = () if point.afterpulse and is_trusted else _OF_THE_CHANNEL
    if swept := [k for k, values in spec.axes.items() if len(values) > 1 and k not in may_differ]:
        raise InputError(
            f"spec: must have one point, but has {len(spec):,}; it sweeps {', '.join(swept)}"
        )
    stated = {name: values[0] for name, values in spec.axes.items()}
    stated["protocol"] = DeviceText(point.device_text) if point.device_text else point.protocol
    if not stated.keys() & _LASER:
        stated["q"] = point.q
        if not (given.keys() & _LASER or "g2" in given or point.g2 is not None):
            warn(
                "the spec gives no q or visibility, so the laser is taken as perfect (q 1); state "
                "q to say so, or give the laser's own"
            )
    for name in stated.keys() & {*RANGES_BY_DECOY} - given.keys():
        stated[name] = point.faintest_first(name)
    if point.duration_s and point.pulses:
        stated["pulses"] = point.pulses
    searched = {name for name, value in stated.items() if _is_searched(value)}
    for name in _OF_THE_RECEIVER:
        if name in searched and name not in given and not has_plan:
            raise InputError(
                f"spec: leaves {name} to a search, and counts cannot show it; give the value that "
                "the link runs with"
            )
    stated = {k: v for k, v in stated.items() if k not in searched and v is not None}

    intensities: tuple[float, ...] = ()
    chances = stated.pop("decoy_probabilities", None)
    if "decoy_intensities" not in searched:
        decoys = point.decoy_intensities
        if "signal_intensity" in stated:
            intensities = (stated["signal_intensity"], *sorted(decoys))
        if chances and point.decoy_probabilities:
            by_brightness = sorted(zip(decoys, point.decoy_probabilities, strict=True))
            stated["decoy_probabilities"] = tuple(chance for _, chance in by_brightness)
    # The table's own intensity may be a measured one, so name the signal only if that is needed.
    if intensities and intensities[0] == max(intensities):
        del stated["signal_intensity"]
    if (point.afterpulse or point.dark_count_profile) and is_trusted:
        if has_plan and point.optimised_settings:  # its range is for the settings that it found
            stated = {k: v for k, v in stated.items() if k not in ("protocol", "dark_count_max")}
        elif "dark_count_max" not in given:
            stated |= _dark_range(point, given)
    overruled = set(given)
    if "q" in given and point.phase_model == "correlated":
        raise InputError(
            "q: would overrule the spec's correlated phases, which cost more than their q; "
            "give a visibility, or change the spec"
        )
    if "q" in given:
        overruled |= _LASER
    if "visibility" in given:
        overruled.add("q")
    settings = {
        name: value
        for name, value in stated.items()
        if name not in overruled
        and (name in ("pulses", "decoy_probabilities") or not PARAMETERS[name].shown_by_counts)
    }
    is_ranged = settings.keys() & {*RANGES_BY_DECOY} and "decoy_intensities" not in searched
    ranged_decoys = tuple(sorted(point.decoy_intensities)) if is_ranged else ()
    return FromSpec(settings, intensities, ranged_decoys, tuple(caveats(point)))


def _dark_range(point: Point, given: Mapping[str, Any]) -> dict[str, Any]:
    """The channel is left out, but what it adds to dark counts in Bob's POVM must stay in range."""
    if given.keys() & {"protocol", "dark_count"} or (point.afterpulse and point.optimised_settings):
        raise InputError(
            "spec: its afterpulses or background add to this receiver's dark counts, by an amount "
            "that a flag or a search leaves open; give dark_count_max"
        )
    if point.optimised_settings:
        proved = with_dark_range(point, max(point.dark_count_profile or (0.0,)))
    else:
        proved = Design(point).proved_point
    if proved.device_text:
        return {"protocol": DeviceText(proved.device_text)}
    return {"dark_count_max": proved.dark_count_max} if proved.dark_count_max else {}


def _is_searched(value: Any) -> bool:
    return OPTIMISE in (value if isinstance(value, tuple) else (value,))
