"""Sort a table's rows into blocks, and keep each block's cells packed until it is asked for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from decoysdp.errors import InputError
from decoysweep.common.text import folded, shorten
from decoysweep.inputs.counts import forms, signs, survey, wording
from decoysweep.inputs.counts.asides import Asides, has_words
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.formats.grid import Grid, Row, quoted
from decoysweep.inputs.formats.split import is_failed
from decoysweep.inputs.formats.titles import is_number

CELL_END, ROW_END = "\0", "\n"  # no cell holds either
MAX_BLOCKS = 250_000
MAX_BLOCK_BYTES = 4 * 2**20
HIDDEN = "\0hidden"  # ends the name of a block's hidden rows, if those are to be skipped
LONGEST_NAME = 100
_HASHED_NAME = re.compile(r"#[\w-]+")


@dataclass
class Blocks:
    """By name, in the order in which they first appear."""

    packed: dict[str, bytearray] = field(default_factory=dict)  # row numbers, and the used cells
    faults: dict[str, str] = field(default_factory=dict)  # the first of each
    stamps: dict[str, str] = field(default_factory=dict)  # their times, as written
    called_summaries: dict[str, str] = field(default_factory=dict)
    numeric: set[int] = field(default_factory=set)  # the places of unused columns with numbers
    hidden: list[int] = field(default_factory=list)  # rows
    commented_out: list[int] = field(default_factory=list)  # rows
    unfinished: str | None = None  # the block whose last line has no line end

    def rows(self, name: str) -> list[list[str]]:
        return [line.split(CELL_END) for line in self.packed[name].decode().split(ROW_END)[:-1]]


def packed_row(number: object, cells: Iterable[str]) -> bytes:
    return f"{number}{CELL_END}{CELL_END.join(cells)}{ROW_END}".encode(errors="replace")


def names_rows(title: str) -> bool:
    return folded(title) in forms.NAMES_OF_BLOCKS


def holds_data(row: Row, first_names_rows: bool) -> bool:
    """False for a comment and for a line of prose. In a column of names, #2 is a name."""
    if row.comment:
        is_full = sum(map(is_number, row.cells)) > len(row.cells) / 2 and not row.fault
        return first_names_rows and is_full and bool(_HASHED_NAME.fullmatch(row.cells[0]))
    if any(cell.isdigit() or is_number(cell) or is_failed(cell) for cell in row.cells):
        return True
    text = quoted((*row.cells, row.beyond))
    return not has_words(text) and any(map(str.isdigit, text))  # such as a date and no counts


class Packer:
    """`unused` are the places of columns that are neither read nor ignored by the user."""

    def __init__(
        self, grid: Grid, layout: Layout, label: str | None, unused: list[int], asides: Asides
    ) -> None:
        self.blocks, self._grid, self._layout, self._label = Blocks(), grid, layout, label
        self._unused, self._asides = unused, asides
        self._named_in = layout.columns[label] if label else None
        self._is_one_each = survey.holds_whole_blocks(layout)
        self._weighty = {n for n in unused if forms.how_to_use(layout.header[n], uses_leak=True)}
        self._counts = layout.places_of(*forms.COUNTS)
        self._clicks = layout.places_of(*forms.CLICK_COUNTS)
        self._date = forms.date_place(layout.header, unused)
        self._first_names_rows = names_rows(layout.header[0])

    def pack(self, rows: Iterable[Row], skips_hidden: bool, thousands: str) -> Blocks:
        """`thousands` is the mark between a count's thousands, where the table shows one."""
        blocks, marks, places = self.blocks, self._grid.marks, self._layout.places
        count, above, time = 0, list[str](), self._layout.columns.get("time_s")
        for row in rows:
            number, cells = row.number, row.cells
            where = f"{self._grid.place} {number}"
            if not holds_data(row, self._first_names_rows):
                self._asides.add(where, row.comment or quoted((*cells, row.beyond)))
                if row.comment and sum(map(is_number, cells)) > len(cells) / 2:
                    blocks.commented_out.append(number)
                count += not row.comment  # blocks keep the numbers that they were stored with
                continue
            stamp = " ".join(cells[n] for n in (self._date, time) if n is not None).strip()
            name, fault = self._name(row, count := count + 1, stamp, where)
            if number == marks.unended_line and not self._grid.is_transposed:
                name, fault = self._unended(row, above, name, fault, where)
            if self._is_hidden(number):
                blocks.hidden.append(number)
                name += HIDDEN * skips_hidden
            if number in marks.merged and self._clicks.intersection(marks.merged[number]):
                fault = fault or "a count is merged with the cell above; give each row its own"
            for place in self._counts if thousands else ():
                if cells[place][-4:] == thousands + "000" and len(cells[place]) < 8:
                    cells[place] = cells[place].replace(thousands, "")
            self._add(name, packed_row(number, [cells[n] for n in places]), stamp)
            self._read_words(row, name, where)
            if fault:
                blocks.faults.setdefault(name, f"{where}: {fault}")
            above = cells
        if self._grid.is_transposed and marks.unended_line and count:
            blocks.unfinished = name
        for name in blocks.packed:
            if name.startswith("#") and name[1:] in blocks.packed:
                blocks.faults[name] = f"{name} may be an old copy of block {name[1:]}; rename it"
        return blocks

    def _is_hidden(self, number: int) -> bool:
        marks = self._grid.marks
        if self._grid.is_transposed:
            return marks.is_hidden or number - 1 in marks.hidden_columns
        return marks.is_hidden or number in marks.hidden_rows

    def _name(self, row: Row, count: int, stamp: str, where: str) -> tuple[str, str]:
        if self._named_in is None:
            return str(count if self._is_one_each else 1), row.fault
        name = row.cells[self._named_in]
        if not 0 < len(name) <= LONGEST_NAME or is_failed(name):
            return where, row.fault or f"{self._label}: {shorten(name)} names no block"
        return stamp[:LONGEST_NAME] if self._label == "time_s" else name, row.fault

    def _unended(
        self, row: Row, above: Sequence[str], name: str, fault: str, where: str
    ) -> tuple[str, str]:
        """A logger may be in the middle of this line. Files typed by hand often end so too."""
        last = max(place for place, cell in enumerate(row.cells) if cell or not place)
        cell, before = row.cells[last], above[last] if above else ""
        is_cut = any(above[n] for n in self._layout.places if n > last) if above else False
        if self._is_one_each and last in self._counts:
            is_cut |= len(cell) < len(before) > 2  # small counts lose a digit by chance
        if is_cut and (self._is_one_each or self._label):
            fault = "has no line end, and seems to be cut off; end the line, or wait for it"
            if self._named_in is not None and last <= self._named_in:
                name = where  # half of a name may be another block's
        self.blocks.unfinished = name
        return name, fault

    def _add(self, name: str, row: bytes, stamp: str) -> None:
        packed = self.blocks.packed
        if (block := packed.get(name)) is None:
            if len(packed) == MAX_BLOCKS:
                raise InputError(f"has more blocks than the limit of {MAX_BLOCKS:,}; split it")
            block = packed[name] = bytearray()
            if stamp:
                self.blocks.stamps[name] = stamp[:LONGEST_NAME]
        block += row
        if len(block) > MAX_BLOCK_BYTES:
            raise InputError(f"has a block larger than the limit of {MAX_BLOCK_BYTES >> 20} MiB")

    def _read_words(self, row: Row, name: str, where: str) -> None:
        blocks, cells = self.blocks, row.cells
        if row.beyond:
            self._asides.add(f"beside {where}", row.beyond)
        for place in self._layout.places:
            if not cells[place].isdigit() and place not in self._layout.name_places:
                self._asides.add_cell(where, cells[place], name, is_quoted=False)
        naming = [] if self._named_in is None else [self._named_in]
        for place in self._unused:
            if not (cell := cells[place]):
                continue
            if is_number(cell) or (place in self._weighty and signs.is_amount(cell)):
                blocks.numeric.update([place] * (not row.fault))
            elif place != self._date:
                self._asides.add_cell(where, cell, name, is_quoted=True)
                naming += [place] * (self._is_one_each and (not place or " " not in cell))
        for cell in (cells[place] for place in naming):
            if not cell.isdigit() and has_words(cell) and wording.names_a_summary(cell):
                blocks.called_summaries[name] = f"{where}: {shorten(cell)}"
