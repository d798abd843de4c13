"""Find the page that gives a block most. The counts only choose, so any search is sound."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import numpy as np

from decoysdp.numerics.linalg import Array
from decoysweep.lab.book import grid
from decoysweep.lab.book.climbing import climbed
from decoysweep.lab.book.grid import Page, Place
from decoysweep.lab.book.pages import Book
from decoysweep.lab.book.skew import SKEW_AXES, skewed

_MOST_PAGES = 150
_LOOSEST_BOUND = 9  # steps of the pulses past the least
_SMOOTH = 8  # a step of the errors; with far fewer, the entropy bends too sharply for a model
# A gain is not worth more solves if it is under this share of the entropy, or under so many bits.
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_BITS = 3e-3, 100


@dataclass(frozen=True)
class Choice:
    page: Page
    pulses_step: int
    entropy: float  # with the pulses that were never sent
    worth: float  # that, less the cost of secrecy

    @property
    def weight(self) -> Fraction:
        return grid.weight(self.page, self.pulses_step)


@dataclass
class _Search:
    book: Book
    counts: Array
    secrecy_bits: float  # log₂ 1/ε
    steps: range  # of the pulses
    tried: dict[Page, Choice] = field(default_factory=dict)

    def worth(self, page: Page) -> float:
        is_new = page not in self.tried and len(self.tried) < _MOST_PAGES
        if is_new and (plan := self.book.plan(page)):
            bits, pulses = plan.bits_per_event, self.counts.sum()
            sent, choices = float(self.counts @ bits), []
            for step in self.steps:
                entropy = sent + float((grid.pulses_at(step) - pulses) * bits[0])
                secrecy = (self.secrecy_bits + grid.choice_bits(page, step)) / plan.beta
                choices.append(Choice(page, step, entropy, entropy - secrecy))
            self.tried[page] = max(choices, key=lambda each: each.worth)
        return self.tried[page].worth if page in self.tried else -math.inf


def best_choices(book: Book, counts: Array, epsilon_secrecy: float) -> list[Choice]:
    """Each page that was tried, with its best bound on the pulses. The best is first."""
    least = grid.first_step_over(float(counts.sum()))
    steps = grid.PULSES.steps[least : least + _LOOSEST_BOUND]
    search = _Search(book, counts, -math.log2(epsilon_secrecy), steps)
    guess = _first_guess(book, counts, least)
    # It is the test rounds' errors that shape a plan, so the key's must not pull them.
    start = _likeliest(book, counts, guess, (Place.ERRORS, Place.KEY_ERRORS, Place.BACKGROUND))
    start = start._replace(key_errors=0)
    # The entropy of a block with no key says nothing of its size.
    size = max(search.worth(start), 0.1 * float(counts @ book.round.sifted_bits))
    if start.errors == 0 and start in search.tried and search.tried[start].entropy < 0:
        return [search.tried[start]]  # more errors than any page is for
    slack = max(_NEGLIGIBLE_SHARE * size, _NEGLIGIBLE_BITS)
    best = climbed(
        search.worth, start, (Place.BETA, Place.LOSS, Place.ERRORS, Place.BACKGROUND), slack
    )
    if _tells_states_apart(book):
        fitted = _likeliest(book, counts, best, (*SKEW_AXES, Place.ERRORS, Place.BACKGROUND))
        starts = [each._replace(errors=min(each.errors, _SMOOTH)) for each in (best, fitted)]
        skewed(book, counts, search.worth, max(starts, key=search.worth), least, slack)
    return sorted(search.tried.values(), key=lambda each: -each.worth)


def _tells_states_apart(book: Book) -> bool:
    """A table by basis shows next to nothing of a turn or a tilt."""
    return bool(np.bincount(book.round.classes.ravel())[1:].max(initial=1) == 1)


def _first_guess(book: Book, counts: Array, pulses_step: int) -> Page:
    lossless = book.chances(Page(0, 0, 8, grid.BACKGROUND.steps[-1]))[1:].sum()
    loss_db = 10 * math.log10(lossless * counts.sum() / max(counts[1:].sum(), 1))
    loss = _clipped(round(loss_db / 3), grid.LOSS.steps)
    return Page(_clipped(grid.usual_beta(loss, pulses_step), grid.BETAS), loss, 8, 6)


def _clipped(step: int, steps: range) -> int:
    return min(max(step, steps[0]), steps[-1])


def _likeliest(book: Book, counts: Array, start: Page, axes: tuple[int, ...]) -> Page:
    """The link that best gives each click's share of them all. It takes no solve."""

    @cache
    def likelihood(page: Page) -> float:
        chances = book.chances(page)[1:] + 1e-300
        return float(counts[1:] @ np.log(chances / chances.sum()))

    return climbed(likelihood, start, axes)
