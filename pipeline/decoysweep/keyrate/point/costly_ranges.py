"""Which of a point's imperfections take its key, found by solving without them."""

from dataclasses import replace
from typing import Any

from decoysdp.errors import SolverError
from decoysweep.inputs.parameters.declarations import RANGES, is_ideal, made_ideal
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.design import Design

_ROUGH = 1e-3
_DARK_RANGE = "the range of dark_count_min and dark_count_max"


def range_at_fault(point: Point) -> str | None:
    """For a point with no key, and with every setting fixed."""
    present: dict[str, dict[str, Any]] = {}
    for name, each in RANGES.items():
        if not is_ideal(name, value := getattr(point, name)):
            group = _DARK_RANGE if each.ideal is None else name
            present.setdefault(group, {})[name] = made_ideal(name, value)
    all_exact = {key: value for exact in present.values() for key, value in exact.items()}
    if not present or not _gives_key(replace(point, **all_exact)):
        return None
    alone = [
        name
        for name, exact in present.items()
        if len(present) == 1 or _gives_key(replace(point, **exact))
    ]
    which = " or ".join(alone) or f"several of {', '.join(present)}"
    return f"an exact device would give key, and its ranges take it all; narrow {which}"


def phases_at_fault(point: Point) -> str | None:
    if point.discrete_phases is None or not _gives_key(replace(point, discrete_phases=None)):
        return None
    return (
        f"{point.discrete_phases} phases are too few for this loss and these intensities, and "
        "continuous ones would give key; raise discrete_phases, or lower the intensities"
    )


def saturation_at_fault(design: Design) -> str | None:
    """Dead time takes clicks away, and leaves the range that was added to the dark counts."""
    point = design.point
    if design.proved_point is point or not point.dead_time_ns:
        return None
    if not _gives_key(replace(point, dead_time_ns=0.0)):
        return None
    clicks = design.clicks[0].sum(axis=-1) @ design.round.protocol.probabilities
    source = "afterpulses add" if point.afterpulse else "the background adds"
    return (
        f"the detectors are saturated: dead time leaves a click in {clicks:.2g} of the pulses, "
        f"while {source} up to {design.added_dark_count:.2g} to each one's dark counts, which the "
        "proof must allow Eve in every pulse; attenuate the light with loss_db, or lower "
        "dead_time_ns or afterpulse"
    )


def _gives_key(point: Point) -> bool:
    design = Design(point)
    try:
        return design.budget(design.planned(_ROUGH)).balance > 0
    except SolverError:
        return False
