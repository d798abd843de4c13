"""A log's stored pages. Each is a plan's file, and is proved when it is first used."""

import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.reader import plan_in, unproved_plan_in
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.premises import premises_of
from decoysweep.lab.log.schema import Row, digest_of

_MOST_KEPT = 1024


class Pages:
    def __init__(self, table: pa.Table) -> None:
        self._texts = table["content"]
        self._places = {name: n for n, name in enumerate(table["plan_id"].to_pylist())}
        self._opened = lru_cache(_MOST_KEPT)(self._open)

    def proved(self, plan_id: str) -> KeyPlan:
        return _or_raised(self._opened(plan_id, plan_in))

    def premises(self, row: Row) -> tuple[str, ...]:
        """Those of a block's length. To word them takes no proof."""
        if row["plan_id"] is None:
            return ()
        return premises_in(row, _or_raised(self._opened(row["plan_id"], unproved_plan_in)))

    def _open(self, plan_id: str, read: Callable[[str, str], KeyPlan]) -> KeyPlan | str:
        """The plan, or why there is none."""
        where = f"page {plan_id[:32]}"
        if plan_id not in self._places:
            return f"{where}: is not stored"
        text = self._texts[self._places[plan_id]].as_py() or ""
        try:
            plan = read(text, where)
        except InputError as error:
            return str(error)
        return plan if digest_of(text) == plan_id else f"{where}: was edited"


def _or_raised(found: KeyPlan | str) -> KeyPlan:
    if isinstance(found, str):
        raise InputError(found)
    return found


@dataclass(frozen=True)
class _Known:
    """A plan holds arrays, so a cache knows it by `key`. It keeps the plan alive."""

    key: Hashable
    plan: KeyPlan = field(compare=False)


def page_text(plan: KeyPlan) -> tuple[str, str]:
    """The plan's `plan_id`, and its file's text."""
    return _text(_Known(id(plan), plan))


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
    is_own_size = page is None and pulses == plan.pulses
    options = {"free_start": free_start, "is_own_size": is_own_size}
    found = premises_of(plan, leak, pulses, Fraction(weight), page is not None, **options)
    (place,) = (n for n, each in enumerate(found) if leak.premise in each)
    return tuple(map(sys.intern, found)), place, leak.premise
