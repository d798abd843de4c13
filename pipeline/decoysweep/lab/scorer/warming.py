"""Solve beforehand the pages that a link's blocks will need, by searching for simulated ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from decoysdp.errors import InputError
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.book import grid
from decoysweep.lab.book.pages import Book
from decoysweep.lab.book.search import best_choices, fitted_link
from decoysweep.lab.log.link_figures import link_figures

Span = float | Sequence[float] | None
Ends = tuple[float, float]

# It is done once this many blocks in a row have needed nothing new.
_QUIET_BLOCKS = 400
_MOST_BLOCKS = 20_000
_BACKGROUND_SPREAD = 3.0  # either way, since a few dark counts tell their rate poorly


def checked_span(name: str, span: Span, low: float, high: float) -> Ends | None:
    if span is None:
        return None
    ends = list(span) if isinstance(span, Sequence | np.ndarray) else [span]
    if not ends or not all(isinstance(x, Real) and low <= float(x) <= high for x in ends):
        raise InputError(f"{name}: must be a number or a range, from {low:g} to {high:g}")
    return float(min(ends)), float(max(ends))


def warm_book(
    book: Book, like: KeyLength, loss_db: Ends | None, error_rate: Ends | None, pulses: Ends | None
) -> int:
    """The number of pages that it solved. The block `like` gives the dark counts, and each range
    that is None."""
    assert like.table and like.page and like.plan
    seen, link = link_figures(like.table, book.round.protocol), fitted_link(book, like.fit.counts)
    seen_loss = seen.get("loss_db", link.loss_db)
    loss_db, pulses = loss_db or (seen_loss, seen_loss), pulses or (like.pulses, like.pulses)
    error_rate = error_rate or (min(seen["error_rate"] or 0.0, 0.5),) * 2
    dark, generator = link.background * 10 ** (-seen_loss / 10), np.random.default_rng(0)
    # What the block's start and its table's layout leave of ε_sec.
    step = grid.first_step_over(sum(like.counts))
    share = like.weight / grid.weight(like.page, step, book.groups)
    secrecy = max(like.plan.security.epsilon_secrecy * float(share), math.ulp(0))
    solves_before, quiet = book.solves(), 0
    for _ in range(_MOST_BLOCKS):
        loss, errors = generator.uniform(*loss_db), _between(generator, *error_rate)
        spread = _BACKGROUND_SPREAD ** generator.uniform(-1, 1)
        made_up = replace(
            link,
            loss_db=loss,
            test_errors=errors,
            key_errors=errors,
            background=dark * spread * 10 ** (loss / 10),
        )
        size, work_before = round(_between(generator, *pulses)), book.solves() + book.proofs()
        counts = generator.poisson(size * book.link_chances(made_up)).astype(float)
        counts[0] = max(size - counts[1:].sum(), 0)
        for choice in best_choices(book, counts, secrecy):
            if choice.weight and book.is_proved(choice.page):
                break
        quiet = quiet + 1 if book.solves() + book.proofs() == work_before else 0
        if quiet == _QUIET_BLOCKS:
            break
    return book.solves() - solves_before


def _between(generator: np.random.Generator, low: float, high: float) -> float:
    """Evenly in the logarithm, as the book's steps are."""
    if low == high:
        return low
    return math.exp(generator.uniform(math.log(low or high / 100), math.log(high)))
