"""A block's length from its counts and its leak: by the book's best page, or by a given plan.

See "The length" and "Counts already in hand" in docs/finite.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.plan import Length, Plan
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.block.scheme import Scheme
from decoysweep.lab.block.shares import START_SHARE
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book, Shelf
from decoysweep.lab.book.search import Choice, best_choices

_LOOSEST_BOUND = 5  # steps of the pulses, for a plan


@dataclass(frozen=True)
class Scored:
    """`counts` have the pulses that were never sent. `weight` is the whole share of ε_sec."""

    plan: KeyPlan
    counts: tuple[float, ...]
    terms: Length
    charged: Leak
    weight: Fraction = Fraction(1)
    page: grid.Page | None = None


def length_at(
    plan: KeyPlan, counts: Sequence[float], leak: int, pulses: int, weight: Fraction
) -> Length:
    """The length if pulses that were never sent make up `pulses`, with this share of ε_sec."""
    if (unsent := pulses - sum(counts)) < 0:
        raise InputError(f"the block has more than the {pulses:,} pulses that it is scored as")
    return plan.length([counts[0] + unsent, *counts[1:]], leak=leak, weight=weight)


def by_the_book(
    scheme: Scheme, counts: Sequence[float], leak: Leak, share: Fraction, shelf: Shelf
) -> Scored:
    """`share` is what the block's other choices leave of ε_sec."""
    choice, page = _best_page(shelf.book(scheme.settings, scheme.round), counts, share)
    pulses = grid.pulses_at(choice.pulses_step)
    plan = scheme.key_plan(page, pulses)
    return _as_pulses(plan, counts, leak, pulses, choice.weight * share, choice.page)


def by_a_plan(plan: KeyPlan, counts: Sequence[float], leak: Leak, share: Fraction) -> Scored:
    """A block of another size than the plan's pays for where it ends."""
    if (pulses := sum(counts)) == plan.pulses:
        return _as_pulses(plan, counts, leak, round(pulses), share)
    scored = (
        _as_pulses(plan, counts, leak, grid.pulses_at(step), grid.PULSES.weight(step) * share)
        for step in grid.PULSES.steps[grid.first_step_over(pulses) :][:_LOOSEST_BOUND]
    )
    return max(scored, key=lambda each: each.terms.bits)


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


def _best_page(book: Book, counts: Sequence[float], share: Fraction) -> tuple[Choice, Plan]:
    secrecy = max(book.security.epsilon_secrecy * float(share), math.ulp(0))
    choices = best_choices(book, np.array(counts, float), secrecy)
    choice = next((each for each in choices if each.weight and book.is_proved(each.page)), None)
    if not (choice and (page := book.plan(choice.page))):
        raise SolverError("the solver found no plan that the verifier proves")
    return choice, page


def _as_pulses(
    plan: KeyPlan,
    counts: Sequence[float],
    leak: Leak,
    pulses: int,
    weight: Fraction,
    page: grid.Page | None = None,
) -> Scored:
    terms = length_at(plan, counts, leak.bits, pulses, weight)
    return Scored(plan, (counts[0] + pulses - sum(counts), *counts[1:]), terms, leak, weight, page)
