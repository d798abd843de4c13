"""The kinds of trace, their columns, and what the reader of each file format hands on."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.formats.titles import Form, listed, unit_of

MAX_PULSES = 10**9
MAX_BYTES = 64 * 2**30
PIECE_ROWS = 2**18
LEVEL = "level"  # the one column that holds names

_PHASE = ("phase_difference", "phase_diff", "delta_phi", "delta_phase", "dphi", "δφ")
_NAMES = {
    LEVEL: ("setting", "intensity_setting", "intensity_level"),
    "energy": ("pulse_energy", "area", "pulse_area", "intensity"),
    "phase_difference": tuple(name + unit for name in _PHASE for unit in ("", "_rad", "_deg")),
    "i": ("in_phase",),
    "q": ("quadrature",),
    "port": ("intensity", "port_intensity"),
    "bias": ("bias_rad", "bias_deg", "bias_phase"),
    "pulse": ("pulse_number", "pulse_index"),
}
INTENSITIES, DIFFERENCES, QUADRATURES, PORT = FORMS = tuple(
    Form(required, ("pulse",), _NAMES)
    for required in ((LEVEL, "energy"), ("phase_difference",), ("i", "q"), ("port", "bias"))
)
ONE_PORT = (
    "one port at an unknown or a fixed bias gives no visibility, since the fringe may lie in the "
    "other quadrature; sweep the bias and record it in a column bias, or record both quadratures "
    "as i and q"
)
COLUMNS = "level and energy; phase_difference; i and q; or port and bias"
_RADIANS = {
    r"rad(ian)?s?": 1.0,
    r"mrad": 1e-3,
    r"deg(ree)?s?|°": math.pi / 180,
    r"(π|pi)( ?rad)?": math.pi,
    r"(cycle|turn)s?": 2 * math.pi,
}

Piece = dict[str, Any]  # by column, some rows as a NumPy or an Arrow array


@dataclass(frozen=True)
class Table:
    """`pieces` takes the places of the wanted columns, and reads from the top each time."""

    titles: Sequence[str]
    rows: int  # for text, an estimate
    pieces: Callable[[Mapping[str, int]], Iterator[Piece]]
    notes: tuple[str, ...] = ()
    late_notes: list[str] = field(default_factory=list)  # which reading the rows brings


def nearest(header: list[str]) -> tuple[Form, list[str]]:
    """A lone port counts as found, so that `form_of` can say why it is refused."""
    form = next((form for form in FORMS if not form.missing(header)), None)
    if form is None and PORT.missing(header) == ["bias"]:
        return Form(("port",)), []
    form = form or INTENSITIES
    return form, form.missing(header)


def form_of(titles: Sequence[str]) -> Form:
    found = [form for form in FORMS if not form.missing(titles)]
    if INTENSITIES in found and len(found) > 1:
        raise InputError("holds both intensities and phases; save each as a trace of its own")
    if found:
        return found[0]
    if PORT.missing(titles) == ["bias"] and len(Form(INTENSITIES.required).missing(titles)) == 2:
        raise InputError(ONE_PORT)
    raise InputError(f"has the columns {listed(titles)}, and a trace needs {COLUMNS}")


def radians_in(title: str) -> float | None:
    """The radians in the unit of a column of angles, or None if its title names no unit."""
    suffix = re.search(r"_(rad|deg)$", folded(title))
    if not (unit := unit_of(title) or (suffix[1] if suffix else "")):
        return None
    for pattern, radians in _RADIANS.items():
        if re.fullmatch(pattern, unit, re.I):
            return radians
    raise InputError(f"the column {shorten(title)} must be in rad or deg, not {shorten(unit)}")


def check_length(pulses: float) -> None:
    if pulses > MAX_PULSES:
        raise InputError(f"has more than the limit of {MAX_PULSES:,} pulses; give a part of it")
