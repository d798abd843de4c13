"""Check each stored block: its page's proof, that page's weight in the book, and its sum."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS
from decoysweep.lab.block.by_decoy import faintest_first
from decoysweep.lab.block.leak import leak_of_tallies, level_caps
from decoysweep.lab.block.lengths import length_at
from decoysweep.lab.block.shares import START_SHARE, layout_share
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book, Shelf
from decoysweep.lab.log.folder import StoredLog, read_log
from decoysweep.lab.log.identity import Repeats
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import Row, seal_of, to_frame

_BATCH = 1000
_AS_PRINTED = 1e-6
_SOLVERS_DIFFER = 0.002  # bits a sifted bit, between two solves of one page
_claim_in = itemgetter("plan_id", "book", "page", "weight", "free_start")


def verify_log(
    folder: FolderName,
    progress: Callable[[int, int], None] | None = None,
    places: Sequence[int] | None = None,
) -> pd.DataFrame:
    """The blocks, or those at `places`, with `verdict`, `reason` and `proved_length`.

    A block that claims no key has nothing to prove, and passes unless it was edited.
    """
    log = read_log(Location(folder))
    checker = _Checker(log)
    blocks = log.blocks if places is None else log.blocks.take(pa.array(places, pa.int64()))
    verdicts: list[tuple[str, str, int | None]] = []
    for batch in blocks.to_batches(_BATCH):
        with one_thread():
            verdicts += map(checker.verdict, batch.to_pylist())
        if progress:
            progress(len(verdicts), len(blocks))
    columns = pd.DataFrame(verdicts, columns=["verdict", "reason", "proved_length"], dtype=object)
    kinds = {"verdict": str, "reason": str, "proved_length": "Int64"}
    return pd.concat([to_frame(blocks), columns.astype(kinds)], axis=1)


@dataclass(frozen=True)
class _Claim:
    """What many blocks share, once it is checked. The arrays are by class."""

    plan: KeyPlan
    weight: Fraction
    epsilon: float
    caps: Array  # the plan's on the leak
    excess: Array  # its bits per event, over those of the book's page as it is solved anew


class _Checker:
    def __init__(self, log: StoredLog) -> None:
        self._settings, self._pages, self._shelf = log.settings or "", Pages(log.pages), Shelf()
        self._faults = _faults_among(log.blocks)
        self._stated = lru_cache(1)(lambda: json.loads(self._settings))
        self._claim = lru_cache(1024)(self._checked_claim)

    def verdict(self, row: Row) -> tuple[str, str, int | None]:
        try:
            proved = self._proved_length(row)
            _demand(row["seal"] == seal_of(row, self._settings), "it or the settings were edited")
            _demand(row["number"] not in self._faults, self._faults.get(row["number"], ""))
        except InputError as error:
            return "failed", str(error), None
        except (ValueError, TypeError, ArithmeticError) as error:
            return "failed", f"a cell is empty or makes no sense: {error}", None
        return "passed", "", proved

    def _proved_length(self, row: Row) -> int | None:
        if row["plan_id"] is None:
            claims_key = row["key_length"] is not None or row["status"] == "ok"
            _demand(not claims_key, "it claims key with no page")
            return None
        counts = row["counts"]
        claim = self._claim(*_claim_in(row), pulses := sum(counts), row["code"] is None)
        plan = claim.plan
        _demand(len(counts) == plan.round.class_count, "its counts are not of the page's classes")
        _demand(min(*counts, row["leak"]) >= 0, "a count or the leak is negative")
        _demand(row["pulses"] <= float(pulses), "it has more pulses than it is scored as")
        _demand(row["epsilon"] == claim.epsilon, f"its page has the epsilon {claim.epsilon:g}")
        terms = length_at(plan, counts, row["leak"], pulses, claim.weight)
        _demand(row["key_length"] == terms.bits, f"its counts give {terms.bits:,} bits")
        events = np.array(counts, float)
        if (excess := events.dot(claim.excess)) > _SOLVERS_DIFFER * terms.sifted + 1:
            raise InputError(f"its page gives {excess:,.0f} bits more than the book's")
        # A column's leak is taken on trust, as the counts are.
        least = self._stated().get("leak", 0)
        if row["leak_source"] != "stated":
            least = max(least, float(events.dot(claim.caps)))
            if plan.round.tallied:
                least = max(least, leak_of_tallies(plan.round, counts, plan.settings["f_ec"]))
        _demand(row["leak"] >= least * (1 - _AS_PRINTED), f"its leak is under {least:,.0f} bits")
        status = "ok" if terms.bits else "no_key"
        _demand(row["status"] == status, "its status is not its length's")
        return terms.bits

    def _checked_claim(
        self,
        plan_id: str,
        version: int | None,
        steps: str | None,
        weight: str,
        free_start: bool | None,
        pulses: int,
        is_of_format_1: bool,
    ) -> _Claim:
        plan, stated = self._pages.proved(plan_id), self._stated()
        _check_settings(plan, stated)
        _demand(bool(free_start) == ("free_start" in stated), "its free_start is not the folder's")
        share, claimed = START_SHARE if free_start else Fraction(1), Fraction(weight)
        page = None if steps is None else grid.Page(*map(int, steps.split()))
        if page is None:
            allowed = share if pulses == plan.pulses else share * grid.PULSES.weight(_step(pulses))
        else:
            _demand(version in grid.VERSIONS, f"this release does not have book {version}")
            _demand(plan.plan.beta == page.beta_value, "its page does not have the book's β")
            book = self._shelf.book(plan.settings, grid.round_in(version, plan.round))
            allowed = share * grid.weight(page, _step(pulses), book.groups)
            # Only a table by outcome can lack rows, and format 1 did not pay for which.
            may_be_free = is_of_format_1 or not book.tells_states_apart
            if "unrecorded" in stated and not (may_be_free and claimed == allowed):
                allowed *= layout_share(plan.round)
        _demand(0 < allowed == claimed, f"the book gives its page the weight {allowed}")
        # A page that passed for a plan would not pay for having been chosen.
        if "plan" in stated:
            _demand(plan_id == stated["plan"], "its plan is not the folder's")
        else:
            _demand(page is not None, "it names no page, and the folder has no plan")
        bits, security = plan.plan.bits_per_event, plan.security
        return _Claim(
            plan,
            allowed,
            security.epsilon_secrecy + security.epsilon_correctness,
            level_caps(plan.round, plan.plan.leak_per_event),
            0 * bits if page is None else bits - _solved_anew(book, page),
        )


def _faults_among(blocks: pa.Table) -> dict[int, str]:
    """What would make the total too high, or its ε too low, though each row is right."""
    faults = {
        n: f"it repeats block {twin}, and does not say so" for n, twin in Repeats().note(blocks)
    }
    for before, number in pairwise([-1, *blocks["number"].to_pylist()]):
        if number != before + 1:
            faults[number] = "blocks before it were taken out of the folder"
    return faults


def _step(pulses: int) -> int:
    step = grid.first_step_over(pulses)
    _demand(pulses == grid.pulses_at(step), "it is scored at a size that the book does not have")
    return step


def _solved_anew(book: Book, page: grid.Page) -> Array:
    """A plan that was fitted to the counts has a proof too, so it must be seen to be the book's."""
    if (anew := book.plan(page)) is None:
        raise InputError("the solver finds no such page in the book")
    return anew.bits_per_event


def _check_settings(plan: KeyPlan, stated: dict[str, Any]) -> None:
    # A page leaves out the ranges that it has no room for.
    held = {name: PARAMETERS[name].default for name in ADDED_SETTINGS} | plan.settings
    held["protocol"] = held["device"] or held["protocol"]
    # The folder lists its decoys from the faintest up, and it has been through JSON.
    held = json.loads(json.dumps(held | faintest_first(plan)))
    for name in stated.keys() & {"phase_model", "protocol", *ADDED_SETTINGS}:
        if not isinstance(held[name], float):
            _demand(held[name] == stated[name], f"its page has another {name} than the folder")
    if "plan" not in stated:
        _demand(plan.is_for_one_half == ("one_half" in stated), "its page has another one_half")
    for name, value in stated.items():
        if isinstance(value, float) and isinstance(found := held.get(name), float):
            # Alice's own chances are the page's levels', which a column may give to fewer digits.
            is_same = name == "z_probability" or math.isclose(value, found, rel_tol=_AS_PRINTED)
            _demand(is_same, f"its page has the {name} {found:g}, and the folder {value:g}")


def _demand(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InputError(otherwise)
