"""Read a file of counts once, and keep each block's cells packed until it is asked for."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import overload

from decoysdp.errors import InputError
from decoysweep.common.text import folded, naming, shorten
from decoysweep.inputs.counts import forms, mapping, signs, survey
from decoysweep.inputs.counts.block import CELL_END, ROW_END, CountsFile, Shape
from decoysweep.inputs.counts.key_basis import commoner_basis
from decoysweep.inputs.counts.layout import Layout, layout_of, nearest_form
from decoysweep.inputs.counts.levels import level_of, levels_note
from decoysweep.inputs.counts.notes import layout_notes
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.delimited import NoHeaderError
from decoysweep.inputs.formats.grid import Grid, Row
from decoysweep.inputs.formats.sources import Source, open_grid
from decoysweep.inputs.formats.titles import Form, check_unit, is_number

MAX_BYTES = 256 * 2**20
MAX_BLOCKS = 250_000
MAX_BLOCK_BYTES = 4 * 2**20
_LONGEST_NAME = 100
_SAMPLE = 12_000  # rows of the long table, which is more than any one block has


@dataclass(frozen=True)
class Log(Sequence[CountsFile]):
    """The blocks of a file, in the order in which they first appear."""

    shape: Shape
    reading: Reading
    names: list[str]
    packed: dict[str, bytearray]
    faults: dict[str, str]

    def __len__(self) -> int:
        return len(self.names)

    @overload
    def __getitem__(self, index: int) -> CountsFile: ...
    @overload
    def __getitem__(self, index: slice) -> "Log": ...
    def __getitem__(self, index: int | slice) -> "CountsFile | Log":
        if isinstance(index, slice):
            names = self.names[index]
            return replace(self, names=names, packed={name: self.packed[name] for name in names})
        name = self.names[index]
        packed = self.packed[name].decode()
        return CountsFile(self.shape, self.reading, name, packed, self.faults.get(name, ""))


def open_log(source: Source, reading: Reading | None = None) -> Log:
    """What is wrong with the whole file is raised here, and a block's faults by its `table`."""
    told = reading or Reading()
    if not isinstance(source, str | os.PathLike | list | tuple) and not hasattr(source, "to_csv"):
        raise InputError(
            f"counts: must be a path or a DataFrame, or a list of dicts, not {shorten(source)}"
        )
    path = str(source) if isinstance(source, str | os.PathLike) else None

    def nearest(header: list[str]) -> tuple[Form, list[str]]:
        return nearest_form(mapping.mapped(header, told), told)

    with naming(path):
        try:
            with open_grid(source, MAX_BYTES, nearest) as grid:
                return _read(grid, path, told)
        except NoHeaderError as error:
            raise InputError(f"{error}; --columns says what other titles mean") from None


def _read(grid: Grid, path: str | None, reading: Reading) -> Log:
    first = list(islice(grid.rows, 100))
    if not first:
        raise InputError("has a header but no rows")
    layout = layout_of(mapping.mapped(grid.header, reading), [row.cells for row in first], reading)
    first += islice(grid.rows, _SAMPLE // len(layout.parts))
    sample = [each for row in first if not row.fault for each in layout.long_rows(row.cells)]
    label = survey.block_label(layout, sample) if sample else None
    in_turn = signs.has_levels_in_turn(layout, sample, label)
    layout = survey.trimmed(layout, sample, label, reading)
    _check_titles(grid.header, layout, reading, sample)
    notes = levels_note(sample, reading)

    spoken_of = mapping.meanings(grid.header, reading)
    unused = [n for n in range(len(grid.header)) if n not in layout.places and n not in spoken_of]
    packed, faults, numeric = _packed(chain(first, grid.rows), grid.place, layout, label, unused)
    ignored = tuple(mapping.title_at(grid.header, place) for place in sorted(numeric))
    for title in ignored:
        if advice := forms.how_to_use(title, reading.uses_leak):
            raise InputError(
                f"the column {shorten(title)} would change the result, and is not used: {advice}. "
                "To pass over it, list it in --ignore"
            )
    words = [place for place in unused if place not in numeric and grid.header[place]]
    notes = (*grid.notes, *layout_notes(grid.header, layout, spoken_of, words), *notes)
    notes += (*signs.heading_notes(x.text for x in grid.above), *signs.rounding_notes(sample))
    used = {"basis", *layout.columns}
    commoner = commoner_basis([{k: v for k, v in x.items() if k in used} for x in sample])
    shape = Shape(path, grid.place, layout, label, commoner, ignored, notes, in_turn)
    return Log(shape, reading, list(packed), packed, faults)


def _check_titles(header: list[str], layout: Layout, reading: Reading, sample: survey.Rows) -> None:
    for place, meant in mapping.meanings(header, reading).items():
        is_ours = folded(meant) in (mapping.IGNORE, *forms.OF_ANY_TABLE)
        if place not in layout.places and not is_ours:
            raise InputError(
                f"columns: {shorten(header[place])} is to be {shorten(meant)}, which is no column "
                "of such a table"
            )
    for name, place in {pair for part in layout.parts for pair in part.columns.items()}:
        if name in (*forms.COUNTS, *forms.SHARES, "intensity"):
            check_unit(layout.header[place], name in forms.COUNTS, name in forms.SHARES)
    signs.check_brackets(layout, reading.sent_is is not None)
    if reading.sent_is and not layout.has("sent"):
        raise InputError("sent_is: the table has no column sent")
    if layout.sent_is == "level" and not (reading.sent_is or "level" in layout.parts[0].labels):
        pulses = {level_of(row): row["sent"] for row in reversed(sample)}
        if len(pulses) > 1 and len(set(pulses.values())) == 1:
            raise InputError(
                "sent: is the same at every level, so it could count each level's pulses or the "
                "block's; give --sent-is level or --sent-is block"
            )


def _packed(
    rows: Iterable[Row], place: str, layout: Layout, label: str | None, unused: list[int]
) -> tuple[dict[str, bytearray], dict[str, str], set[int]]:
    """Each block's rows, the first fault of any that has one, and the unused numeric columns."""
    packed: dict[str, bytearray] = {}
    faults, numeric, places = dict[str, str](), set[int](), layout.places
    named_in = layout.columns[label] if label else None
    is_one_each = survey.holds_whole_blocks(layout)
    naming_places = [named_in] if named_in is not None else unused * is_one_each
    weighty = {n for n in unused if forms.how_to_use(layout.header[n], uses_leak=True)}
    summaries: dict[str, str] = {}
    for count, (number, cells, fault, *_) in enumerate(rows, 1):
        if named_in is None:
            name = str(count if is_one_each else 1)
        elif not 0 < len(name := cells[named_in]) <= _LONGEST_NAME or name.startswith("#"):
            name, fault = f"{place} {number}", fault or f"{label}: {shorten(name)} names no block"
        if (block := packed.get(name)) is None:
            if len(packed) == MAX_BLOCKS:
                raise InputError(f"has more blocks than the limit of {MAX_BLOCKS:,}; split it")
            block = packed[name] = bytearray()
        block += (CELL_END.join([str(number), *[cells[n] for n in places]]) + ROW_END).encode(
            errors="replace"
        )
        if len(block) > MAX_BLOCK_BYTES:
            raise InputError(f"has a block larger than the limit of {MAX_BLOCK_BYTES >> 20} MiB")
        for word in filter(signs.is_summary, (cells[n] for n in naming_places)):
            summaries[name] = f"{place} {number}: {shorten(word)} sums up blocks, and is none"
        if fault:
            faults.setdefault(name, f"{place} {number}: {fault}")
        elif found := [n for n in unused if cells[n] and _has_a_number(cells[n], n in weighty)]:
            numeric.update(found)
            unused = [n for n in unused if n not in numeric]
    return packed, faults | summaries if len(summaries) < len(packed) else faults, numeric


def _has_a_number(cell: str, is_weighty: bool) -> bool:
    return is_number(cell) or (is_weighty and signs.is_amount(cell))
