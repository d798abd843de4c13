"""The length that a plan gives a block, once the counts are seen to be of the plan's device."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.common.text import folded
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.table import Table
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.keyrate.plans.classes import fingerprint
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS, with_the_rounds_z
from decoysweep.lab.block import sent_probabilities
from decoysweep.lab.block.leak import leak_of, may_keep_to
from decoysweep.lab.block.misfit import fit_of
from decoysweep.lab.block.openings import check_openings
from decoysweep.lab.block.results import KeyLength

_SAME = 1e-9  # relative, for a number that has been through a file
_OTHER_SIZE = 0.01


def score(
    file: CountsFile, plan: KeyPlan, given: dict[str, Any], confidence: float, unrecorded: bool
) -> KeyLength:
    """By the plan's own rule, unless the table shows that correction cannot keep to its cap."""
    table, result = matched(file, plan, given, confidence, unrecorded)
    if not result.fit.passed:
        return result
    counts = tuple(each.observed for each in result.fit.classes)
    caps, f_ec = plan.plan.leak_per_event, plan.settings["f_ec"]
    if table.leak is None and may_keep_to(caps, table, plan.round, counts, f_ec, confidence):
        terms, notes = plan.length(counts), result.notes
    else:
        leak = leak_of(table, plan.round, counts, f_ec, caps=caps)
        terms, notes = plan.length(counts, leak=leak.bits), (*result.notes, leak.premise)
        if leak.doubt:
            sent_probabilities.warn(leak.doubt)
    return replace(
        result,
        status="ok" if terms.bits else "no_key",
        message="" if terms.bits else "the plan's bits do not cover the leak and the penalties",
        key_length=terms.bits,
        notes=notes,
        terms=terms,
        counts=counts,
        plan=plan,
    )


def matched(
    file: CountsFile,
    plan: KeyPlan,
    given: Mapping[str, Any],
    confidence: float,
    unrecorded: bool = False,
    any_will_do: bool = False,
) -> tuple[Table, KeyLength]:
    """The table in the plan's order, and a result that has only its test of fit."""
    round_ = plan.round
    _check_settings(given, plan)
    table = in_the_plans_order(file.table(round_.protocol, unrecorded), plan)
    sent_probabilities.check_chances(table, round_, confidence, "the plan")
    check_openings(table, round_, confidence, "the plan")
    if plan.is_for_one_half and abs(table.pulses / plan.pulses - 1) > _OTHER_SIZE:
        raise InputError(
            f"the plan is for the odd or the even pulses alone, {plan.pulses:.6g} of them, and the "
            f"counts have {table.pulses:.6g}; with correlated phases, score each half on its own"
        )

    fit = fit_of(table, round_, confidence, any_will_do)
    return table, KeyLength(
        status="infeasible",
        message="" if fit.passed else fit.message,
        is_forecast=not table.is_counted or _is_what_the_plan_was_fitted_to(table, plan),
        pulses=table.pulses,
        fit=fit,
        notes=_notes(table, plan),
    )


def _is_what_the_plan_was_fitted_to(table: Table, plan: KeyPlan) -> bool:
    return fingerprint(table, plan.round.protocol) == plan.fitted_to


def _check_settings(given: Mapping[str, Any], plan: KeyPlan) -> None:
    round_ = plan.round
    planned = {name: PARAMETERS[name].default for name in ADDED_SETTINGS}
    planned |= with_the_rounds_z(plan.settings, round_)
    by_brightness = round_.intensities[1:].sum(axis=1).argsort()
    planned |= {
        "protocol": DeviceText(planned["device"]) if planned["device"] else planned["protocol"],
        "bob_z_probability": planned["bob_z_probability"] or planned["z_probability"],
        "signal_intensity": float(round_.intensities[0, 0]),
        "decoy_probabilities": round_.chances[1:].sum(axis=1)[by_brightness].tolist(),
        "key_bases": "both" if round_.key_classes[:, 1:].any() else "z",
        "tagging": "best" if given.get("tagging") == "best" else "fock",
        "decoy_method": "joint",
    }
    for name, value in given.items():
        if name == "clock_rate_hz":
            continue  # it changes no length
        if name not in planned:
            raise InputError(f"{name}: is no setting when a plan is given")
        if value is None or _agree(value, planned[name]):
            continue
        if isinstance(value, DeviceText) or isinstance(planned[name], DeviceText):
            raise InputError("protocol: the plan is for another device")
        raise InputError(
            f"{name}: the plan has {as_in_a_spec(planned[name])}, not {as_in_a_spec(value)}"
        )


def _agree(given: Any, planned: Any) -> bool:
    if isinstance(given, tuple | list):
        return len(given) == len(planned) and all(map(_agree, given, planned))
    if isinstance(given, float) and isinstance(planned, float):
        return math.isclose(given, planned, rel_tol=_SAME)
    return bool(given == planned)


def in_the_plans_order(table: Table, plan: KeyPlan) -> Table:
    """Levels pair off by name, or else by brightness. Each must be within the plan's tolerance."""
    round_, names = plan.round, plan.level_names
    if len(table.levels) != len(names):
        raise InputError(
            f"the plan has the levels {', '.join(names)}, and the counts have "
            f"{', '.join(level.name for level in table.levels)}"
        )
    places = sorted(range(len(names)), key=lambda m: (math.fsum(round_.intensities[m]), names[m]))
    levels = sorted(table.levels, key=lambda level: (math.fsum(level.intensities), level.name))
    if {folded(level.name) for level in levels} == set(map(folded, names)):
        places = [list(map(folded, names)).index(folded(level.name)) for level in levels]
    paired = dict(zip(places, levels, strict=True))
    for m, level in paired.items():
        for state, found, planned in zip(
            round_.protocol.state_names, level.intensities, round_.intensities[m], strict=True
        ):
            allowed = (round_.intensity_tolerance + _SAME) * planned + round_.intensity_floor
            if abs(found - planned) > allowed:
                raise InputError(
                    f"the counts contradict the plan: at level {level.name}, state {state} has the "
                    f"intensity {found:.12g}, and the plan has {planned:.12g}"
                )
    return replace(table, levels=tuple(paired[m] for m in range(len(names))))


def _notes(table: Table, plan: KeyPlan) -> tuple[str, ...]:
    notes = []
    if _is_what_the_plan_was_fitted_to(table, plan):
        notes.append("The plan was made from these very counts, so it was not fixed before them.")
    if plan.chances_seen_in:
        notes.append(sent_probabilities.chances_note(plan.round))
    if not table.is_counted:
        notes.append(
            "Rates are not counts, so this is an estimate. A key needs the block's own counts."
        )
    if plan.is_for_one_half:
        notes.append(
            "The phases are correlated, so this is one half of a run: its odd or its even pulses, "
            "with half of each ε. The other half needs its own counts, correction and hash."
        )
    if abs(table.pulses / plan.pulses - 1) > _OTHER_SIZE:
        notes.append(
            f"The plan was made for {plan.pulses:.6g} pulses. It holds for any number that was "
            "fixed before the block began, but gives less than a plan for that number would."
        )
    if table.pulses != plan.pulses:
        notes.append(
            "If the block's number of pulses was not fixed beforehand, as when it ends at a number "
            "of sifted bits, this length is not proved. `key --plan` pays for such an end."
        )
    return tuple(notes)
