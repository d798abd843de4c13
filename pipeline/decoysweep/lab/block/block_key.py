"""The one way to score a block: by the book's best page, or by a plan that was fixed beforehand.

The length is that of docs/finite.md, "The length" and "Counts already in hand".
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.plan import Length, Plan
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import security_of
from decoysweep.lab.block import given_plan, sent_probabilities
from decoysweep.lab.block.cautions import held_warnings, warn
from decoysweep.lab.block.forecast import forecast
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.leak import Leak, leak_of
from decoysweep.lab.block.misfit import fit_of_counts
from decoysweep.lab.block.openings import check_openings
from decoysweep.lab.block.results import KeyLength, per_second
from decoysweep.lab.block.scheme import Scheme, layout_of
from decoysweep.lab.block.shares import START_SHARE, layout_share
from decoysweep.lab.block.stated_round import Unstated, reading_protocol, stated_scheme
from decoysweep.lab.block.verdicts import refuted, why_no_key
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book, Shelf
from decoysweep.lab.book.search import Choice, best_choices
from decoysweep.lab.compare.comparison import compare

_LOOSEST_BOUND = 5  # steps of the pulses, for a plan


def key_of_block(
    file: CountsFile, request: KeyRequest, shelf: Shelf, leak: int | None = None
) -> KeyLength:
    """One block's result, with no remedies.

    `request` and `shelf` keep rounds and pages from block to block, which changes no result.
    `leak` is this block's own. The greatest leak that is stated anywhere is charged.
    """
    if not request.by_the_plans_rule:
        file.refuse_ignored()
    if not file.has_pulses:
        raise InputError("a key length needs the pulses sent: add a column sent to the gains")
    with held_warnings() as warnings:
        found = _scored(file, request, shelf, (request.leak, leak))
    for warning in warnings:
        warn(warning)
    if request.compare and found.charged:
        found = _compared(found)
    said = tuple(dict.fromkeys((*request.warnings, *file.cautions, *warnings)))
    return per_second(replace(found, block=file.name, time=file.time, warnings=said), request.given)


def length_at(
    plan: KeyPlan, counts: Sequence[float], leak: int, pulses: int, weight: Fraction
) -> Length:
    """The length if pulses that were never sent make up `pulses`, with this share of ε_sec."""
    if (unsent := pulses - sum(counts)) < 0:
        raise InputError(f"the block has more than the {pulses:,} pulses that it is scored as")
    return plan.length([counts[0] + unsent, *counts[1:]], leak=leak, weight=weight)


def length_if_longer(result: KeyLength, pulses: float, shelf: Shelf) -> int:
    """A forecast by the book: the fitted channel's counts, with this block's leak for each bit."""
    assert result.plan and result.terms and result.charged
    round_, counts = result.plan.round, result.fit.chances * pulses
    leak = math.ceil(
        result.charged.bits * (counts @ round_.sifted_bits) / (result.terms.sifted or 1)
    )
    share = START_SHARE if result.free_start else Fraction(1)
    choice, page = _best_page(shelf.book(result.plan.settings, round_), counts.tolist(), share)
    plan, bound = replace(result.plan, plan=page), grid.pulses_at(choice.pulses_step)
    return length_at(plan, counts.tolist(), leak, bound, choice.weight * share).bits


def _scored(
    file: CountsFile, request: KeyRequest, shelf: Shelf, leaks: Sequence[int | None]
) -> KeyLength:
    plan, confidence = request.plan, request.confidence
    table, scheme = _table_and_scheme(file, request)
    if isinstance(scheme, Unstated):
        return _forecast(file, request, scheme)
    round_, table = scheme.round, scheme.arranged(table)
    if plan:
        given_plan.check_block(table, plan, confidence)
    else:
        sent_probabilities.check_given_chances(table, round_, confidence)
        if not math.isclose(told := request.given.get("pulses") or table.pulses, table.pulses):
            warn(f"pulses: {told:.12g} is not used, since the table gives each block's own")
    check_openings(table, round_, confidence, "the plan" if plan else "test_fraction")

    counts, names = scheme.counts(table), tuple(level.name for level in table.levels)
    result = KeyLength(
        status="ok",
        is_forecast=bool(plan and given_plan.gives_a_forecast(table, plan)),
        pulses=table.pulses,
        fit=fit_of_counts(counts, round_, names, confidence, not request.by_the_plans_rule),
        notes=given_plan.notes(table, plan, request.by_the_plans_rule) if plan else (),
        table=table,
        free_start=request.free_start,
    )
    if cause := refuted(result.fit, scheme.multi_clicks, counts, confidence):
        return replace(result, status="infeasible", code=cause[0], message=cause[1])
    if plan and request.by_the_plans_rule:
        terms, leak = given_plan.length_by_its_rule(plan, table, counts, confidence)
        return _with_length(result, plan, counts, terms, leak, Fraction(1))

    caps = plan.plan.leak_per_event if plan else None
    leak = leak_of(table, round_, counts, scheme.settings["f_ec"], leaks, caps)
    share = START_SHARE if request.free_start else Fraction(1)
    if plan and result.is_forecast:
        bits = plan.length(counts, leak=leak.bits, weight=share).bits
        return _as_forecast(replace(result, key_length=bits), "another block's own counts")
    if plan:
        return _by_the_plan(result, plan, counts, leak, share)
    if leak.source == "errors" and "f_ec" not in request.given:
        warn("the leak is taken at f_ec 1, which no code reaches; give --leak, or --f-ec")
    if file.reading.unrecorded and file.lists_outcomes:
        share *= layout_share(round_)
    choice, page = _best_page(shelf.book(scheme.settings, round_), counts, share)
    pulses = grid.pulses_at(choice.pulses_step)
    result, plan = replace(result, page=choice.page), scheme.key_plan(page, pulses, table)
    return _as_pulses(result, plan, counts, leak, pulses, choice.weight * share)


def _table_and_scheme(file: CountsFile, request: KeyRequest) -> tuple[Table, Scheme | Unstated]:
    given, kind = request.given, file.lists_outcomes
    if plan := request.plan:
        table = file.table(request.kept(kind, lambda: given_plan.protocol_if_agreed(given, plan)))
        return table, request.kept(layout_of(table), lambda: given_plan.scheme(table, plan))
    table = file.table(request.kept(kind, lambda: reading_protocol(file, given)))
    return table, request.kept(
        (kind, layout_of(table)), lambda: stated_scheme(file, table, given, request.is_one_half)
    )


def _best_page(book: Book, counts: Sequence[float], share: Fraction) -> tuple[Choice, Plan]:
    secrecy = max(security_of(book.settings).epsilon_secrecy * float(share), math.ulp(0))
    choices = best_choices(book, np.array(counts, float), secrecy)
    choice = next((each for each in choices if each.weight and book.is_proved(each.page)), None)
    if not (choice and (page := book.plan(choice.page))):
        raise SolverError("the solver found no plan that the verifier proves")
    return choice, page


def _by_the_plan(
    result: KeyLength, plan: KeyPlan, counts: tuple[float, ...], leak: Leak, share: Fraction
) -> KeyLength:
    """A block of another size than the plan's pays for where it ends."""
    bounds = [(round(result.pulses), share)]
    if result.pulses != plan.pulses:
        steps = grid.PULSES.steps[grid.first_step_over(result.pulses) :][:_LOOSEST_BOUND]
        bounds = [(grid.pulses_at(step), grid.PULSES.weight(step) * share) for step in steps]
    scored = (_as_pulses(result, plan, counts, leak, *bound) for bound in bounds)
    return max(scored, key=lambda each: each.key_length or 0)


def _as_pulses(
    result: KeyLength,
    plan: KeyPlan,
    counts: tuple[float, ...],
    leak: Leak,
    pulses: int,
    weight: Fraction,
) -> KeyLength:
    terms = length_at(plan, counts, leak.bits, pulses, weight)
    padded = (counts[0] + pulses - sum(counts), *counts[1:])
    return _with_length(result, plan, padded, terms, leak, weight)


def _with_length(
    result: KeyLength,
    plan: KeyPlan,
    counts: tuple[float, ...],
    terms: Length,
    leak: Leak,
    weight: Fraction,
) -> KeyLength:
    assert result.table
    code, message = (
        ("ok", leak.doubt) if terms.bits else why_no_key(result.table, plan, terms, leak)
    )
    return replace(
        result,
        status="ok" if terms.bits else "no_key",
        code=code,
        message=message,
        key_length=terms.bits,
        terms=terms,
        counts=counts,
        plan=plan,
        charged=leak,
        weight=weight,
    )


def _forecast(file: CountsFile, request: KeyRequest, unstated: Unstated) -> KeyLength:
    given = {name: value for name, value in request.given.items() if name != "pulses"}
    if unstated.is_tallied:
        given |= {"key_rounds": "tallied", "test_fraction": 0.0}
    result = forecast(file, given, request.confidence, file.reading.unrecorded)
    if result.status == "infeasible":
        return result
    return _as_forecast(result, "; and ".join(unstated.needs))


def _as_forecast(result: KeyLength, needs: str) -> KeyLength:
    return replace(
        result,
        status="forecast",
        code="forecast",
        message=f"this is a forecast, and no key; a key needs {needs}",
        key_length=None,
        forecast=result.key_length,
    )


def _compared(result: KeyLength) -> KeyLength:
    """A length above what an explicit attack leaves is a fault of ours, and so is withheld."""
    assert result.plan and result.leak is not None and result.key_length is not None
    found = compare(
        result.plan,
        result.counts,
        leak=result.leak,
        key_length=result.key_length,
        pulses=result.pulses,
    )
    result = replace(result, comparison=found)
    if not found.fault:
        return result
    withheld: dict[str, Any] = dict.fromkeys(("key_length", "terms", "charged"))
    return replace(result, status="failed", code="above_ceiling", message=found.fault, **withheld)
