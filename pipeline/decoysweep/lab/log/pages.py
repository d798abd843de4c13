"""A log's stored pages. Each is a plan's file, and is proved when it is first used."""

import sys
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_in
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.premises import premises_of
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.schema import SHOWN, Row, digest_of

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
        """Those of a block's length. Blocks share the sentences that are the same."""
        if row["plan_id"] is None:
            return ()
        plan = self.proved(row["plan_id"])
        leak = Leak(row["leak"], row["leak_source"], plan.settings["f_ec"])
        weight, is_a_page = Fraction(row["weight"]), row["page"] is not None
        return tuple(
            map(sys.intern, premises_of(plan, leak, sum(row["counts"]), weight, is_a_page))
        )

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


def shown_rows(log: StoredLog) -> Iterator[Row]:
    """Each block as it is reported, with its premises."""
    pages = Pages(log.pages)
    blocks = log.timed()
    names = [*SHOWN, *{"bits_per_second"} & {*blocks.column_names}]
    for batch in blocks.to_batches(1000):
        for row in batch.to_pylist():
            shown = {name: row[name] for name in names}
            yield shown | {"notes": log.notes, "premises": pages.premises(row)}
