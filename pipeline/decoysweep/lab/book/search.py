"""Find the page that gives a block most. The counts only choose, so any search is sound.

A page with the bits per event b, scored as N' pulses with the weight w, is worth

    Σ_(c > 0) n_c (b_c − b_0) + N' b_0 − G log₂(1/(w ε))/β

to a block whose rounds lie in G groups (docs/finite.md, "A book of plans"). The best N' does not
depend on the clicks, so a page that is known costs one dot product.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysweep.lab.book import grid
from decoysweep.lab.book.climbing import climbed, moved
from decoysweep.lab.book.grid import Page, Place
from decoysweep.lab.book.pages import Book
from decoysweep.lab.book.skew import SKEW_AXES, skewed

_MOST_PAGES = 150
_LOOSEST_BOUND = 9  # steps of the pulses past the least
_SMOOTH = 8  # a step of the errors; with far fewer, the entropy bends too sharply for a model
# A gain is not worth more solves if it is under this share of the entropy, or under so many bits.
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_BITS = 3e-3, 100
_NOISE = (int(Place.ERRORS), int(Place.KEY_ERRORS), int(Place.BACKGROUND))
_STRAIGHT = (int(Place.BETA), int(Place.LOSS), int(Place.ERRORS), int(Place.BACKGROUND))
_LOSSLESS = Page(0, 0, 8, grid.BACKGROUND.steps[-1])


class Choice(NamedTuple):
    page: Page
    pulses_step: int
    groups: int

    @property
    def weight(self) -> Fraction:
        return grid.weight(*self)


class _Offer(NamedTuple):
    """A page at its best bound on the pulses, with the three terms of its worth."""

    choice: Choice
    per_click: Array
    of_pulses: float
    secrecy: float


def best_choices(book: Book, counts: Array, epsilon_secrecy: float) -> Iterator[Choice]:
    """Each page that was tried, with its best bound on the pulses. The best is first."""
    pulses = float(counts.sum())
    least, secrecy_bits = grid.first_step_over(pulses), -math.log2(epsilon_secrecy)
    guess = _first_guess(book, pulses, pulses - float(counts[0]), least)
    # It is the test rounds' errors that shape a plan, so the key's must not pull them.
    fitted = _likeliest(book, counts, guess, _NOISE)
    start = moved(fitted, Place.KEY_ERRORS, 0) if fitted.key_errors else fitted
    if guide := book.guide:
        book, counts = guide, _as_if_sent_by(guide, book, counts, fitted)
    offer_of, tried = book.kept(_offer), dict[Page, float]()

    def worth(page: Page) -> float:
        if (known := tried.get(page)) is not None:
            return known
        if len(tried) >= _MOST_PAGES or not (offer := offer_of(page, least, secrecy_bits)):
            return -math.inf
        tried[page] = float(counts.dot(offer.per_click)) + offer.of_pulses - offer.secrecy
        return tried[page]

    # The entropy of a block with no key says nothing of its size.
    size = max(worth(start), 0.1 * float(counts.dot(book.round.sifted_bits)))
    slack = max(_NEGLIGIBLE_SHARE * size, _NEGLIGIBLE_BITS)
    first = offer_of(start, least, secrecy_bits)
    has_too_many_errors = start.errors == 0 and first and tried[start] + first.secrecy < 0
    if not has_too_many_errors:
        best = climbed(worth, start, _STRAIGHT, slack)
        if book.tells_states_apart:
            fitted = _likeliest(book, counts, best, (*SKEW_AXES, Place.ERRORS, Place.BACKGROUND))
            starts = [each._replace(errors=min(each.errors, _SMOOTH)) for each in (best, fitted)]
            skewed(book, counts, worth, max(starts, key=worth), slack)
    for page in sorted(tried, key=tried.__getitem__, reverse=True):
        if offer := offer_of(page, least, secrecy_bits):
            yield offer.choice


def _offer(book: Book, page: Page, least_step: int, secrecy_bits: float) -> _Offer | None:
    if not (plan := book.plan(page)):
        return None
    silent, groups = float(plan.bits_per_event[0]), book.groups
    per_click = plan.bits_per_event - silent
    offers = (
        _Offer(
            Choice(page, step, groups),
            per_click,
            grid.pulses_at(step) * silent,
            groups * (secrecy_bits + grid.choice_bits(page, step, groups)) / plan.beta,
        )
        for step in grid.PULSES.steps[least_step : least_step + _LOOSEST_BOUND]
    )
    return max(offers, key=lambda each: each.of_pulses - each.secrecy)


def _first_guess(book: Book, pulses: float, clicks: float, pulses_step: int) -> Page:
    lossless = 1 - float(book.chances(_LOSSLESS)[0])
    loss_db = 10 * math.log10(lossless * pulses / max(clicks, 1))
    loss = _clipped(round(loss_db / 3), grid.LOSS.steps)
    return Page(_clipped(grid.usual_beta(loss, pulses_step, book.groups), grid.BETAS), loss, 8, 6)


def _clipped(step: int, steps: range) -> int:
    return min(max(step, steps[0]), steps[-1])


def _likeliest(book: Book, counts: Array, start: Page, axes: tuple[int, ...]) -> Page:
    """The link that best gives each click's share of them all. It takes no solve."""
    clicks, log_shares, known = counts[1:], book.kept(_log_shares), dict[Page, float]()

    def likelihood(page: Page) -> float:
        if (found := known.get(page)) is None:
            found = known[page] = float(clicks.dot(log_shares(page)))
        return found

    return climbed(likelihood, start, axes)


def _log_shares(book: Book, page: Page) -> Array:
    chances = book.chances(page)[1:] + 1e-300
    return np.log(chances / chances.sum())


def _as_if_sent_by(guide: Book, book: Book, counts: Array, link: Page) -> Array:
    """The counts that the guide's intensities would have given, on about this link."""
    scaled = counts * (guide.chances(link) + 1e-300) / (book.chances(link) + 1e-300)
    scaled[0] = max(counts.sum() - scaled[1:].sum(), 0)
    return scaled
