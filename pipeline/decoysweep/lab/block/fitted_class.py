"""One class's count, beside what the likeliest channel gives."""

import math
from dataclasses import dataclass

from decoysweep.keyrate.plans.classes import Label


@dataclass(frozen=True)
class FittedClass:
    label: Label
    observed: float
    expected: float
    misfit: float

    @property
    def deviation(self) -> float:
        """About the number of standard deviations by which the count exceeds the fit."""
        return math.copysign(math.sqrt(2 * self.misfit), self.observed - self.expected)
