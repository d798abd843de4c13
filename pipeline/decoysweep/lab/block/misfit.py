"""The test of fit: does any channel give these counts, with the device as it was described?"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlog1py

from decoysdp.finite.fit import likeliest, misfit_limit
from decoysdp.finite.rounds import Round
from decoysdp.finite.simple_fit import simple_fit
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.plans.classes import counts_by_class, labels_of
from decoysweep.lab.block.fitted_class import FittedClass

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_NAMED = 12
_SHARE_NAMED = 0.9  # of the misfit


@dataclass(frozen=True)
class FitReport:
    """The counts beside those of the likeliest channel. `misfit` and `limit` are in nats."""

    misfit: float
    limit: float
    classes: tuple[FittedClass, ...]
    chances: Array = field(compare=False, repr=False)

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
        for each in self.classes[1:]:
            totals[each.label.level] += each.misfit  # type: ignore[assignment]
        return totals.most_common(1)[0][0]

    @property
    def message(self) -> str:
        return (
            f"no channel gives these counts: the misfit is {self.misfit:,.0f} over "
            f"{len(self.classes)} classes, past the limit of {self.limit:.0f}, and most of it is "
            f"at the level {self.worst_level}"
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
    """With `any_will_do`, a simple channel that passes the test stands in for the likeliest."""
    counts = counts_by_class(table, round_)
    fit = simple_fit(round_, np.array(counts, float)) if any_will_do else None
    if not (fit and fit.misfit <= fit.limit(confidence)):
        fit = likeliest(round_, np.array(counts, float))
    labels = labels_of(round_, tuple(level.name for level in table.levels))
    expected = (fit.chances * table.pulses).tolist()
    classes = tuple(map(FittedClass, labels, counts, expected, fit.shares.tolist()))
    return FitReport(float(fit.misfit), fit.limit(confidence), classes, fit.chances)


def contradicts(counts: Sequence[float], chances: Sequence[float], confidence: float) -> bool:
    """Whether draws with these chances fail to give the counts."""
    expected = np.array(chances) / math.fsum(chances) * math.fsum(counts)
    if (np.array(counts)[expected == 0] > 0).any():
        return True
    # In this form the misfit keeps its digits at 1e18 pulses.
    excess = np.array(counts, float)[expected > 0] / expected[expected > 0] - 1
    misfit = expected[expected > 0] @ (xlog1py(1 + excess, excess) - excess)
    return bool(misfit > misfit_limit(max(len(counts) - 1, 1), confidence))
