"""One block of a log: its rows, and how they are read."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysweep.common.text import naming
from decoysweep.inputs.counts import by_basis, by_outcome, cells, levels, moulds, pulses
from decoysweep.inputs.counts.key_basis import key_basis_of
from decoysweep.inputs.counts.packing import CELL_END, ROW_END
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.shape import Shape
from decoysweep.inputs.counts.table import Record, Sheet, Table


@dataclass(frozen=True)
class CountsFile:
    """A table that has been found, and waits for the protocol that gives its names a meaning."""

    shape: Shape
    reading: Reading
    name: str
    packed: str  # each row's number, and its cells that are used
    fault: str = ""
    is_unfinished: bool = False  # it has the file's last line, and that has no line end
    time: float | None = None  # in seconds. A date counts from 1970.

    @property
    def path(self) -> str | None:
        return self.shape.path

    @property
    def lists_outcomes(self) -> bool:
        return self.shape.layout.has("outcome")

    @property
    def ignored(self) -> tuple[str, ...]:
        """The numeric columns that are not used, and that the user did not say to ignore."""
        return self.shape.ignored

    @property
    def works_out_sent(self) -> bool:
        return self._sent_is in (pulses.GIVEN, "block")

    @property
    def has_pulses(self) -> bool:
        """False for gains that are taken as exact."""
        return self._sent_is is not None or not self.shape.layout.has("gain")

    @property
    def rows(self) -> list[Record]:
        """The cells that are used, as they were typed, in the rows of a long table."""
        return [
            (f"{self.shape.place} {number}", row)
            for number, found in self._cells
            for row in self.shape.layout.long_rows(found)
        ]

    @property
    def distance_km(self) -> float | None:
        """The length of the link, where the table gives this block one. No key depends on it."""
        return self._stated("distance_km")

    @property
    def loss_db(self) -> float | None:
        """The loss, where the table gives this block one. No key depends on it."""
        return self._stated("loss_db")

    def _stated(self, name: str) -> float | None:
        if (place := self.shape.layout.columns.get(name)) is None:
            return None
        texts = {row[place] for _, row in self._cells}
        return cells.of_the_link(name, texts - {""}, self.shape.layout.header[place])

    @property
    def cautions(self) -> tuple[str, ...]:
        """Warnings about the whole file that bear on its total. They are among the notes too."""
        return self.shape.cautions

    @property
    def notes(self) -> tuple[str, ...]:
        """How the table was read."""
        return self.shape.notes_for(self.reading, self._sent_is)

    def reread(self, **options: Any) -> "CountsFile":
        """The same block with another `sent_is`, `key_basis`, `levels` or `unrecorded`."""
        return replace(self, reading=replace(self.reading, **options))

    def refuse_ignored(self) -> None:
        """A key may not rest on a table of which some numbers were passed over unasked."""
        with naming(self.path):
            self.shape.refuse_ignored()

    def table(self, protocol: Protocol, unrecorded: bool = False) -> Table:
        """This block's pulses and clicks.

        Args:
            protocol: It gives the states, outcomes and bases their meanings.
            unrecorded: Absent rows were not recorded, and are no mistake.

        Returns:
            The table. An `InputError` names the row and the cause if there is none.
        """
        if self.fault or not moulds.can_be_moulded(self.shape.layout):
            return self._checked_table(protocol, unrecorded)[0]
        key_basis = key_basis_of(self.shape.commoner, self.reading)[0]
        block = moulds.Block(self.shape.layout, self.reading, protocol, key_basis, self.packed)
        if (table := moulds.cast(block, self._sent_is)) is None:
            table, sheet = self._checked_table(protocol, unrecorded)
            moulds.keep(block, table, sheet)
        return table

    def _checked_table(self, protocol: Protocol, unrecorded: bool) -> tuple[Table, Sheet]:
        with naming(self.path):
            if self.fault:
                raise InputError(self.fault)
            reading = replace(self.reading, unrecorded=unrecorded or self.reading.unrecorded)
            sheet = Sheet(self._checked_rows(), self._sent_is)
            if self.lists_outcomes:
                if reading.key_basis == "X":
                    raise InputError("key_basis: is for a table by basis; states have their names")
                self._check_detectors(protocol)
                table = by_outcome.laid_out(sheet, protocol, reading)
            else:
                key_basis = key_basis_of(self.shape.commoner, reading)[0]
                table = by_basis.laid_out(sheet, protocol, reading, key_basis)
            return replace(table, leak=sheet.leak()) if sheet.has("leak") else table, sheet

    def _check_detectors(self, protocol: Protocol) -> None:
        for part in self.shape.layout.parts:
            try:
                if "outcome" in part.labels:
                    by_outcome.outcome_of(dict(part.labels), protocol)
            except InputError as error:
                raise InputError(
                    "each numeric column is taken for a detector's, unless --columns or --ignore "
                    f"says otherwise; {error}"
                ) from None

    @cached_property
    def _cells(self) -> list[tuple[str, dict[int, str]]]:
        places = self.shape.layout.places
        rows = (line.split(CELL_END) for line in self.packed.split(ROW_END)[:-1])
        return [(number, dict(zip(places, rest, strict=True))) for number, *rest in rows]

    @property
    def _sent_is(self) -> str | None:
        layout, reading = self.shape.layout, self.reading
        if layout.has("sent"):
            return reading.sent_is or layout.sent_is or "alice"
        has_chances = reading.decoy_probabilities or layout.has("level_probability")
        if layout.has_silences or (layout.has("gain") and not has_chances):
            return None
        return pulses.GIVEN if reading.pulses else None

    def _checked_rows(self) -> list[Record]:
        layout, rows = self.shape.layout, []
        for part, (where, row) in zip(cycle(layout.parts), self.rows):
            if part.labels:
                where += f" ({' '.join(dict.fromkeys(part.labels.values()))})"
            with cells.naming(where):
                rows.append((where, self._with_intensity(layout.checked(part, row))))
        return rows

    def _with_intensity(self, row: dict[str, str]) -> dict[str, str]:
        label, text = levels.level_of(row), row.get("intensity")
        if levels.needs_intensity(row, self.reading):
            row["intensity"] = repr(levels.intensity_of(label, self.reading))
            if text is None or levels.is_a_name(label):
                row["level"] = label
        return row
