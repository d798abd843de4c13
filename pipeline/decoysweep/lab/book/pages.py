"""One device's book. It is given no counts, so no page can depend on any."""

import json
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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
from decoysweep.keyrate.plans.key_plan import described, prove
from decoysweep.lab.book.grid import Page
from decoysweep.lab.book.links import clicks_of, stokes_axes

_TOLERANCE = 1e-4
_MOST_BOOKS = 16


@dataclass(eq=False)
class Book:
    """Pages are solved when they are first asked for, and kept. `settings` are a plan's."""

    settings: Mapping[str, Any]
    round: Round
    _chances: dict[tuple[int, ...], Array] = field(default_factory=dict)
    _plans: dict[Page, Plan | None] = field(default_factory=dict)
    _verdicts: dict[Page, bool] = field(default_factory=dict)

    @cached_property
    def _axes(self) -> Array:
        return stokes_axes(self.round)

    def chances(self, page: Page) -> Array:
        """Of each class, on the page's link."""
        if page[1:] not in self._chances:
            clicks = clicks_of(page.link, self.round, self._axes)
            self._chances[page[1:]] = self.round.class_chances(clicks)
        return self._chances[page[1:]]

    def plan(self, page: Page) -> Plan | None:
        """The best plan for the page's link at its β, or None where the solver finds none."""
        if page not in self._plans:
            self._plans[page] = self._solved(page)
        return self._plans[page]

    def is_proved(self, page: Page) -> bool:
        """Whether the verifier proves the page, in ball arithmetic."""
        if page not in self._verdicts:
            self._verdicts[page] = self._verified(self.plan(page))
        return self._verdicts[page]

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
            return run_here(solve_joint(round_, padded, no_cap, cut, beta, _TOLERANCE)).plan
        except SolverError:
            return None

    def _verified(self, plan: Plan | None) -> bool:
        if plan is None:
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

    def book(self, settings: Mapping[str, Any], round_: Round) -> Book:
        name = json.dumps(described(settings, round_), sort_keys=True)
        book = self._books.setdefault(name, Book(settings, round_))
        self._books.move_to_end(name)
        if len(self._books) > _MOST_BOOKS:
            self._books.popitem(last=False)
        return book
