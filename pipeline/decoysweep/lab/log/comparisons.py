"""The column `compare`: each block's published lengths and its ceiling."""

from typing import Any

import pandas as pd
import pyarrow.compute as pc

from decoysweep.lab.compare.comparison import Comparison, compare, summed
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import Row


def with_comparisons(log: StoredLog, skipped: set[int]) -> list[Row]:
    """The scored blocks that were stored with no comparison, each with one now."""
    blocks, pages = log.blocks, Pages(log.pages)
    lacking = blocks.filter(pc.and_(blocks["compare"].is_null(), blocks["plan_id"].is_valid()))
    rows = [row for row in lacking.to_pylist() if row["number"] not in skipped]
    for row in rows:
        figures = {name: row[name] for name in ("leak", "key_length", "pulses")}
        found = compare(pages.proved(row["plan_id"]), row["counts"], **figures)
        row["compare"] = found.text()
        if found.fault:
            row |= {"status": "failed", "code": "above_ceiling", "message": found.fault}
            row |= {"key_length": None, "plan_id": None}
    return rows


def compared(text: str | None) -> dict[str, Any]:
    """A stored cell, as `compare` and `compare_notes`."""
    if not text:
        return {"compare": None, "compare_notes": ()}
    found = Comparison.from_text(text)
    return found.row() | {"compare_notes": found.notes}


def total_comparison(blocks: pd.DataFrame) -> Comparison | None:
    """Over the blocks that have a length and repeat no other. None unless each has its figures.

    A block with no key of ours counts too, since a closed form may give it some.
    """
    cells = blocks["compare"][blocks["key_length"].notna() & blocks["repeats"].isna()]
    if cells.empty or cells.isna().any():
        return None
    return summed(map(Comparison.from_text, cells))
