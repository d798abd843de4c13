"""Logs' folders as DataFrames."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.text import shorten, suggestion
from decoysweep.lab.log.folder import StoredLog, read_log
from decoysweep.lab.log.schema import to_frame
from decoysweep.results.conditions import meeting
from decoysweep.results.stacking import stacked

_TABLES = ("blocks", "compare", "pages")
# `read_table` has this default for any folder.
_MAIN_TABLE = (None, "key_rates")


@dataclass(frozen=True)
class Logs:
    """One or more folders that `key --out` wrote."""

    folders: Sequence[FolderName]

    def stored(self) -> list[StoredLog]:
        return [read_log(Location(folder)) for folder in self.folders]

    def table(self, name: str | None = None, where: Sequence[str] = ()) -> pd.DataFrame:
        if name not in (*_TABLES, *_MAIN_TABLE):
            raise InputError(
                f"a log has no table {shorten(name)}: {suggestion(str(name), _TABLES)}"
            )
        tables = [to_frame(log.pages if name == "pages" else log.timed()) for log in self.stored()]
        rows = select_blocks(stacked(self.folders, tables), where)
        if name != "compare":
            return rows
        # Imported late, since it loads the solvers, and `verify` comes through here.
        from decoysweep.results.logs.published import comparison_table

        return comparison_table(rows)

    def annotated(
        self, name: str | None = None, where: Sequence[str] = (), clock_rate_hz: float | None = None
    ) -> pd.DataFrame:
        """With a column for each length that `key --compare` gave."""
        from decoysweep.results.logs.published import published_lengths

        refuse_clock_rate(clock_rate_hz)
        rows = self.table(name, where)
        return rows.assign(**published_lengths(rows))


def refuse_clock_rate(clock_rate_hz: float | None) -> None:
    if clock_rate_hz is not None:
        raise InputError("clock rate: applies to a sweep; for a log, give `key` --clock-rate-hz")


def select_blocks(blocks: pd.DataFrame, conditions: Sequence[str]) -> pd.DataFrame:
    return blocks[meeting(blocks, conditions)] if conditions else blocks
