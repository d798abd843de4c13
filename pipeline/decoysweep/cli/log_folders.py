"""What `show`, `plot` and `export` do with a log's folder."""

from collections.abc import Sequence

import pandas as pd

import decoysweep
from decoysdp.errors import InputError
from decoysweep.cli.log_text import say_blocks, say_premises, say_total
from decoysweep.cli.terminal import say
from decoysweep.common.store.kinds import is_log_folder
from decoysweep.common.store.location import Location
from decoysweep.lab.log.folder import StoredLog, read_log
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import to_frame
from decoysweep.results.logs.tables import select_blocks


def are_logs(folders: Sequence[str], clock_rate: float | None = None) -> bool:
    if not all(map(is_log_folder, folders)):
        return False
    if clock_rate is not None:
        raise InputError("clock rate: applies to a sweep; a log's blocks have their own times")
    return True


def selected(folders: Sequence[str], where: Sequence[str], table: str = "blocks") -> pd.DataFrame:
    return select_blocks(decoysweep.read_table(*folders, table=table), where)


def show(folders: Sequence[str], where: Sequence[str], every_row: bool) -> None:
    for folder in folders:
        if len(folders) > 1:
            say(f"{folder}:")
        say_log(read_log(Location(folder)), where, every_row)


def say_log(log: StoredLog, where: Sequence[str] = (), every_row: bool = False) -> None:
    """The total is always that of all blocks: a choice among them would not lower its ε."""
    for note in log.notes:
        say(note)
    blocks = to_frame(log.timed().drop_columns("counts"))
    say_blocks(select_blocks(blocks, where), every_row)
    say_total(blocks)
    for row in log.blocks.filter(log.blocks["plan_id"].is_valid()).slice(0, 1).to_pylist():
        say_premises(row["block"], Pages(log.pages).premises(row))
