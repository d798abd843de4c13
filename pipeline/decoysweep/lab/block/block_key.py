"""The one way to score a block: check it against its settings, test its fit, find its length."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from decoysdp.errors import InputError
from decoysweep.inputs.counts import CountsFile
from decoysweep.inputs.counts.table import Table
from decoysweep.lab.block import given_plan, sent_probabilities
from decoysweep.lab.block.causes import STATUS_OF
from decoysweep.lab.block.cautions import held_warnings, warn
from decoysweep.lab.block.forecast import forecast
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.leak import leak_of
from decoysweep.lab.block.lengths import Scored, by_a_plan, by_the_book
from decoysweep.lab.block.misfit import fit_of_counts
from decoysweep.lab.block.openings import check_openings
from decoysweep.lab.block.results import KeyLength, per_second
from decoysweep.lab.block.scheme import Scheme, layout_of
from decoysweep.lab.block.shares import START_SHARE
from decoysweep.lab.block.stated_round import Unstated, reading_protocol, stated_scheme
from decoysweep.lab.block.verdicts import refuted, why_no_key
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.compare.comparison import compare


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
        found = _scored(file, request, shelf, leak)
    for warning in warnings:
        warn(warning)
    if request.compare and found.charged:
        found = _compared(found)
    said = tuple(dict.fromkeys((*request.warnings, *file.cautions, *warnings)))
    return per_second(replace(found, block=file.name, time=file.time, warnings=said), request.given)


def _scored(file: CountsFile, request: KeyRequest, shelf: Shelf, own_leak: int | None) -> KeyLength:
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

    counts = scheme.counts(table)
    fit = fit_of_counts(
        counts, round_, scheme.level_names, confidence, not request.by_the_plans_rule
    )
    result = partial(
        KeyLength,
        is_forecast=bool(plan and given_plan.gives_a_forecast(table, plan)),
        pulses=table.pulses,
        fit=fit,
        notes=given_plan.notes(table, plan, request.by_the_plans_rule) if plan else (),
        table=table,
        free_start=request.free_start,
    )
    if cause := refuted(fit, scheme.multi_clicks, counts, confidence):
        return result(status="infeasible", code=cause[0], message=cause[1])
    scored = _length(table, scheme, counts, request, shelf, own_leak)
    terms, leak = scored.terms, scored.charged
    code, message = (
        ("ok", leak.doubt) if terms.bits else why_no_key(table, scored.plan, terms, leak)
    )
    found = result(
        status=STATUS_OF[code], code=code, message=message, key_length=terms.bits, **vars(scored)
    )
    if found.is_forecast and not request.by_the_plans_rule:
        return _as_forecast(found, "another block's own counts")
    return found


def _table_and_scheme(file: CountsFile, request: KeyRequest) -> tuple[Table, Scheme | Unstated]:
    given, kind = request.given, file.lists_outcomes
    if plan := request.plan:
        table = file.table(request.kept(kind, lambda: given_plan.protocol_if_agreed(given, plan)))
        return table, request.kept(layout_of(table), lambda: given_plan.scheme(table, plan))
    table = file.table(request.kept(kind, lambda: reading_protocol(file, given)))
    return table, request.kept(
        (kind, layout_of(table)), lambda: stated_scheme(file, table, given, request.is_one_half)
    )


def _length(
    table: Table,
    scheme: Scheme,
    counts: tuple[float, ...],
    request: KeyRequest,
    shelf: Shelf,
    own_leak: int | None,
) -> Scored:
    plan, share = request.plan, START_SHARE if request.free_start else Fraction(1)
    if plan and request.by_the_plans_rule:
        terms, leak = given_plan.length_by_its_rule(plan, table, counts, request.confidence)
        return Scored(plan, counts, terms, leak)
    caps, f_ec = plan.plan.leak_per_event if plan else None, scheme.settings["f_ec"]
    leak = leak_of(table, scheme.round, counts, f_ec, (request.leak, own_leak), caps)
    if plan and given_plan.gives_a_forecast(table, plan):
        return Scored(plan, counts, plan.length(counts, leak=leak.bits, weight=share), leak, share)
    if plan:
        return by_a_plan(plan, counts, leak, share)
    if leak.source == "errors" and "f_ec" not in request.given:
        warn("the leak is taken at f_ec 1, which no code reaches; give --leak, or --f-ec")
    return by_the_book(scheme, counts, leak, share * scheme.share, shelf)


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
        charged=None,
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
