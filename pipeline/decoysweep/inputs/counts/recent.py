"""The quick way to open one block in memory, for a live system that hands in many of one shape.

An earlier block went through every check. One that differs from it only in its counts, its name
and its other numbers is read in the same way.
"""

from dataclasses import dataclass, replace
from typing import Any

from decoysweep.inputs.counts import forms, wording
from decoysweep.inputs.counts.asides import has_words
from decoysweep.inputs.counts.block import CountsFile
from decoysweep.inputs.counts.key_basis import commoner_basis
from decoysweep.inputs.counts.packing import CELL_END, LONGEST_NAME, ROW_END
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.times import read_times
from decoysweep.inputs.formats.titles import is_number
from decoysweep.inputs.formats.typed import cell_text

_MOST_ROWS = 1000
_MOST_KEPT = 16

Small = tuple[tuple[Any, ...], list[list[str]]]  # titles, and the cells of each row


@dataclass(frozen=True)
class _Earlier:
    file: CountsFile
    rows: list[list[str]]
    counts: set[int]  # places
    labels: set[int]
    unread: set[int]
    time_notes: list[str]


_kept: dict[tuple[tuple[Any, ...], int], _Earlier] = {}


def small_table(source: Any) -> Small | None:
    """The cells of a short list of dicts or a short DataFrame, if it has nothing else to read."""
    if isinstance(source, list | tuple):
        if not 0 < len(source) <= _MOST_ROWS or any(type(row) is not dict for row in source):
            return None
        titles, rows = tuple(source[0]), [row.values() for row in source]
        if any(tuple(row) != titles for row in source[1:]):
            return None
    else:
        index = getattr(source, "index", None)
        if index is None or source.ndim != 2 or not 0 < len(index) <= _MOST_ROWS or source.attrs:
            return None
        if index.name is not None or index.dtype.kind != "i":
            return None
        titles, rows = tuple(source.columns.tolist()), source.to_numpy(object).tolist()
    return titles, [[str(x) if type(x) is int else cell_text(x) for x in row] for row in rows]


def keep(small: Small, file: CountsFile) -> None:
    (titles, rows), layout, reading = small, file.shape.layout, file.reading
    is_as_given = len(layout.header) == len(titles) and file.packed == _packed(rows, layout.places)
    has_date = forms.date_place(layout.header, range(len(layout.header))) is not None
    if not is_as_given or has_date or file.fault or file.cautions or file.shape.has_levels_in_turn:
        return
    # The same pulses at every level would need a word from the user.
    counts = layout.places_of(
        *(x for x in forms.COUNTS if (x, layout.sent_is) != ("sent", "level"))
    )
    labels, unread = (
        layout.places_of(*forms.BLOCK_LABELS),
        set(range(len(titles))) - {*layout.places},
    )
    # A known column that was set aside for its values might serve with other values.
    unread -= set(forms.BESIDE_WIDE.columns(layout.header).values())
    if len(_kept) >= _MOST_KEPT:
        _kept.clear()
    _kept[titles, id(reading)] = _Earlier(file, rows, counts, labels, unread, _time(file, rows)[1])


def like_an_earlier(small: Small, reading: Reading) -> CountsFile | None:
    """The block, or None if it must go the long way."""
    titles, rows = small
    if (earlier := _kept.get((titles, id(reading)))) is None or len(rows) != len(earlier.rows):
        return None
    for row, old in zip(rows, earlier.rows, strict=True):
        for place, (cell, was) in enumerate(zip(row, old, strict=True)):
            if place in earlier.labels:
                is_alike = cell == rows[0][place] and was == earlier.rows[0][place] != ""
                is_alike = is_alike and (row is not rows[0] or _is_a_plain_name(cell))
            elif place in earlier.counts:
                is_alike = cell == was or (cell.isdigit() and was.isdigit())
            else:
                is_alike = cell == was or (
                    place in earlier.unread and is_number(cell) & is_number(was)
                )
            if not is_alike:
                return None
    file, shape = earlier.file, earlier.file.shape
    time, notes = _time(file, rows)
    if notes != earlier.time_notes:
        return None
    layout = shape.layout
    commoner = commoner_basis([each for row in rows for each in layout.long_rows(row)])
    name = rows[0][layout.columns[shape.label]] if shape.label else file.name
    packed = _packed(rows, layout.places)
    return CountsFile(replace(shape, commoner=commoner), reading, name, packed, time=time)


def _packed(rows: list[list[str]], places: list[int]) -> str:
    lines = (CELL_END.join([str(n), *[row[k] for k in places]]) for n, row in enumerate(rows, 1))
    return ROW_END.join(lines) + ROW_END


def _is_a_plain_name(cell: str) -> bool:
    if not (0 < len(cell) <= LONGEST_NAME and cell[0].isalnum() and cell[-1].isalnum()):
        return False
    if cell == "NaT":  # pandas' empty time
        return False
    return cell.isdigit() or not (has_words(cell) and wording.spoken_of(cell))


def _time(file: CountsFile, rows: list[list[str]]) -> tuple[float | None, list[str]]:
    if (place := file.shape.layout.columns.get("time_s")) is None:
        return None, []
    times, notes = read_times({"": rows[0][place]}, file.shape.layout.header[place])
    return times.get(""), notes
