"""All that a file shows besides its table's cells, as refusals and warnings."""

from collections.abc import Collection, Sequence
from itertools import chain

from decoysdp.errors import InputError
from decoysweep.common.text import folded
from decoysweep.inputs.counts import forms, signs, wording
from decoysweep.inputs.counts.asides import Asides
from decoysweep.inputs.counts.layout import Layout
from decoysweep.inputs.counts.mapping import title_at
from decoysweep.inputs.counts.packing import Blocks
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.formats.grid import Grid
from decoysweep.inputs.formats.titles import listed, unit_of


def note_above(grid: Grid, layout: Layout, unused: Sequence[int], asides: Asides) -> None:
    """The lines above the titles, and those words of the titles that are not read."""
    for where, text in grid.above:
        asides.add(where, text)
    for place in unused:
        asides.add_cell("the title", grid.header[place], None, is_quoted=False)
    for place in sorted(layout.places_of(*forms.COUNTS, *forms.SHARES)):
        unit = unit_of(title := layout.header[place])
        if unit and unit != "%" and not signs.BEFORE_SIFTING.fullmatch(unit):
            asides.add_cell("the title", title, None, is_quoted=False)


def cautions(
    grid: Grid,
    layout: Layout,
    blocks: Blocks,
    summaries: Collection[str],
    reading: Reading,
    asides: Asides,
) -> list[str]:
    """Once every row is read: refuse what the user must settle, and warn of the rest."""
    marks = grid.marks
    for where, text in chain.from_iterable(marks.asides):
        asides.add(where, text)
    for (place, text), cell in marks.units.items():
        names = [name for name in layout.columns if place in layout.places_of(name)]
        if grid.is_transposed:  # a format is known by its column, which then holds every count
            names = ["count"]
        is_wrong = any(signs.is_another_unit(name, text) for name in names)
        (asides.add_unit if is_wrong else asides.add)(f"the number format of {cell}", text)
    explained = [wording.RUNNING] * (reading.running_totals is not None)
    explained += [wording.SAMPLE] * _states_its_sample(layout, blocks)
    found = asides.cautions(explained, summaries, reading.ignore_text)
    found += _hidden(grid, blocks.hidden, reading.hidden_rows)
    if rows := blocks.commented_out:
        found.append(f"Counts after a # are not read: {_places(grid, rows)}.")
    if hashed := [name for name in blocks.packed if name.startswith("#")]:
        found.append(f"These are read as blocks, and not as comments: {listed(hashed)}.")
    return found


def _states_its_sample(layout: Layout, blocks: Blocks) -> bool:
    """Whether the table says among how many rounds its errors were counted."""
    rows = blocks.rows(next(iter(blocks.packed))) if blocks.packed else []
    opened = [1 + layout.places.index(place) for place in layout.places_of("opened")]
    return any(row[n] for row in rows for n in opened) or (
        layout.has("outcome") and any(folded(cell) == "unopened" for row in rows for cell in row)
    )


def _hidden(grid: Grid, rows: list[int], choice: str | None) -> list[str]:
    found = []
    if rows:
        what = "the sheet with the table" if grid.marks.is_hidden else _places(grid, rows)
        if choice is None:
            raise InputError(
                f"has hidden rows: {what}. Say whether they are part of the table, with "
                "--hidden-rows count or --hidden-rows skip"
            )
        done = "counted" if choice == "count" else "left out"
        found.append(f"Hidden rows are {done}, as asked: {what}.")
    if grid.is_transposed:
        others = [f"row {number}" for number in sorted(grid.marks.hidden_rows)]
    else:
        places = [n for n in sorted(grid.marks.hidden_columns) if n < len(grid.header)]
        others = [title_at(grid.header, place) for place in places]
    if others:
        found.append(f"These are hidden, and are treated as if they were not: {listed(others)}.")
    return found


def _places(grid: Grid, numbers: list[int]) -> str:
    return f"{grid.place} {listed(map(str, numbers))}"
