"""What `characterise` returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING, Any, Literal

from decoysweep.common.notebook import ShownInNotebooks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Cost:
    """The key of the user's spec with some suggested keys. It is None if the point is refused."""

    keys: tuple[str, ...]
    key: float | None
    share_lost: float | None = None
    message: str = ""


@dataclass(frozen=True, kw_only=True)
class Characterisation(ShownInNotebooks):
    """What a trace shows of a source.

    Attributes:
        kind: `phases` or `intensities`.
        pulses: The rows in the trace.
        confidence: The least probability with which all the bounds hold together.
        spec: Spec keys that err on the safe side. Lists by decoy are in the order of
            `measured["decoys"]`.
        withheld: Why keys that such a trace can give are missing from `spec`, or else "".
            A spec without them takes the source as perfect.
        assumptions: What the keys assume, by the names of the keys that each bears on.
        measured: The estimates and the bounds behind the keys, which docs/bench.md lists.
        notes: The findings in words, and whatever in the file was not used.
        costs: Given a spec, its key with none of the suggested keys, with each group of them,
            and with all. Each has `keys`, `key`, `share_lost` and `message`. A key is a length at
            a finite size, and a rate otherwise.
    """

    kind: Literal["phases", "intensities"]
    pulses: int
    confidence: float
    spec: dict[str, Any]
    withheld: str = ""
    assumptions: dict[str, tuple[str, ...]]
    measured: dict[str, Any] = field(repr=False)
    notes: tuple[str, ...]
    costs: tuple[Cost, ...] = field(default=(), repr=False)
    _draw: Callable[["Figure"], None] = field(repr=False, compare=False)

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the evidence for the keys.

        Args:
            figure: An empty figure to draw on, in place of a new one.

        Returns:
            The figure.
        """
        from decoysweep.common.plot_style import new_figure

        figure = figure or new_figure()
        figure.set_size_inches(9, 3.8)
        figure.set_layout_engine("constrained")
        self._draw(figure)
        return figure


def rounded_up(value: float, digits: int = 3) -> float:
    """A bound stays a bound when it is printed.

    >>> rounded_up(0.012301), rounded_up(0.25)
    (0.0124, 0.25)
    """
    if not math.isfinite(value):
        return value
    return float(Context(digits, ROUND_CEILING).create_decimal(Decimal(repr(float(value)))))
