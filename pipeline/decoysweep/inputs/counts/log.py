"""Read a file of counts once, and keep each block's cells packed until it is asked for."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import overload

from decoysdp.errors import InputError
from decoysweep.common.text import folded, naming, shorten
from decoysweep.inputs.counts import cells, forms, mapping, recent, signs, surroundings, survey
from decoysweep.inputs.counts.across_blocks import compare_blocks
from decoysweep.inputs.counts.asides import Asides
from decoysweep.inputs.counts.block import CountsFile
from decoysweep.inputs.counts.key_basis import commoner_basis
from decoysweep.inputs.counts.layout import POOLED, Layout, layout_of, nearest_form
from decoysweep.inputs.counts.levels import level_of, levels_note
from decoysweep.inputs.counts.notes import layout_notes
from decoysweep.inputs.counts.packing import HIDDEN, Packer, holds_data, names_rows
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.shape import Shape
from decoysweep.inputs.counts.times import read_times
from decoysweep.inputs.formats.delimited import NoHeaderError
from decoysweep.inputs.formats.grid import Grid, Row
from decoysweep.inputs.formats.sources import Source, open_grid
from decoysweep.inputs.formats.titles import Form, check_unit

MAX_BYTES = 256 * 2**20
_SAMPLE = 12_000  # rows of the long table, which is more than any one block has
_MOST_REMARKS = 100_000  # among the sample's rows


@dataclass(frozen=True)
class Log(Sequence[CountsFile]):
    """The blocks of a file, in the order in which they first appear."""

    shape: Shape
    reading: Reading
    names: list[str]
    packed: dict[str, bytearray]
    faults: dict[str, str]
    times: dict[str, float]
    unfinished: str | None = None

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
        fault, is_unfinished = self.faults.get(name, ""), name == self.unfinished
        time = self.times.get(name)
        return CountsFile(self.shape, self.reading, name, packed, fault, is_unfinished, time)


def open_log(source: Source, reading: Reading | None = None) -> Log:
    """Find the blocks of a table.

    Args:
        source: A file, a DataFrame, or a list with a dict for each row.
        reading: What the user says of it.

    Returns:
        The blocks. What is wrong with the whole file is raised here, as an `InputError`, and what
        is wrong with one block by its `table`.
    """
    told = reading or Reading()
    if not isinstance(source, str | os.PathLike | list | tuple) and not hasattr(source, "to_csv"):
        raise InputError(
            f"counts: must be a path or a DataFrame, or a list of dicts, not {shorten(source)}"
        )
    path = str(source) if isinstance(source, str | os.PathLike) else None

    def nearest(header: list[str]) -> tuple[Form, list[str]]:
        return nearest_form(mapping.mapped(header, told), told)

    small = None if path else recent.small_table(source)
    if small and (block := recent.like_an_earlier(small, told)):
        times = {} if block.time is None else {block.name: block.time}
        packed = {block.name: bytearray(block.packed.encode(errors="replace"))}
        return Log(block.shape, told, [block.name], packed, {}, times)
    with naming(path):
        try:
            with open_grid(source, MAX_BYTES, nearest) as grid:
                log = _read(grid, path, told)
        except NoHeaderError as error:
            hint = f". {POOLED}" * str(error).endswith("(missing: basis)")
            raise InputError(f"{error}; --columns says what other titles mean{hint}") from None
    if small and len(log) == 1:
        recent.keep(small, log[0])
    return log


def _read(grid: Grid, path: str | None, reading: Reading) -> Log:
    ahead: list[Row] = []
    if not (first := _read_ahead(grid, ahead, 100)):
        raise InputError("has a header but no rows")
    layout = layout_of(mapping.mapped(grid.header, reading), [row.cells for row in first], reading)
    first += _read_ahead(grid, ahead, _SAMPLE // len(layout.parts))
    first = [row for row in first if not row.fault]
    sample = [each for row in first for each in layout.long_rows(row.cells)]
    label = survey.block_label(layout, sample) if sample else None
    in_turn = signs.has_levels_in_turn(layout, sample, label)
    layout = survey.trimmed(layout, sample, label, reading)
    _check_titles(grid.header, layout, reading, sample)
    of_levels = levels_note(sample, reading)

    spoken_of = mapping.meanings(grid.header, reading)
    unused = [n for n in range(len(grid.header)) if n not in layout.places and n not in spoken_of]
    asides, counts = Asides(), layout.places_of(*forms.COUNTS)
    surroundings.note_above(grid, layout, unused, asides)
    thousands = cells.thousands_mark(row.cells[n] for row in first for n in counts)
    blocks = Packer(grid, layout, label, unused, asides).pack(
        chain(ahead, grid.all_rows), reading.hidden_rows == "skip", thousands
    )
    ignored = _ignored(grid.header, blocks.numeric, reading)
    time_title = layout.header[layout.columns["time_s"]] if layout.has("time_s") else ""
    times, of_times = read_times(blocks.stamps, time_title)
    summaries, cautions = compare_blocks(blocks, layout, times, grid.place, reading.running_totals)
    cautions += surroundings.cautions(grid, layout, blocks, summaries, reading, asides)
    if not (names := [name for name in blocks.packed if not name.endswith(HIDDEN)]):
        raise InputError("has a header but no rows that count")

    date = forms.date_place(layout.header, unused)
    words = [n for n in unused if n not in blocks.numeric and n != date and grid.header[n]]
    notes = (*grid.notes, *layout_notes(grid.header, layout, spoken_of, words), *of_levels)
    notes += (*of_times, *asides.notes())
    cautions += signs.rounding_notes(sample)
    commoner = commoner_basis([x for row in first for x in layout.long_rows(row.cells)])
    shape = Shape(path, grid.place, layout, label, commoner, ignored, notes, in_turn, (*cautions,))
    return Log(shape, reading, names, blocks.packed, blocks.faults, times, blocks.unfinished)


def _read_ahead(grid: Grid, ahead: list[Row], count: int) -> list[Row]:
    """The next rows of data. They are added to `ahead`, with the remarks between them."""
    found = []
    for row in islice(grid.all_rows, count + _MOST_REMARKS):
        ahead.append(row)
        if holds_data(row, names_rows(grid.header[0])):
            found.append(row)
            if len(found) == count:
                break
    return found


def _ignored(header: list[str], numeric: set[int], reading: Reading) -> tuple[str, ...]:
    titles = tuple(mapping.title_at(header, place) for place in sorted(numeric))
    for title in titles:
        if advice := forms.how_to_use(title, reading.uses_leak):
            raise InputError(
                f"the column {shorten(title)} would change the result, and is not used: {advice}. "
                "To pass over it, list it in --ignore"
            )
    return titles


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
    signs.check_brackets(layout, reading.sent_is is not None, bool(reading.running_totals))
    if reading.sent_is and not layout.has("sent"):
        raise InputError("sent_is: the table has no column sent")
    if layout.sent_is == "level" and not (reading.sent_is or "level" in layout.parts[0].labels):
        pulses = {level_of(row): row["sent"] for row in reversed(sample)}
        if len(pulses) > 1 and len(set(pulses.values())) == 1:
            raise InputError(
                "sent: is the same at every level, so it could count each level's pulses or the "
                "block's; give --sent-is level or --sent-is block"
            )
