"""All that the settings and a table's layout fix, so that it is worked out once for many blocks."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from decoysdp.finite.plan import Plan
from decoysdp.finite.rounds import Round
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.classes import counts_by_class
from decoysweep.keyrate.plans.key_plan import KeyPlan
from decoysweep.lab.block.multi_clicks import MultiClickCheck

_MOST_PLANS = 1024


def layout_of(table: Table) -> Hashable:
    """Equal for two tables that get the same `Scheme`."""
    levels = tuple(
        (
            level.name,
            level.intensities,
            tuple(level.sent),
            tuple([tally.pairs for tally in level.tallies]),
            tuple((level.probabilities or {}).items()),
            # Which of the rounds were disclosed decides what a key needs to be told.
            tuple((basis, count > 0) for basis, count in level.unopened.items()),
            tuple(tally.count > 0 for tally in level.tallies) if level.unopened else (),
        )
        for level in table.levels
    )
    places = range(len(levels))
    order = sorted(places, key=lambda m: (table.levels[m].intensities, table.levels[m].pulses))
    return table.is_counted, levels, tuple(order)


@dataclass(eq=False)
class Scheme:
    """The round that a table of one layout is scored in.

    `settings` are a plan's. `places` gives the table's place for each of the round's levels.
    """

    round: Round
    settings: dict[str, Any]
    level_names: tuple[str, ...]
    places: tuple[int, ...]
    share: Fraction = Fraction(1)  # of ε_sec, where the counts may have chosen the layout
    _classes: list[list[int]] | None = None
    _plans: dict[tuple[int, int], KeyPlan] = field(default_factory=dict)

    @cached_property
    def multi_clicks(self) -> MultiClickCheck:
        return MultiClickCheck(self.round, self.settings)

    def arranged(self, table: Table) -> Table:
        """With its levels in the round's order."""
        return replace(table, levels=tuple(table.levels[place] for place in self.places))

    def counts(self, table: Table) -> tuple[float, ...]:
        """The count of each class, from an arranged table."""
        round_ = self.round
        if self._classes is None or round_.test_fraction or table.has_unopened:
            counts = counts_by_class(table, round_)  # which also checks the layout
            self._classes = [
                [int(key[pair] or other[pair]) for pair in (min(x.pairs) for x in level.tallies)]
                for level, key, other in zip(
                    table.levels, round_.key_class_of, round_.classes, strict=True
                )
            ]
            return tuple(counts)
        counts = [0] * round_.class_count
        for level, classes in zip(table.levels, self._classes, strict=True):
            for tally, number in zip(level.tallies, classes, strict=True):
                counts[number] += tally.count
        return (max(table.pulses - sum(counts[1:]), 0), *counts[1:])

    def key_plan(self, page: Plan, pulses: int) -> KeyPlan:
        """A page of the book, as a plan for so many pulses."""
        if (plan := self._plans.get(name := (id(page), pulses))) is None:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            plan = self._plans[name] = KeyPlan(
                settings=self.settings,
                level_names=self.level_names,
                round=self.round,
                plan=page,
                pulses=float(pulses),
                forecast=0,
            )
        return plan


def places_of(arranged: Table, table: Table) -> tuple[int, ...]:
    """Where each level of `arranged` stands in `table`."""
    places = {id(level): n for n, level in enumerate(table.levels)}
    return tuple(places[id(level)] for level in arranged.levels)
