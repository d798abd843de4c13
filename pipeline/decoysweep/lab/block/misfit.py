"""The test of fit: does any channel give these counts, with the device as it was described?"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from decoysdp.finite.fit import Fit, likeliest, misfit_limit, per_round
from decoysdp.finite.rounds import Round
from decoysdp.finite.simple_fit import simple_fit, simple_misfit
from decoysdp.numerics.linalg import Array
from decoysweep.common.threads import one_thread
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.classes import Label, counts_by_class, labels_of
from decoysweep.lab.block.fitted_class import FittedClass

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PLAINLY = 1.2  # times the limit, which leaves room for the full test's own inaccuracy
_MOST_NAMED = 12
_SHARE_NAMED = 0.9  # of the misfit


@dataclass(frozen=True)
class FitReport:
    """The counts beside those of the likeliest channel.

    Attributes:
        misfit: The log-likelihood ratio of the counts against that channel, in nats.
        limit: The most that an honest block has, at the confidence that was asked for.
        counts: The count of each class. The first is of the rounds with no recorded detection.
        is_a_bound: Whether the counts failed so plainly that a lower bound settled the test. The
            likeliest channel is then found only if `chances` or `classes` is asked for.
    """

    misfit: float
    limit: float
    counts: tuple[float, ...] = field(repr=False)
    found: Fit = field(compare=False, repr=False)
    round: Round = field(compare=False, repr=False)
    level_names: tuple[str, ...] = field(repr=False)
    is_a_bound: bool = field(default=False, repr=False)

    @property
    def chances(self) -> Array:
        """The channel's probability of each class."""
        return self._channel.chances

    @cached_property
    def _channel(self) -> Fit:
        return _likeliest(self.round, self.counts) if self.is_a_bound else self.found

    @cached_property
    def classes(self) -> tuple[FittedClass, ...]:
        """Each class's label, its observed and its expected count, and its part of the misfit."""
        labels, expected = _labels(self.round)(self.level_names), self.chances * sum(self.counts)
        shares = self._channel.shares.tolist()
        return tuple(map(FittedClass, labels, self.counts, expected.tolist(), shares))

    @property
    def passed(self) -> bool:
        return self.misfit <= self.limit

    @property
    def conflicting(self) -> list[FittedClass]:
        """The classes that the fit moved most, worst first. None if the test is passed."""
        ranked = sorted(self.classes[1:], key=lambda each: -each.misfit)[:_MOST_NAMED]
        before = np.cumsum([0, *(each.misfit for each in ranked)])
        total = _SHARE_NAMED * sum(each.misfit for each in self.classes[1:])
        return [] if self.passed else ranked[: int((before[:-1] < total).sum())]

    @property
    def conflicts(self) -> tuple[tuple[float, str, str], ...]:
        labels = [each.label for each in self.conflicting]
        return tuple((each.intensity or 0.0, each.state, each.outcome) for each in labels)

    @property
    def worst_level(self) -> str:
        totals = Counter[str]()
        labels = _labels(self.round)(self.level_names)
        for label, share in zip(labels[1:], self.found.shares[1:].tolist(), strict=True):
            totals[label.level] += share
        return totals.most_common(1)[0][0]

    @property
    def message(self) -> str:
        return (
            f"no channel gives these counts: the misfit is {'at least ' * self.is_a_bound}"
            f"{self.misfit:,.0f} over {len(self.counts)} classes, past the limit of "
            f"{self.limit:.0f}, and most of it is at the level {self.worst_level}"
        )

    def to_frame(self) -> "pd.DataFrame":
        """Each class's label, observed and expected counts, and share of the misfit."""
        import pandas as pd

        return pd.DataFrame(
            vars(each.label)
            | {name: getattr(each, name) for name in ("observed", "expected", "misfit")}
            for each in self.classes
        )

    def plot(self) -> "Figure":
        """Observed against fitted counts, and each class's deviation."""
        from decoysweep.lab.block.fit_plot import figure_of

        verdict = "passed" if self.passed else "failed"
        title = f"Test of fit {verdict}: misfit {self.misfit:,.1f}, limit {self.limit:.1f}"
        return figure_of(self.classes[1:], self.conflicting, title)


def fit_of(table: Table, round_: Round, confidence: float, any_will_do: bool = False) -> FitReport:
    """As `fit_of_counts`, for a table in the round's order."""
    names = tuple(level.name for level in table.levels)
    return fit_of_counts(counts_by_class(table, round_), round_, names, confidence, any_will_do)


def fit_of_counts(
    counts: Sequence[float],
    round_: Round,
    level_names: tuple[str, ...],
    confidence: float,
    any_will_do: bool = False,
) -> FitReport:
    """With `any_will_do`, a bound on the misfit stands in for the least, if it settles the test."""
    numbers, limit = np.array(counts, float), misfit_limit(len(counts), confidence)
    fit, is_a_bound = simple_fit(round_, numbers, limit) if any_will_do else None, False
    if any_will_do and not fit:
        fit = simple_misfit(round_, numbers, _PLAINLY * limit)
        is_a_bound = fit is not None
    fit = fit or _likeliest(round_, counts)
    return FitReport(float(fit.misfit), limit, tuple(counts), fit, round_, level_names, is_a_bound)


def _likeliest(round_: Round, counts: Sequence[float]) -> Fit:
    with one_thread():
        return likeliest(round_, np.array(counts, float))


def contradicts(counts: Sequence[float], chances: Sequence[float], confidence: float) -> bool:
    """Whether draws with these probabilities fail to give the counts."""
    scale, misfit = math.fsum(counts) / math.fsum(chances), 0.0
    for count, chance in zip(counts, chances, strict=True):
        if (expected := chance * scale) > 0:
            # In this form the misfit keeps its digits at 1e18 pulses.
            excess = count / expected - 1
            misfit += expected * ((1 + excess) * math.log1p(excess) - excess if excess > -1 else 1)
        elif count > 0:
            return True
    return bool(misfit > misfit_limit(max(len(counts) - 1, 1), confidence))


@per_round
def _labels(round_: Round) -> Callable[[tuple[str, ...]], tuple[Label, ...]]:
    return lru_cache(maxsize=4)(partial(labels_of, round_))
