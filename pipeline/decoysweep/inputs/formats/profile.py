"""A loss and a background that change over a block: one row for each equal time slot."""

import math
import os
import re
import warnings
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median

from decoysdp.errors import InputError
from decoysweep.common.text import InputWarning, naming, shorten, to_decimal
from decoysweep.inputs.formats.delimited import Grid, check_cell
from decoysweep.inputs.formats.sources import open_grid
from decoysweep.inputs.formats.titles import (
    Form,
    check_unit,
    is_in_percent,
    is_number,
    listed,
    seconds_in,
    unit_of,
)

MAX_BYTES = 4 * 2**20
MAX_SLOTS = 10_000
MAX_LOSS_DB = 1000
MAX_DARK_COUNT = 0.2
# Clocks jitter, but a step that is this far from the usual one is a gap or a repeat.
_UNEVEN = 0.4
_WHOLE_LINK = ("", "link_", "channel_", "total_", "system_", "overall_")
_OTHER_NAMES = {
    "loss_db": tuple(
        f"{whole}{word}_db" for whole in _WHOLE_LINK for word in ("loss", "losses", "attenuation")
    ),
    "transmittance": tuple(
        f"{whole}{word}"
        for whole in _WHOLE_LINK
        for word in ("transmittance", "transmission", "transmissivity", "efficiency", "eta", "η")
    ),
    "time_s": ("time", "t"),
    "dark_count": ("dark_counts", "dark_count_profile"),
}
_FORMS = [
    Form((name,), ("time_s", "dark_count"), _OTHER_NAMES) for name in ("loss_db", "transmittance")
]
# Titles of what would plainly change the result, were it used.
_WEIGHTY = re.compile(
    r"dark|background|noise|stray|qber|error_?rate|misalign|weight|duration|dwell|pulses", re.I
)

_PER_WINDOW = "is a probability per detector and window: the rate in Hz times the window in seconds"

Record = tuple[str, dict[str, str]]  # where the row is, and its cells by column


@dataclass(frozen=True)
class Profile:
    loss_db: tuple[float, ...]
    dark_count: tuple[float, ...] | None = None
    duration_s: float | None = None  # of all slots together


def read_profile(path: str | os.PathLike[str]) -> Profile:
    """The column `loss_db` or `transmittance`, in dB. In a gap of `time_s` no light arrives."""
    with naming(path), open_grid(path, MAX_BYTES, _nearest) as grid:
        titles, rows, ignored = _records(grid)
        losses = [_loss(where, row, titles) for where, row in rows]
        darks = [_dark_count(where, row) for where, row in rows if "dark_count" in row]
        slots, step = _slots(rows)
    notes = [f"numbers not used: {listed(ignored)}"] * bool(ignored)
    if gaps := slots.count(None):
        notes.append(f"{gaps:,} of its {len(slots):,} time slots have no row, and count as dark")
    for note in notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    seconds = step * len(slots) * seconds_in(titles.get("time_s", ""))
    return Profile(
        _by_slot(losses, slots, float(MAX_LOSS_DB)),
        _by_slot(darks, slots, max(darks)) if darks else None,
        float(f"{seconds:.6g}") or None,  # the times' last digits are lost in their differences
    )


def _by_slot(values: list[float], slots: list[int | None], in_a_gap: float) -> tuple[float, ...]:
    return tuple(in_a_gap if row is None else values[row] for row in slots)


def _nearest(header: list[str]) -> tuple[Form, list[str]]:
    form = next((form for form in _FORMS if not form.missing(header)), _FORMS[0])
    return form, form.missing(header)


def _records(grid: Grid) -> tuple[dict[str, str], list[Record], list[str]]:
    """The titles of the columns that are used, their cells, and the other numeric columns."""
    columns = _nearest(grid.header)[0].columns(grid.header)
    rows = list(islice(grid.rows, MAX_SLOTS + 1))
    if not rows:
        raise InputError("has a header but no losses")
    if len(rows) > MAX_SLOTS:
        raise InputError(f"has more slots than the limit of {MAX_SLOTS:,}; merge neighbours")
    for row in rows:
        with naming(f"{grid.place} {row.number}"):
            if row.fault:
                raise InputError(row.fault)
            for name, place in columns.items():
                check_cell(name, row.cells[place])
    ignored = [
        title or f"column {place + 1}"
        for place, title in enumerate(grid.header)
        if place not in columns.values() and any(is_number(row.cells[place]) for row in rows)
    ]
    for title in filter(_WEIGHTY.search, ignored):
        raise InputError(
            f"the column {shorten(title)} would change the result, and a profile cannot use it; "
            "take it out, and put its worst value in the spec, or a background in dark_count"
        )
    titles = {name: grid.header[place] for name, place in columns.items()}
    for name in titles.keys() - {"time_s"}:
        check_unit(titles[name], may_be_percent=name == "transmittance")
    if re.search(r"(?i)hz|cps|(/|per )\s*[mµμn]?s|s\^?(-1|⁻¹)", titles.get("dark_count", "")):
        raise InputError(f"dark_count: {_PER_WINDOW}")
    if "db" in unit_of(titles.get("transmittance", "")).lower():
        raise InputError("a transmittance is a share; give decibels as loss_db, above 0")
    records = [
        (f"{grid.place} {row.number}", {name: row.cells[place] for name, place in columns.items()})
        for row in rows
    ]
    return titles, records, ignored


def _loss(where: str, row: dict[str, str], titles: dict[str, str]) -> float:
    name = "loss_db" if "loss_db" in row else "transmittance"
    text = row[name] if name == "loss_db" else row[name].removesuffix("%")
    try:
        # No loss passes a thousand, so a comma can only be a decimal one.
        value = to_decimal(text.replace(",", "."))
    except ValueError as error:
        raise InputError(f"{where}: {name}: {error}") from None
    if text != row[name] or is_in_percent(titles[name]):
        value /= 100
    most = MAX_LOSS_DB if name == "loss_db" else 1
    if not 0 <= value <= most:
        raise InputError(f"{where}: {name}: must be from 0 to {most}, not {float(value):g}")
    if name == "loss_db":
        return float(value) + 0.0
    return min(0.0 - 10 * math.log10(float(value) or 1e-300), float(MAX_LOSS_DB))


def _dark_count(where: str, row: dict[str, str]) -> float:
    try:
        value = float(to_decimal(row["dark_count"].replace(",", "."))) + 0.0
    except ValueError as error:
        raise InputError(f"{where}: dark_count: {error}") from None
    if not 0 <= value <= MAX_DARK_COUNT:
        raise InputError(
            f"{where}: dark_count: must be from 0 to {MAX_DARK_COUNT}, not {value:g}; "
            f"it {_PER_WINDOW}"
        )
    return value


def _slots(rows: list[Record]) -> tuple[list[int | None], float]:
    """Each slot's row, or None in a gap, and the step in time, or 0.

    Each slot counts for as many pulses, so the times must lie on an even grid.
    """
    as_typed: list[int | None] = list(range(len(rows)))
    try:
        times = sorted((float(x["time_s"].replace(",", ".")), n) for n, (_, x) in enumerate(rows))
    except (KeyError, ValueError):
        return as_typed, 0.0  # no times, or clock readings, which are only labels
    steps = [(later - earlier, place) for (earlier, _), (later, place) in pairwise(times)]
    if not 0 < (span := times[-1][0] - times[0][0]) < math.inf:
        return as_typed, 0.0
    shortest = min(step for step, _ in steps if step)
    usual = median(step for step, _ in steps if step)
    if shortest < (1 - _UNEVEN) * usual:
        usual = shortest
    if span / usual > MAX_SLOTS:
        raise InputError(
            f"its times span more than {MAX_SLOTS:,} steps of {usual:g}; merge neighbours, or keep "
            "one pass"
        )
    slots: list[int | None] = [times[0][1]]
    for step, place in steps:
        count = max(round(step / usual), 1)
        if abs(step / usual - count) > _UNEVEN:
            raise InputError(
                f"{rows[place][0]}: the time steps by {step:g}, and elsewhere by {usual:g}; the "
                "slots must be equal, and a gap must be a whole number of them"
            )
        slots += [None] * (count - 1) + [place]
    return slots if None in slots else as_typed, span / (len(slots) - 1)
