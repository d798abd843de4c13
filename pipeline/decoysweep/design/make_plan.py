"""The plan for a link that a spec describes, made before any pulse is sent."""

import math
import os
from dataclasses import replace
from typing import Any

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.steps import run_here
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts.by_basis import blank_table
from decoysweep.inputs.parameters.closed_form_rules import refuse_closed_form
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.specs.spec import Spec, SpecSource, load_spec
from decoysweep.keyrate.plans.classes import numbered
from decoysweep.keyrate.plans.key_plan import KeyPlan, check_plan_path, check_provable
from decoysweep.keyrate.plans.settings import plan_settings
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.joint_rows import PlannedPoint, message_for
from decoysweep.keyrate.point.search_space import brightest_signal
from decoysweep.keyrate.point.window_search import WINDOW, best_design

# A device is set to the values that a search found, and its counts must name them again.
_DIGITS = 3


def make_plan(
    spec: SpecSource, *, out: str | os.PathLike[str] | None = None, by_basis: bool = False
) -> KeyPlan:
    """The plan that gives the longest key on the link of a spec with one point and a block size.

    A plan is a tradeoff function with its certificate: the bits of key that each event is worth.
    Settings that the spec leaves to `optimise` are found, and rounded to three digits.

    Args:
        spec: A YAML file, or a mapping with the same keys.
        out: A JSON file to write the plan to.
        by_basis: Score only each basis's detections and errors, and not each state and outcome.

    Returns:
        The plan, proved by the verifier.

    >>> plan = make_plan({"protocol": "bb84", "loss_db": 20, "pulses": 1e9, "misalignment": 0.01})
    >>> f"{plan.forecast:.1e}"
    '4.9e+05'
    """
    if out is not None:
        check_plan_path(out)
    checked = load_spec(spec)
    point, on_limits = _only_point(checked), []
    with one_thread():
        if point.optimised_settings:
            best, found = run_here(best_design(point))
            point, on_limits = rounded_settings(best.point), found.on_limits if found else []
        in_full = Design(point)
        design = _merged_by_basis(in_full) if by_basis else in_full
        round_, planned = design.round, design.planned()
        pulses = float(math.ceil(design.pulses))
        plan = KeyPlan(
            settings=plan_settings(design.proved_point, round_),
            level_names=_level_names(round_),
            round=round_,
            plan=planned.plan,
            pulses=pulses,
            forecast=0,
        )
        bits = plan.length(design.chances * pulses).bits
        notes = [message_for(PlannedPoint(design, planned, on_limits, []), has_key=bits > 0)]
        if by_basis and not bits and in_full.length(in_full.planned(), in_full.pulses).bits:
            notes = ["this device gives key only if each state and outcome is counted apart"]
    if not checked.axes.keys() & {"q", "visibility"}:
        notes.append("the spec gives no q, so the plan holds for a perfect laser only")
    plan = replace(plan, forecast=bits, message="; also, ".join(filter(None, notes)))
    if out is None:
        plan.check()
    else:
        plan.save(out)
    return plan


def _only_point(checked: Spec) -> Point:
    checked.require_one_point("a plan")
    [point] = checked
    if not point.is_finite:
        raise InputError("a plan is for a block: give a number of pulses or sifted_bits")
    refuse_closed_form(point.decoy_method, "has no plan")
    check_provable(point.protocol)
    return point


def rounded_settings(point: Point) -> Point:
    """With the values that a search found, as a device would be set to them."""

    def short(value: float) -> float:
        return float(f"{value:.{_DIGITS}g}")

    found: dict[str, Any] = {}
    for name in set(point.optimised_settings) - {WINDOW}:
        value = point.value_of(name)
        if isinstance(value, tuple):
            found[name] = tuple(map(short, value))
        elif "intensit" in name or value < 0.5:
            found[name] = short(value)
        else:
            found[name] = round(1 - short(1 - value), 12)
    if found.get("signal_intensity", 0) > (brightest := brightest_signal(point)):
        found["signal_intensity"] = brightest
    return point.with_values(found)


def _merged_by_basis(design: Design) -> Design:
    round_ = design.round
    table, gives_key = blank_table(round_.protocol, len(round_.chances)), round_.key_classes > 0
    return design.with_classes(
        *numbered(table, round_.protocol, gives_key, round_.test_fraction > 0, round_.tallied)
    )


def _level_names(round_: Round) -> tuple[str, ...]:
    names = tuple(f"{each:.12g}" for each in round_.intensities[:, 0])
    if len(set(names)) < len(names):
        raise InputError(
            f"decoy_intensities: two levels have the intensity {max(names, key=names.count)}, "
            "so no table of counts could tell them apart"
        )
    return names
