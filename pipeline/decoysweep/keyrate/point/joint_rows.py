"""The rows of a point that the joint problem decides: a key length, or its asymptotic limit."""

import math
from dataclasses import dataclass
from typing import Any

from decoysdp.finite.planning import Planned
from decoysdp.side_by_side import own_clock, run_side_by_side
from decoysdp.steps import Job, Steps, run_here
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.certified import certificate_rows
from decoysweep.keyrate.point.costly_ranges import (
    phases_at_fault,
    range_at_fault,
    saturation_at_fault,
)
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.hardware import bits_per_second, caveats, window_note
from decoysweep.keyrate.point.no_key import SEE_EXPLAIN, evident_cause, why_no_key
from decoysweep.keyrate.point.records import PointRows
from decoysweep.keyrate.point.rows import STOPPED_SHORT

_USUAL_TRIALS = 10
_BRIGHTNESS = "the search let the source be as bright as one photon; give signal_intensity_max"


@dataclass(frozen=True)
class PlannedPoint:
    """`design.point` holds the values that a search found."""

    design: Design
    planned: Planned
    on_limits: list[str]
    evaluations: list[dict[str, Any]]

    @property
    def pulses(self) -> float:
        return float(math.ceil(self.design.pulses))


def _planned(point: Point) -> Steps[PlannedPoint]:
    if point.optimised_settings:
        from decoysweep.keyrate.point.window_search import best_design

        design, found = yield from best_design(point)
    else:
        design, found = Design(point), None
    if found is None:
        return PlannedPoint(design, (yield from design.planning()), [], [])
    evaluations = [
        _outcome(PlannedPoint(each.design, each.planned, [], []), each.seconds)
        for each in found.trials
        if each is not found.best and point.optimised_settings == ("signal_intensity",)
    ]
    planned = yield from design.planning(near=found.best.planned)
    return PlannedPoint(design, planned, found.on_limits, evaluations)


def joint_steps(point: Point) -> Steps[PointRows]:
    """One job, since a solve's own steps are too small to send anywhere."""
    solves = _USUAL_TRIALS if point.optimised_settings else 1
    [rows] = yield [Job(joint_rows, (point,), solves, rows_of_each)]
    return rows


def joint_rows(point: Point) -> PointRows:
    return run_here(_rows(point))


def rows_of_each(points: list[Point]) -> list[PointRows | Exception]:
    return run_side_by_side([_rows_or_fault(point) for point in points])


def _rows_or_fault(point: Point) -> Steps[PointRows | Exception]:
    try:
        return (yield from _rows(point))
    except Exception as error:
        return error


def _rows(point: Point) -> Steps[PointRows]:
    started = own_clock()
    result = yield from _planned(point)
    outcome = _outcome(result, own_clock() - started)
    used = result.design.point
    if used.is_finite:
        used = used.with_values({"pulses": result.pulses})
    row = (
        used.columns() | outcome | {"message": message_for(result, has_key=outcome["key_rate"] > 0)}
    )
    certificates = certificate_rows(row, "plan", result.planned.plan.certificate())
    return PointRows(row, [*result.evaluations, outcome], [], certificates)


def _outcome(result: PlannedPoint, seconds: float) -> dict[str, Any]:
    design, planned = result.design, result.planned
    if design.point.is_finite:
        length, share = design.length(planned, result.pulses), 1 / result.pulses
        numbers = {
            "key_length": length.bits,
            "beta": planned.plan.beta,
            "key_rate": length.bits / result.pulses,
            "entropy": length.entropy * share,
            "leak": length.leak * share,
        }
    else:
        budget = design.budget(planned)
        entropy = max(budget.entropy, 0.0)
        numbers = {
            "key_rate": max(entropy - budget.costs, 0.0),
            "entropy": entropy,
            "leak": budget.costs,
        }
    return numbers | {
        "signal_intensity": design.point.signal_intensity,
        "bits_per_second": bits_per_second(design.point, numbers["key_rate"]),
        "gap": planned.gap * design.rate_per_entropy,
        "status": "ok" if numbers["key_rate"] > 0 else "no_key",
        "message": "",
        "tagging_used": "fock",
        "alice_cutoff_used": planned.cut.cutoff,
        "seconds": seconds,
    }


def message_for(result: PlannedPoint, *, has_key: bool) -> str:
    design, planned, notes = result.design, result.planned, []
    if has_key:
        if "kept_slots" in design.point.optimised_settings:
            notes.append(window_note(design.point))
        if result.on_limits:
            notes.append(f"the search ended on the limit of {' and '.join(result.on_limits)}")
        if _brightness_is_open(design.point):
            notes.append(_BRIGHTNESS)
        if planned.is_loose:
            notes.append(STOPPED_SHORT)
    elif planned.is_loose and planned.entropy + planned.gap > design.leak:
        notes.append(STOPPED_SHORT)
    else:
        notes.append(_why_no_key(design, planned) + SEE_EXPLAIN)
    return "; also, ".join(notes + caveats(design.point))


def _brightness_is_open(point: Point) -> bool:
    is_searched = "signal_intensity" in point.optimised_settings
    return is_searched and point.g2 is not None and point.signal_intensity_max is None


def _why_no_key(design: Design, planned: Planned) -> str:
    point, signal = design.point, design.round.intensities[0, 0]
    error_rate = float(design.round.error_rates(design.clicks)[0])
    if evident := evident_cause(point, error_rate, signal):
        return evident
    if point.is_finite and (not planned.solution or design.gives_key_in_the_limit()):
        key_rounds = design.pulses * (design.chances @ (design.round.sifted_bits > 0))
        size = "pulses" if point.sifted_bits is None else "sifted_bits"
        hint = "" if len(point.optimised_settings) > 3 else ", or optimise more of the settings"
        return f"the block is too small, with {key_rounds:.3g} key rounds; raise {size}{hint}"
    solved = range_at_fault(point) or phases_at_fault(point) or saturation_at_fault(design)
    return solved or why_no_key(point, error_rate, signal)
