"""Sweeps' folders as DataFrames."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName
from decoysweep.common.text import shorten, suggestion
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.results.stacking import stacked
from decoysweep.results.summary import annotate
from decoysweep.results.sweeps.selection import KIND, Selection


@dataclass(frozen=True)
class Sweeps:
    """One or more folders that `run` wrote. Rows that `where` leaves out are never loaded."""

    folders: Sequence[FolderName]

    def table(self, name: str | None = None, where: Sequence[str] = ()) -> pd.DataFrame:
        name = name or "key_rates"
        if name not in SCHEMAS:
            raise InputError(f"unknown table {shorten(name)}: {suggestion(name, SCHEMAS)}")
        if where:
            return self._selected(name, Selection(where))[0]
        tables = [read_folder(folder, lambda found: found.table(name)) for folder in self.folders]
        return stacked(self.folders, list(map(to_frame, tables)))

    def annotated(
        self, name: str | None = None, where: Sequence[str] = (), clock_rate_hz: float | None = None
    ) -> pd.DataFrame:
        """With `annotate`'s columns. A row keeps its share of an ideal rate that is left out."""
        if name not in (None, "key_rates"):
            if clock_rate_hz is not None:
                raise InputError("clock rate: applies to the table key_rates only")
            return self.table(name, where)
        if not where:
            return annotate(self.table(), clock_rate_hz=clock_rate_hz)
        rows, is_picked = self._selected("key_rates", Selection(where), with_ideal_laser=True)
        return annotate(rows, clock_rate_hz=clock_rate_hz)[is_picked]

    def _selected(
        self, table: str, selection: Selection, with_ideal_laser: bool = False
    ) -> tuple[pd.DataFrame, list[bool]]:
        """The rows, and whether each is picked or only there to compare with."""

        def rows_of(kinds: list[str], found: Snapshot) -> tuple[pa.Table, dict[str, str]]:
            points = selection.points(found, kinds)
            return found.table(table, points), points

        folders = self.folders
        by_folder = [to_frame(read_folder(folder, selection.samples)) for folder in folders]
        samples = stacked(folders, [each.assign(number=n) for n, each in enumerate(by_folder)])
        picked = needed = selection.picked(samples)
        if with_ideal_laser:
            needed = pd.concat([picked, selection.with_ideal_laser(samples)])
        frames, is_picked = [], []
        for number, folder in enumerate(folders):
            kinds, own = (set(each[KIND][each["number"] == number]) for each in (needed, picked))
            rows, points = read_folder(folder, partial(rows_of, list(kinds)))
            frames.append(to_frame(rows))
            is_picked += [points[point] in own for point in rows["point_id"].to_pylist()]
        return stacked(folders, frames), is_picked


def to_frame(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    if "key_length" in frame:
        # Beside a null it would become a float, which can round a long key up.
        frame["key_length"] = pd.array(table["key_length"].to_pylist(), "Int64")
    return frame
