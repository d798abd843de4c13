"""A log's blocks as `key --json` and `key_from_counts` give them."""

from collections.abc import Collection, Iterator

import pandas as pd

from decoysweep.lab.block.cautions import warn
from decoysweep.lab.log.comparisons import compared
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import SHOWN, Row, to_frame
from decoysweep.lab.log.total import cautions_of

_OF_PREMISES = ["plan_id", "leak", "leak_source", "counts", "weight", "page", "free_start"]


def shown_rows(log: StoredLog) -> Iterator[Row]:
    """Each block, with how it was read and its premises."""
    shown = log.timed(SHOWN)
    rows = (row for batch in shown.to_batches(1000) for row in batch.to_pylist())
    for row, premises in zip(rows, _premises(log), strict=True):
        comparison = row.pop("compare")
        row |= compared(comparison) if comparison else {}
        yield row | {"notes": log.notes, "premises": premises}


def reported(log: StoredLog, said: Collection[str] = ()) -> pd.DataFrame:
    """It warns of all that bears on the total, but for what was `said` already."""
    for caution in cautions_of(to_frame(log.blocks.drop_columns("counts"))):
        if caution not in said:
            warn(caution)
    frame = to_frame(log.timed(SHOWN)).drop(columns="compare")
    if log.blocks["compare"].null_count < len(frame):
        cells = list(map(compared, log.blocks["compare"].to_pylist()))
        frame = frame.assign(**{name: [cell[name] for cell in cells] for name in cells[0]})
    return frame.assign(notes=[log.notes] * len(frame), premises=list(_premises(log)))


def _premises(log: StoredLog) -> Iterator[tuple[str, ...]]:
    pages = Pages(log.pages)
    for batch in log.blocks.select(_OF_PREMISES).to_batches(1000):
        yield from map(pages.premises, batch.to_pylist())
