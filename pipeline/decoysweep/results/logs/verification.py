"""Check each stored block: its page's proof, that page's weight in the book, and its sum."""

import json
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import ADDED_SETTINGS
from decoysweep.lab.block.block_key import length_at
from decoysweep.lab.block.leak import leak_of_tallies, level_caps
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.log.folder import read_log
from decoysweep.lab.log.identity import Repeats
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import Row, seal_of, to_frame

_BATCH = 1000
_AS_PRINTED = 1e-6
_SOLVERS_DIFFER = 0.002  # bits a sifted bit, between two solves of one page


def verify_log(
    folder: FolderName,
    progress: Callable[[int, int], None] | None = None,
    places: Sequence[int] | None = None,
) -> pd.DataFrame:
    """The blocks, or those at `places`, with `verdict`, `reason` and `proved_length`.

    A block that claims no key has nothing to prove, and passes unless it was edited.
    """
    log = read_log(Location(folder))
    settings, pages, shelf = log.settings or "", Pages(log.pages), Shelf()
    faults = _faults_among(log.blocks)
    blocks = log.blocks if places is None else log.blocks.take(pa.array(places, pa.int64()))
    verdicts: list[tuple[str, str, int | None]] = []

    def verdict(row: Row) -> tuple[str, str, int | None]:
        try:
            proved = _proved_length(row, pages, shelf, settings)
            _demand(row["seal"] == seal_of(row, settings), "it or the settings were edited")
            _demand(row["number"] not in faults, faults.get(row["number"], ""))
        except InputError as error:
            return "failed", str(error), None
        except (ValueError, TypeError, ArithmeticError) as error:
            return "failed", f"a cell is empty or makes no sense: {error}", None
        return "passed", "", proved

    for batch in blocks.to_batches(_BATCH):
        with one_thread():
            verdicts += map(verdict, batch.to_pylist())
        if progress:
            progress(len(verdicts), len(blocks))
    columns = pd.DataFrame(verdicts, columns=["verdict", "reason", "proved_length"], dtype=object)
    kinds = {"verdict": str, "reason": str, "proved_length": "Int64"}
    return pd.concat([to_frame(blocks), columns.astype(kinds)], axis=1)


def _faults_among(blocks: pa.Table) -> dict[int, str]:
    """What would make the total too high, or its ε too low, though each row is right."""
    faults = {
        n: f"it repeats block {twin}, and does not say so" for n, twin in Repeats().note(blocks)
    }
    for before, number in pairwise([-1, *blocks["number"].to_pylist()]):
        if number != before + 1:
            faults[number] = "blocks before it were taken out of the folder"
    return faults


def _proved_length(row: Row, pages: Pages, shelf: Shelf, settings: str) -> int | None:
    if row["plan_id"] is None:
        _demand(row["key_length"] is None and row["status"] != "ok", "it claims key with no page")
        return None
    plan, counts = pages.proved(row["plan_id"]), row["counts"]
    _check_settings(plan, stated := json.loads(settings))
    _demand(len(counts) == plan.round.class_count, "its counts are not of the page's classes")
    _demand(min(*counts, row["leak"]) >= 0, "a count or the leak is negative")
    _demand(row["pulses"] <= float(sum(counts)), "it has more pulses than it is scored as")
    weight = _weight(row, plan)
    _demand(0 < weight == Fraction(row["weight"]), f"the book gives its page the weight {weight}")
    _check_its_kind(row, stated)
    security = plan.security
    epsilon = security.epsilon_secrecy + security.epsilon_correctness
    _demand(row["epsilon"] == epsilon, f"its page has the epsilon {epsilon:g}")
    bits = length_at(plan, counts, row["leak"], sum(counts), weight).bits
    _demand(row["key_length"] == bits, f"its counts give {bits:,} bits")
    if row["page"] is not None:
        _check_its_origin(row, plan, shelf)
    _check_the_leak(row, plan, stated)
    _demand(row["status"] == ("ok" if bits else "no_key"), "its status is not its length's")
    return bits


def _weight(row: Row, plan: KeyPlan) -> Fraction:
    pulses = sum(row["counts"])
    if row["page"] is None and pulses == plan.pulses:
        return Fraction(1)
    step = grid.first_step_over(pulses)
    _demand(pulses == grid.pulses_at(step), "it is scored at a size that the book does not have")
    if row["page"] is None:
        return grid.PULSES.weight(step)
    _demand(row["book"] == grid.VERSION, f"this release does not have book {row['book']}")
    page = grid.Page(*map(int, row["page"].split()))
    _demand(plan.plan.beta == page.beta_value, "its page does not have the book's β")
    return grid.weight(page, step)


def _check_its_origin(row: Row, plan: KeyPlan, shelf: Shelf) -> None:
    """A plan that was fitted to the counts has a proof too, so the book's page is solved anew."""
    anew = shelf.book(plan.settings, plan.round).plan(grid.Page(*map(int, row["page"].split())))
    if anew is None:
        raise InputError("the solver finds no such page in the book")
    counts = np.array(row["counts"], float)
    excess = counts @ (plan.plan.bits_per_event - anew.bits_per_event)
    allowed = _SOLVERS_DIFFER * counts @ plan.round.sifted_bits + 1
    _demand(excess <= allowed, f"its page gives {excess:,.0f} bits more than the book's")


def _check_its_kind(row: Row, stated: dict[str, Any]) -> None:
    """A page that passed for a plan would not pay for having been chosen."""
    if "plan" in stated:
        _demand(row["plan_id"] == stated["plan"], "its plan is not the folder's")
    else:
        _demand(row["page"] is not None, "it names no page, and the folder has no plan")


def _check_the_leak(row: Row, plan: KeyPlan, stated: dict[str, Any]) -> None:
    """A column's leak is taken on trust, as the counts are."""
    least = stated.get("leak", 0)
    if row["leak_source"] != "stated":
        caps = level_caps(plan.round, plan.plan.leak_per_event)
        least = max(least, float(np.array(row["counts"], float) @ caps))
        if plan.round.tallied:
            least = max(least, leak_of_tallies(plan.round, row["counts"], plan.settings["f_ec"]))
    _demand(row["leak"] >= least * (1 - _AS_PRINTED), f"its leak is under {least:,.0f} bits")


def _check_settings(plan: KeyPlan, stated: dict[str, Any]) -> None:
    # A page leaves out the ranges that it has no room for.
    held = {name: PARAMETERS[name].default for name in ADDED_SETTINGS} | plan.settings
    held["protocol"] = held["device"] or held["protocol"]
    for name in stated.keys() & {"phase_model", "protocol", *ADDED_SETTINGS}:
        if not isinstance(held[name], float):
            _demand(held[name] == stated[name], f"its page has another {name} than the folder")
    for name, value in stated.items():
        if isinstance(value, float) and isinstance(found := held.get(name), float):
            # Alice's own chances are the page's levels', which a column may give to fewer digits.
            is_same = name == "z_probability" or math.isclose(value, found, rel_tol=_AS_PRINTED)
            _demand(is_same, f"its page has the {name} {found:g}, and the folder {value:g}")


def _demand(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InputError(otherwise)
