"""One block's key, from the counts in hand: by the book's best page, or by a plan."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from fractions import Fraction

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.plan import Length, Plan
from decoysweep.inputs.counts import CountsFile
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.keyrate.plans.settings import security_of
from decoysweep.lab.block.forecast import forecast
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.block.leak import Leak, leak_of
from decoysweep.lab.block.misfit import fit_of
from decoysweep.lab.block.plan_scoring import matched
from decoysweep.lab.block.results import BlockKey, KeyLength, per_second
from decoysweep.lab.block.sent_probabilities import warn
from decoysweep.lab.block.stated_round import StatedRound, Unstated, stated_round
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book, Shelf
from decoysweep.lab.book.search import Choice, best_choices

_LOOSEST_BOUND = 5  # steps of the pulses, for a plan


def key_of_block(file: CountsFile, request: KeyRequest, shelf: Shelf) -> BlockKey:
    """`shelf` keeps pages from block to block, which saves time and changes no result."""
    file.refuse_ignored()
    if not file.has_pulses:
        raise InputError("a key length needs the pulses sent: add a column sent to the gains")
    if request.plan is not None:
        found = _by_the_plan(file, request, request.plan)
    else:
        stated = stated_round(file, request.given, request.confidence, request.is_one_half)
        if isinstance(stated, Unstated):
            found = _forecast(file, request, stated)
        else:
            found = _by_the_book(stated, request, shelf)
    return per_second(replace(found, block=file.name, time=file.time), request.given)


def length_at(
    plan: KeyPlan, counts: Sequence[float], leak: int, pulses: int, weight: Fraction
) -> Length:
    """The length if pulses that were never sent make up `pulses`, with this share of ε_sec."""
    if (unsent := pulses - sum(counts)) < 0:
        raise InputError(f"the block has more than the {pulses:,} pulses that it is scored as")
    return plan.length([counts[0] + unsent, *counts[1:]], leak=leak, weight=weight)


def length_if_longer(result: BlockKey, pulses: float, shelf: Shelf) -> int:
    """A forecast by the book: the fitted channel's counts, with this block's leak for each bit."""
    assert result.plan and result.terms and result.charged
    round_, counts = result.plan.round, result.fit.chances * pulses
    leak = math.ceil(
        result.charged.bits * (counts @ round_.sifted_bits) / (result.terms.sifted or 1)
    )
    choice, page = _best_page(shelf.book(result.plan.settings, round_), counts.tolist())
    bound = grid.pulses_at(choice.pulses_step)
    return length_at(
        replace(result.plan, plan=page), counts.tolist(), leak, bound, choice.weight
    ).bits


def _by_the_book(stated: StatedRound, request: KeyRequest, shelf: Shelf) -> BlockKey:
    table, round_, settings = stated.table, stated.round, stated.settings
    if not math.isclose(told := request.given.get("pulses") or table.pulses, table.pulses):
        warn(f"pulses: {told:.12g} is not used, since the table gives each block's own")
    fit = fit_of(table, round_, request.confidence, any_will_do=True)
    result = BlockKey(
        status="infeasible", is_forecast=False, pulses=table.pulses, fit=fit, table=table
    )
    if not fit.passed:
        return replace(result, message=fit.message)
    counts = tuple(each.observed for each in fit.classes)
    leak = leak_of(table, round_, counts, settings["f_ec"], request.leak)
    if leak.source == "errors" and "f_ec" not in request.given:
        warn("the leak is taken at f_ec 1, which no code reaches; give --leak, or --f-ec")
    choice, page = _best_page(shelf.book(settings, round_), counts)
    pulses = grid.pulses_at(choice.pulses_step)
    plan = KeyPlan(
        settings=settings,
        level_names=tuple(level.name for level in table.levels),
        round=round_,
        plan=page,
        pulses=float(pulses),
        forecast=0,
    )
    return _scored(replace(result, page=choice.page), plan, counts, leak, pulses, choice.weight)


def _best_page(book: Book, counts: Sequence[float]) -> tuple[Choice, Plan]:
    secrecy = security_of(book.settings).epsilon_secrecy
    choices = best_choices(book, np.array(counts, float), secrecy)
    choice = next((each for each in choices if each.weight and book.is_proved(each.page)), None)
    if not (choice and (page := book.plan(choice.page))):
        raise SolverError("the solver found no page that the verifier proves")
    return choice, page


def _by_the_plan(file: CountsFile, request: KeyRequest, plan: KeyPlan) -> BlockKey:
    table, unscored = matched(file, plan, request.given, request.confidence, any_will_do=True)
    result = replace(_widened(unscored), table=table)
    if not result.fit.passed:
        return result
    counts = tuple(each.observed for each in result.fit.classes)
    caps = plan.plan.leak_per_event
    leak = leak_of(table, plan.round, counts, plan.settings["f_ec"], request.leak, caps)
    bounds = [(round(table.pulses), Fraction(1))]
    if table.pulses != plan.pulses:
        steps = grid.PULSES.steps[grid.first_step_over(table.pulses) :][:_LOOSEST_BOUND]
        bounds = [(grid.pulses_at(step), grid.PULSES.weight(step)) for step in steps]
    if result.is_forecast:
        bits = plan.length(counts, leak=leak.bits).bits
        return _as_forecast(replace(result, key_length=bits), "another block's own counts")
    scored = (_scored(result, plan, counts, leak, *bound) for bound in bounds)
    return max(scored, key=lambda each: each.key_length or 0)


def _scored(
    result: BlockKey,
    plan: KeyPlan,
    counts: tuple[float, ...],
    leak: Leak,
    pulses: int,
    weight: Fraction,
) -> BlockKey:
    terms = length_at(plan, counts, leak.bits, pulses, weight)
    return replace(
        result,
        status="ok" if terms.bits else "no_key",
        message=leak.doubt if terms.bits else _why_no_key(terms, leak.bits),
        key_length=terms.bits,
        terms=terms,
        counts=(counts[0] + pulses - sum(counts), *counts[1:]),
        plan=plan,
        charged=leak,
        weight=weight,
    )


def _why_no_key(terms: Length, leak: int) -> str:
    if not terms.sifted:
        return "the block has no key round"
    if leak > terms.sifted:
        return f"the leak of {leak:,} bits is more than the {terms.sifted:,.0f} sifted bits"
    unpaid = (
        "the penalties of a finite block" if max(terms.entropy, 0) >= leak else "error correction"
    )
    return (
        f"the {max(terms.entropy, 0):,.0f} bits of entropy that are proved do not pay for {unpaid}"
    )


def _forecast(file: CountsFile, request: KeyRequest, unstated: Unstated) -> BlockKey:
    given = {name: value for name, value in request.given.items() if name != "pulses"}
    if unstated.is_tallied:
        given |= {"key_rounds": "tallied", "test_fraction": 0.0}
    result = _widened(forecast(file, given, request.confidence, file.reading.unrecorded))
    return _as_forecast(result, "; and ".join(unstated.needs)) if result.fit.passed else result


def _as_forecast(result: BlockKey, needs: str) -> BlockKey:
    message = f"this is a forecast, and no key; a key needs {needs}"
    return replace(
        result, status="forecast", message=message, key_length=None, forecast=result.key_length
    )


def _widened(result: KeyLength) -> BlockKey:
    return BlockKey(**{each.name: getattr(result, each.name) for each in fields(KeyLength)})
