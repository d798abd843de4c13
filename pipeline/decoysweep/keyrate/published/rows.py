"""The row of a point whose `decoy_method` is a published closed form. It has no certificate."""

import math
from typing import Any

from decoysdp.published.estimate import Estimate
from decoysdp.side_by_side import own_clock
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.point.hardware import bits_per_second, caveats
from decoysweep.keyrate.point.records import PointRows
from decoysweep.keyrate.published.expected import expected_estimate
from decoysweep.keyrate.published.search import best_for_closed_form


def closed_form_rows(point: Point) -> PointRows:
    """A point's length by its closed form, with the settings that are best for that form."""
    started = own_clock()
    settled, on_limits = best_for_closed_form(point)
    design = Design(settled)
    pulses = float(math.ceil(design.pulses))
    found = expected_estimate(design, pulses)
    notes = [] if found.key_length else [_why_no_key(found)]
    if on_limits:
        notes.append(f"the search ended on the limit of {' and '.join(on_limits)}")
    outcome = outcome_of(design, pulses, found.entropy, found.key_length)
    outcome |= {"message": "", "seconds": own_clock() - started}
    row = settled.with_values({"pulses": pulses}).columns() | outcome
    return PointRows(row | {"message": "; also, ".join(notes + caveats(point))}, [outcome], [], [])


def outcome_of(design: Design, pulses: float, entropy: float, length: int) -> dict[str, Any]:
    """The columns that `verify` computes again, from a block's entropy and length in bits."""
    return {
        "signal_intensity": design.point.signal_intensity,
        "key_length": length,
        "key_rate": length / pulses,
        "bits_per_second": bits_per_second(design.point, length / pulses),
        "entropy": entropy / pulses,
        "leak": design.leak,
        "status": "ok" if length else "no_key",
    }


def _why_no_key(found: Estimate) -> str:
    if found.phase_error == 0.5:
        return "this closed form finds too few single-photon events to bound their phase error"
    return (
        f"this closed form's {found.entropy:,.0f} bits of entropy, at a phase error of "
        f"{found.phase_error:.3g}, do not pay for error correction and the block's penalties"
    )
