"""Warn a live system that seems to hand in running totals. No block's result depends on it."""

import math
from collections import deque

from decoysweep.lab.block.cautions import warn

_STEPS = 3
_ALIKE = 0.1  # relative


class GrowthWatch:
    """Counters that run on show as pulses that rise by about the same amount with each call."""

    def __init__(self) -> None:
        self._pulses: deque[float] = deque([0.0], maxlen=_STEPS + 1)
        self._has_warned = False

    def note(self, pulses: float | None) -> None:
        if not pulses or self._has_warned:
            return
        self._pulses.append(pulses)
        recent = self._pulses.copy()
        steps = [recent[n] - recent[n - 1] for n in range(1, len(recent))]
        if (
            len(steps) == _STEPS
            and min(steps) > 0
            and math.isclose(min(steps), max(steps), rel_tol=_ALIKE)
        ):
            self._has_warned = True
            warn(
                "the pulses rise by the same amount with each block, as running totals do; if the "
                "counters run on, these keys are too long, so score their differences instead"
            )
