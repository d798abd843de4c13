"""The settings that go with counts: a spec's keys, less those that the counts show."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE, as_in_a_spec
from decoysweep.inputs.counts.options import OPTIONS, checked_reading
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.inputs.parameters.plugins import DEVICE, has_active_receiver
from decoysweep.inputs.parameters.point import known_name
from decoysweep.inputs.parameters.source_rules import lags_of
from decoysweep.inputs.parameters.values import checked_setting
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS
from decoysweep.lab.block.by_decoy import is_within_range
from decoysweep.lab.block.cautions import warn
from decoysweep.lab.block.spec_settings import FromSpec, spec_settings

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan

# The counts show them, but the later blocks that a forecast is for may be stated exactly.
FOR_LATER_BLOCKS = ("pulses", "decoy_probabilities")
_FOR_THE_READER = (*FOR_LATER_BLOCKS, "signal_intensity", "z_probability", "bob_z_probability")
_MAY_BE_FOUND = ("signal_intensity", "test_fraction")


def keywords_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """From a public function's arguments: its `settings`, its `spec` and its reading's options."""
    return {**arguments["settings"], **{name: arguments[name] for name in ("spec", *OPTIONS)}}


def settings_and_reading(
    keywords: Mapping[str, Any], confidence: float, is_finite: bool, plan: "KeyPlan | None" = None
) -> tuple[dict[str, Any], Reading]:
    """Sorts a function's keywords: settings, a `spec` for the rest of them, and a reading."""
    settings = {k: v for k, v in keywords.items() if k != "spec" and k not in OPTIONS}
    given = checked_settings(settings, confidence, is_finite)
    if is_finite and plan is None and given.get("alice_cutoff"):
        warn("alice_cutoff: is not used, since each plan finds its own")
    spec = keywords.get("spec")
    stated = FromSpec() if spec is None else spec_settings(spec, given, plan is not None)
    designed, intensities = stated.settings, stated.intensities
    known = designed | given
    if "patterning_lags" in given and plan is None and not lags_of(known):
        warn("patterning_lags: changes nothing, since patterning and decoy_patterning are 0")
    designed.pop("pulses", None)  # for a table that has none, and not a size to plan for
    if plan is not None:
        _check_intensities(intensities, plan)
        planned, intensities = _design_of(plan)
        known = planned | known
        given.pop("pulses", None)  # the block's own, which need not be the plan's
        kept = {*plan.settings, *ADDED_SETTINGS, *planned, "key_bases", "clock_rate_hz"}
        designed = {k: v for k, v in designed.items() if k in kept}
    design = {name: known[name] for name in _FOR_THE_READER if name in known}
    protocol = known.get("protocol", "bb84")
    is_file = isinstance(protocol, DeviceText)
    is_bb84 = has_bobs_z(DEVICE, protocol.text) if is_file else has_bobs_z(protocol, None)
    reading = replace(
        checked_reading(keywords),
        intensities=intensities,
        ranged_decoys=stated.ranged_decoys,
        bob_follows_alice=is_bb84 and "bob_z_probability" not in known and plan is None,
        **design,
    )
    used = designed | given
    if not is_finite:
        used = {k: v for k, v in used.items() if not (PARAMETERS[k].needs_size or k == "pulses")}
    from_spec = [f"{name} {_in_words(value)}" for name, value in designed.items() if name in used]
    notes = (f"From the spec: {', '.join(from_spec)}.",) if from_spec else ()
    return used, replace(reading, notes=(*notes, *(f"Of the spec: {x}." for x in stated.caveats)))


def has_bobs_z(protocol: str, device_text: str | None) -> bool:
    """Whether Bob has a `bob_z_probability`, which follows Alice's unless it is given."""
    return protocol == "bb84-passive" or has_active_receiver(protocol, device_text)


def _in_words(value: Any) -> str:
    return "as in its device file" if isinstance(value, DeviceText) else as_in_a_spec(value)


def _check_intensities(designed: tuple[float, ...], plan: "KeyPlan") -> None:
    """Named levels take the plan's intensities, so no table would show that the spec's differ."""
    means = plan.round.intensities.mean(axis=1).tolist()
    levels = sorted(range(len(means)), key=means.__getitem__)
    planned, pairs = sorted(means), zip(levels, sorted(designed), strict=False)
    if designed and (
        len(designed) != len(planned)
        or not all(is_within_range(x, means[m], plan.round, m) for m, x in pairs)
    ):
        raise InputError(
            f"spec: has the intensities {as_in_a_spec(tuple(sorted(designed)))}, and the plan has "
            f"{as_in_a_spec(tuple(planned))}"
        )


def _design_of(plan: "KeyPlan") -> tuple[dict[str, Any], tuple[float, ...]]:
    """Intensities that differ by state cannot stand for a named level's."""
    round_ = plan.round
    order = [0, *(1 + round_.intensities[1:].sum(axis=1).argsort()).tolist()]
    in_z = list(round_.protocol.announcements[0].states)
    design = {
        "decoy_probabilities": tuple(round_.chances.sum(axis=1)[order[1:]].tolist()),
        "z_probability": float(round_.chances[:, in_z].sum()),
    }
    if (round_.intensities != round_.intensities[:, :1]).any():
        return design, ()
    intensities = tuple(round_.intensities[order, 0].tolist())
    return design | {"signal_intensity": intensities[0]}, intensities


def checked_settings(
    settings: Mapping[str, Any], confidence: float, is_finite: bool
) -> dict[str, Any]:
    """Each value in its canonical form, with None for `optimise`."""
    if not (isinstance(confidence, int | float) and 0.5 <= confidence < 1):
        raise InputError(f"confidence: must be at least 0.5 and below 1, but is {confidence}")
    given: dict[str, Any] = {}
    for key, value in settings.items():
        name = known_name(key)
        if name in given:
            raise InputError("a parameter is given twice, in different spellings")
        if PARAMETERS[name].shown_by_counts and name not in FOR_LATER_BLOCKS:
            raise InputError(f"{name}: is not a setting here, since the counts show it")
        if not is_finite and PARAMETERS[name].needs_size and name not in FOR_LATER_BLOCKS:
            raise InputError(f"{name}: applies to a key length only; give --finite")
        given[name] = checked_setting(name, value)
        places = given[name] if isinstance(given[name], tuple) else (given[name],)
        if OPTIMISE in places and name in _MAY_BE_FOUND:
            given[name] = None
        elif PARAMETERS[name].word in places and given[name] is not None:
            raise InputError(f"{name}: must be a number here, since the pulses are already sent")
    return given
