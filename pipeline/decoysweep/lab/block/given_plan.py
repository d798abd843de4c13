"""A plan that was fixed beforehand: whether a block is of its device, and the plan's own rule."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.plan import Length
from decoysdp.protocols import Protocol
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.common.text import folded
from decoysweep.inputs.counts.table import Table
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.inputs.parameters.named_files import DeviceText
from decoysweep.keyrate.plans.classes import fingerprint
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS, with_the_rounds_z
from decoysweep.lab.block import sent_probabilities
from decoysweep.lab.block.by_decoy import SAME, faintest_first, is_within_range
from decoysweep.lab.block.causes import RefusedError
from decoysweep.lab.block.cautions import warn
from decoysweep.lab.block.leak import Leak, leak_of, may_keep_to
from decoysweep.lab.block.scheme import Scheme, places_of

_OTHER_SIZE = 0.01
# The cap is one code for error correction's messages, and telling their total is another. Where the
# errors choose between the two, they share Kraft's sum: the second has 2^-20 of it, and the first
# the rest. See "Messages cost their length" in docs/finite.md.
_OVERRUN_BITS = 20


def protocol_if_agreed(given: Mapping[str, Any], plan: KeyPlan) -> Protocol:
    check_settings(given, plan)
    return plan.round.protocol


def scheme(table: Table, plan: KeyPlan) -> Scheme:
    arranged = in_the_plans_order(table, plan)
    names = tuple(level.name for level in arranged.levels)
    return Scheme(plan.round, plan.settings, names, places_of(arranged, table))


def check_block(table: Table, plan: KeyPlan, confidence: float) -> None:
    """Refuse pulses that were not sent as the plan says. `table` is in the plan's order."""
    sent_probabilities.check_chances(table, plan.round, confidence, "the plan")
    if plan.is_for_one_half and abs(table.pulses / plan.pulses - 1) > _OTHER_SIZE:
        raise RefusedError(
            f"the plan is for the odd or the even pulses alone, {plan.pulses:.6g} of them, and the "
            f"counts have {table.pulses:.6g}; with correlated phases, score each half on its own"
        )


def length_by_its_rule(
    plan: KeyPlan, table: Table, counts: Sequence[float], confidence: float
) -> tuple[Length, Leak]:
    """With the plan's cap as the leak, unless the table shows that correction cannot keep to it."""
    caps, f_ec = plan.plan.leak_per_event, plan.settings["f_ec"]
    if table.leak is None and may_keep_to(caps, table, plan.round, counts, f_ec, confidence):
        # This costs 2 × 2^-20/ln 2 bits, which is twice the cap's −log₂(1 − 2^-20).
        terms = plan.length(counts, weight=1 - 2 * Fraction(plan.plan.beta) / 2**_OVERRUN_BITS)
        return terms, Leak(math.ceil(terms.leak), "cap", f_ec)
    leak = leak_of(table, plan.round, counts, f_ec, caps=caps)
    if leak.doubt:
        warn(leak.doubt)
    return plan.length(counts, leak=leak.bits + _OVERRUN_BITS * (table.leak is None)), leak


def gives_a_forecast(table: Table, plan: KeyPlan) -> bool:
    """Whether these counts can give no key by this plan."""
    return not table.is_counted or _is_what_the_plan_was_fitted_to(table, plan)


def _is_what_the_plan_was_fitted_to(table: Table, plan: KeyPlan) -> bool:
    return bool(plan.fitted_to) and fingerprint(table, plan.round.protocol) == plan.fitted_to


def check_settings(given: Mapping[str, Any], plan: KeyPlan) -> None:
    """Refuse a setting that the plan does not hold for."""
    round_ = plan.round
    planned = {name: PARAMETERS[name].default for name in ADDED_SETTINGS}
    planned |= with_the_rounds_z(plan.settings, round_) | faintest_first(plan)
    planned |= {
        "protocol": DeviceText(planned["device"]) if planned["device"] else planned["protocol"],
        "bob_z_probability": planned["bob_z_probability"] or planned["z_probability"],
        "signal_intensity": float(round_.intensities[0, 0]),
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
        return len(given) == len(planned or ()) and all(map(_agree, given, planned or ()))
    if isinstance(given, float) and isinstance(planned, float):
        return math.isclose(given, planned, rel_tol=SAME)
    return bool(given == planned)


def in_the_plans_order(table: Table, plan: KeyPlan) -> Table:
    """Levels pair off by name, or else by brightness. Each must be within the plan's tolerance."""
    round_, names = plan.round, plan.level_names
    if len(table.levels) != len(names):
        raise RefusedError(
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
            if not is_within_range(found, planned, round_, m):
                raise RefusedError(
                    f"the counts contradict the plan: at level {level.name}, state {state} has the "
                    f"intensity {found:.12g}, and the plan has {planned:.12g}"
                )
    return replace(table, levels=tuple(paired[m] for m in range(len(names))))


def notes(table: Table, plan: KeyPlan, by_its_rule: bool) -> tuple[str, ...]:
    """What a reader should know of this block under this plan."""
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
            f"The plan was made for {plan.pulses:.6g} pulses. It holds for other sizes too, but "
            "gives less than a plan for this size would."
        )
    if by_its_rule and table.pulses != plan.pulses:
        notes.append(
            "If the block's number of pulses was not fixed beforehand, as when it ends at a number "
            "of sifted bits, this length is not proved. `key --plan` pays for such an end."
        )
    return tuple(notes)
