"""A log's stored pages. Each is a plan's file, and is proved when it is first used."""

import sys
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_in
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.premises import premises_of
from decoysweep.lab.block.sent_probabilities import warn
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.schema import SHOWN, Row, digest_of, to_frame
from decoysweep.lab.log.total import cautions_of

_MOST_KEPT = 1024


class Pages:
    def __init__(self, table: pa.Table) -> None:
        self._texts = table["content"]
        self._places = {name: n for n, name in enumerate(table["plan_id"].to_pylist())}
        self._opened = lru_cache(_MOST_KEPT)(self._open)

    def proved(self, plan_id: str) -> KeyPlan:
        if isinstance(found := self._opened(plan_id), str):
            raise InputError(found)
        return found

    def premises(self, row: Row) -> tuple[str, ...]:
        """Those of a block's length."""
        return () if row["plan_id"] is None else premises_in(row, self.proved(row["plan_id"]))

    def _open(self, plan_id: str) -> KeyPlan | str:
        """The plan, or why there is none."""
        where = f"page {plan_id[:32]}"
        if plan_id not in self._places:
            return f"{where}: is not stored"
        text = self._texts[self._places[plan_id]].as_py() or ""
        try:
            plan = plan_in(text, where)
        except InputError as error:
            return str(error)
        return plan if digest_of(text) == plan_id else f"{where}: was edited"


@dataclass(frozen=True)
class _Known:
    """A plan holds arrays, so a cache knows it by `key`. It keeps the plan alive."""

    key: Hashable
    plan: KeyPlan = field(compare=False)


def page_text(plan: KeyPlan) -> tuple[str, str]:
    """The plan's `plan_id`, and its file's text."""
    return _text(_Known((id(plan.plan), plan.pulses, plan.level_names), plan))


@lru_cache(_MOST_KEPT // 4)
def _text(known: _Known) -> tuple[str, str]:
    return digest_of(text := known.plan.text()), text


def premises_in(row: Row, plan: KeyPlan) -> tuple[str, ...]:
    """Blocks of one page differ in the leak alone, so they share their other sentences."""
    leak = Leak(row["leak"], row["leak_source"], plan.settings["f_ec"])
    kind = (leak.source, sum(row["counts"]), row["weight"], row["page"], bool(row["free_start"]))
    shared, place, blank = _premises(_Known(row["plan_id"], plan), *kind)
    return (*shared[:place], shared[place].replace(blank, leak.premise), *shared[place + 1 :])


@lru_cache(_MOST_KEPT // 4)
def _premises(
    known: _Known, source: Any, pulses: int, weight: str, page: str | None, free_start: bool
) -> tuple[tuple[str, ...], int, str]:
    """Those of a block with no leak, and where and how they say so."""
    plan = known.plan
    leak = Leak(0, source, plan.settings["f_ec"])
    found = premises_of(plan, leak, pulses, Fraction(weight), page is not None)
    (place,) = (n for n, each in enumerate(found) if leak.premise in each)
    return tuple(map(sys.intern, found)), place, leak.premise


def shown_rows(log: StoredLog) -> Iterator[Row]:
    """Each block as it is reported, with its premises."""
    pages = Pages(log.pages)
    for batch in log.timed().to_batches(1000):
        for row in batch.to_pylist():
            yield shown(row, log.notes, pages.premises(row))


def shown(row: Row, notes: tuple[str, ...], premises: tuple[str, ...]) -> Row:
    """A stored row, as `key --json` prints it."""
    found = {name: row[name] for name in SHOWN}
    if "bits_per_second" in row:
        found["bits_per_second"] = row["bits_per_second"]
    return found | {"notes": notes, "premises": premises}


def reported(log: StoredLog, said: Collection[str] = ()) -> pd.DataFrame:
    """What `key_from_counts` returns. It warns of all that bears on the total, but for `said`."""
    for caution in cautions_of(to_frame(log.blocks.drop_columns("counts"))):
        if caution not in said:
            warn(caution)
    frame, rows = to_frame(log.timed(SHOWN)), shown_rows(log)
    return frame.assign(notes=[log.notes] * len(frame), premises=[x["premises"] for x in rows])
