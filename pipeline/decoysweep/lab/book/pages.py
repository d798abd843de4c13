"""One device's book. It is given no counts, so no page can depend on any."""

import json
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import _lru_cache_wrapper, cached_property, lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.finite.plan import Plan
from decoysdp.finite.planning import EMPTY_COUNT, fitting_cut, with_floor
from decoysdp.finite.rounds import Round
from decoysdp.finite.solution import solve_joint
from decoysdp.numerics.limits import FAINTEST
from decoysdp.numerics.linalg import Array
from decoysdp.proof import RejectedError
from decoysdp.steps import run_here
from decoysweep.common.threads import one_thread
from decoysweep.keyrate.plans.key_plan import described, prove
from decoysweep.keyrate.plans.settings import security_of
from decoysweep.lab.book.grid import Page
from decoysweep.lab.book.links import Link, clicks_of, stokes_axes

_TOLERANCE = 1e-4
_MOST_BOOKS, MOST_PAGES = 16, 2048
_FAINT, _APART = 0.004, 1.5  # photons a pulse, and a ratio of intensities
Result = TypeVar("Result")


class Book:
    """Pages are solved when they are first asked for, and recent ones are kept.

    `settings` are a plan's. A `guide` is the book of a device with rounder intensities, whose pages
    may stand in for this one's in a search.
    """

    def __init__(
        self, settings: Mapping[str, Any], round_: Round, guide: "Book | None" = None
    ) -> None:
        self.settings, self.round, self.guide = settings, round_, guide
        self.security = security_of(settings)
        self.groups = self.security.groups
        self._kept: dict[Callable[..., Any], _lru_cache_wrapper[Any]] = {}

    def kept(self, function: Callable[..., Result]) -> "_lru_cache_wrapper[Result]":
        """`function(book, ...)` for this book, which remembers its recent results."""
        if function not in self._kept:
            # Weakly, so that a book goes as soon as it leaves the shelf.
            bound = partial(function, weakref.proxy(self))
            self._kept[function] = lru_cache(MOST_PAGES)(bound)
        return self._kept[function]

    def chances(self, page: Page) -> Array:
        """The probability of each class, on the page's link."""
        return self.kept(Book._chances)(page[1:])

    def plan(self, page: Page) -> Plan | None:
        """The best plan for the page's link at its β, or None where the solver finds none."""
        return self.kept(Book._solved)(page)

    def is_proved(self, page: Page) -> bool:
        """Whether the verifier proves the page, in ball arithmetic."""
        return self.kept(Book._verified)(page)

    def link_chances(self, link: Link) -> Array:
        return self.round.class_chances(clicks_of(link, self.round, self._axes))

    def solves(self) -> int:
        """How many pages it has solved, with those of its guide."""
        own = self.kept(Book._solved).cache_info().misses
        return own + (self.guide.solves() if self.guide else 0)

    def proofs(self) -> int:
        return self.kept(Book._verified).cache_info().misses

    @cached_property
    def tells_states_apart(self) -> bool:
        """A table by basis does not, and so shows next to nothing of a turn or a tilt."""
        return _tells_states_apart(self.round)

    @cached_property
    def _axes(self) -> Array:
        return stokes_axes(self.round)

    def _chances(self, link_steps: tuple[int, ...]) -> Array:
        return self.link_chances(Page(0, *link_steps).link)

    def _solved(self, page: Page) -> Plan | None:
        round_, chances, beta = self.round, self.chances(page), page.beta_value
        key_chance = float(chances @ (round_.sifted_bits > 0))
        if key_chance < FAINTEST:
            return None
        no_cap = np.zeros(len(chances))
        errors = no_cap + 10 * page.link.test_errors
        cut = fitting_cut(round_, chances, errors, 1 / beta**2, None, _TOLERANCE)
        padded = with_floor(chances, EMPTY_COUNT * key_chance * beta**2)
        try:
            with one_thread():
                return run_here(solve_joint(round_, padded, no_cap, cut, beta, _TOLERANCE)).plan
        except SolverError:
            return None

    def _verified(self, page: Page) -> bool:
        if (plan := self.plan(page)) is None:
            return False
        try:
            prove(self.settings, self.round, plan)
        except RejectedError:
            return False
        return True


class Shelf:
    """The books that recent blocks used. A block's length does not depend on what is here."""

    def __init__(self) -> None:
        self._books: OrderedDict[str, Book] = OrderedDict()
        self._last: tuple[Mapping[str, Any], Round, Book] | None = None
        self._lock = threading.Lock()

    def book(self, settings: Mapping[str, Any], round_: Round) -> Book:
        if (last := self._last) and last[0] is settings and last[1] is round_:
            return last[2]
        with self._lock:
            rounder = _with_rounder_intensities(round_)
            guide = self._shelved(settings, rounder) if rounder else None
            book = self._shelved(settings, round_, guide)
        self._last = settings, round_, book
        return book

    def _shelved(
        self, settings: Mapping[str, Any], round_: Round, guide: Book | None = None
    ) -> Book:
        kind = (round_.bounds_effects_by_basis, guide is None)
        name = json.dumps([dict(settings), described(settings, round_), kind], sort_keys=True)
        if name not in self._books:
            self._books[name] = Book(settings, round_, guide)
        self._books.move_to_end(name)
        if len(self._books) > _MOST_BOOKS:
            self._books.popitem(last=False)
        return self._books[name]


def _tells_states_apart(round_: Round) -> bool:
    return bool(np.bincount(round_.classes.ravel())[1:].max(initial=1) == 1)


def _with_rounder_intensities(round_: Round) -> Round | None:
    """For intensities of over two digits, which may have been measured for this block alone.

    They move to steps of 2^(1/4), or of 2 if they are faint, so that a log's blocks share them.
    """
    means = round_.intensities
    lit = np.unique(means[means > 0])
    is_round = all(float(f"{x:.2g}") == x for x in lit.tolist())
    are_close = (lit[1:] < _APART * lit[:-1]).any()
    if is_round or are_close or round_.g2 is not None:
        return None
    if _tells_states_apart(round_):
        return None
    steps = np.where(means > _FAINT, 4, 1)
    powers = np.round(steps * np.log2(np.where(means > 0, means, 1))) / steps
    return replace(round_, intensities=np.where(means > 0, 2**powers, 0.0))
