"""Results as DataFrames."""

import os
from collections.abc import Sequence
from functools import partial

import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.store.kinds import is_log_folder
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.text import shorten, suggestion
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.results.logs.tables import log_table, select_blocks
from decoysweep.results.summary import annotate
from decoysweep.results.sweeps.selection import KIND, Selection


def read_table(
    *folders: FolderName, table: str = "key_rates", where: str | Sequence[str] = ()
) -> pd.DataFrame:
    """One of key_rates, evaluations, yields and certificates, as stored so far.

    A log's folder has blocks, which is its default, and pages.
    Several folders are stacked, with a column `folder`. `where` takes conditions such as "q=0.9",
    as `--where` does, and a sweep's other rows are then never loaded.
    """
    if not folders:
        raise InputError("name at least one results folder")
    conditions = [where] if isinstance(where, str) else list(where)
    are_logs = set(map(is_log_folder, folders))
    if len(are_logs) > 1:
        raise InputError("a log's folder and a sweep's have other columns, so give them apart")
    if True in are_logs:
        blocks = _stacked(folders, [log_table(folder, table) for folder in folders])
        return select_blocks(blocks, conditions) if conditions else blocks
    if table not in SCHEMAS:
        raise InputError(f"unknown table {shorten(table)}: {suggestion(table, SCHEMAS)}")
    if conditions:
        return _selected(folders, table, Selection(conditions))[0]
    tables = [read_folder(folder, lambda found: found.table(table)) for folder in folders]
    return _stacked(folders, list(map(to_frame, tables)))


def read_annotated(
    folders: Sequence[FolderName], where: Sequence[str], clock_rate_hz: float | None
) -> pd.DataFrame:
    """Annotated `key_rates`. A row keeps its share of an ideal rate that `where` leaves out."""
    if not where or any(map(is_log_folder, folders)):
        return annotate(read_table(*folders), clock_rate_hz=clock_rate_hz)
    rows, is_picked = _selected(folders, "key_rates", Selection(where), with_ideal_laser=True)
    return annotate(rows, clock_rate_hz=clock_rate_hz)[is_picked]


def _selected(
    folders: Sequence[FolderName], table: str, selection: Selection, with_ideal_laser: bool = False
) -> tuple[pd.DataFrame, list[bool]]:
    """The rows, and whether each is picked or only there to compare with."""

    def rows_of(kinds: list[str], found: Snapshot) -> tuple[pa.Table, dict[str, str]]:
        points = selection.points(found, kinds)
        return found.table(table, points), points

    by_folder = [to_frame(read_folder(folder, selection.samples)) for folder in folders]
    samples = _stacked(folders, [each.assign(number=n) for n, each in enumerate(by_folder)])
    picked = needed = selection.picked(samples)
    if with_ideal_laser:
        needed = pd.concat([picked, selection.with_ideal_laser(samples)])
    frames, is_picked = [], []
    for number, folder in enumerate(folders):
        kinds, own = (set(each[KIND][each["number"] == number]) for each in (needed, picked))
        rows, points = read_folder(folder, partial(rows_of, list(kinds)))
        frames.append(to_frame(rows))
        is_picked += [points[point] in own for point in rows["point_id"].to_pylist()]
    return _stacked(folders, frames), is_picked


def _stacked(folders: Sequence[FolderName], frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    labels = [
        os.path.normpath(each.label) if each.is_local else each.label
        for each in map(Location, folders)
    ]
    stacked = [frame.assign(folder=label) for frame, label in zip(frames, labels, strict=True)]
    return pd.concat(stacked, ignore_index=True)


def to_frame(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    if "key_length" in frame:
        # Beside a null it would become a float, which can round a long key up.
        frame["key_length"] = pd.array(table["key_length"].to_pylist(), "Int64")
    return frame
