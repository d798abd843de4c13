"""Solve beforehand the pages that a link's blocks will need, by searching for simulated ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from decoysdp.errors import InputError
from decoysweep.lab.block.cautions import warn
from decoysweep.lab.block.results import KeyLength
from decoysweep.lab.book import grid
from decoysweep.lab.book.links import Link
from decoysweep.lab.book.pages import MOST_PAGES, Book
from decoysweep.lab.book.search import best_choices
from decoysweep.lab.log.link_figures import link_figures

Span = float | Sequence[float] | None
Ends = tuple[float, float]

# It is done once this many blocks in a row have needed nothing new.
_QUIET_BLOCKS = 1500
_MOST_BLOCKS = 30_000
_STRAIGHT, _DIM = grid.Page(0, 0, 0, 0).link, 1e-6
_BACKGROUND_SPREAD = 2.0  # either way, since a few dark counts tell their rate poorly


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
    """The number of pages that the book has solved by then.

    The block `like` gives the dark counts, and each range that is None.
    """
    assert like.table and like.page and like.plan
    seen = link_figures(like.table, book.round.protocol)
    seen_loss, generator = seen.get("loss_db", 0.0), np.random.default_rng(0)
    loss_db, pulses = loss_db or (seen_loss, seen_loss), pulses or (like.pulses, like.pulses)
    error_rate = error_rate or (min(seen["error_rate"] or 0.0, 0.5),) * 2
    dark = _dark_light(book, like.fit.counts, seen_loss)
    # What the block's start and its table's layout leave of ε_sec.
    step = grid.first_step_over(sum(like.counts))
    share = like.weight / grid.weight(like.page, step, book.groups)
    secrecy = max(like.plan.security.epsilon_secrecy * float(share), math.ulp(0))
    quiet, solved_before = 0, book.solves()
    for _ in range(_MOST_BLOCKS):
        loss, errors = generator.uniform(*loss_db), _between(generator, *error_rate)
        spread = _BACKGROUND_SPREAD ** generator.uniform(-1, 1)
        made_up = _link(loss, errors, dark * spread)
        size, work_before = round(_between(generator, *pulses)), book.solves() + book.proofs()
        counts = generator.poisson(size * book.link_chances(made_up)).astype(float)
        counts[0] = max(size - counts[1:].sum(), 0)
        for choice in best_choices(book, counts, secrecy):
            if choice.weight and book.is_proved(choice.page):
                break
        quiet = quiet + 1 if book.solves() + book.proofs() == work_before else 0
        if quiet == _QUIET_BLOCKS:
            break
        if book.solves() - solved_before >= MOST_PAGES:
            warn(f"these ranges need more than the {MOST_PAGES:,} plans that are kept; narrow them")
            break
    return book.solves()


def _link(loss_db: float, errors: float, dark: float) -> Link:
    """`dark` is unpolarised light at Bob, in photons a pulse, which stands for dark counts."""
    background = dark * 10 ** (loss_db / 10)
    return replace(
        _STRAIGHT, loss_db=loss_db, test_errors=errors, key_errors=errors, background=background
    )


def _dark_light(book: Book, counts: Sequence[float], loss_db: float) -> float:
    """What the faintest level's clicks show of it, or as much as their noise could hide."""
    round_ = book.round
    is_faint = round_.shares[:, round_.intensities.sum(axis=1).argmin()].any(axis=(1, 2))
    unlit, lit = (
        sum(counts) * book.link_chances(_link(loss_db, 0.0, dark))[is_faint].sum()
        for dark in (0.0, _DIM)
    )
    excess = max(float(np.dot(counts, is_faint)) - unlit, math.sqrt(unlit), 0.5)
    return float(_DIM * excess / (lit - unlit)) if lit > unlit else 0.0


def _between(generator: np.random.Generator, low: float, high: float) -> float:
    """Evenly in the logarithm, as the book's steps are."""
    if low == high:
        return low
    return math.exp(generator.uniform(math.log(low or high / 100), math.log(high)))
