"""What counts give: a rate or a length, each with its test of fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

from decoysdp.finite.plan import Length
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.point.key_rate import KeyRate
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.misfit import FitReport
from decoysweep.lab.block.premises import premises_of
from decoysweep.lab.book.grid import VERSION, Page

if TYPE_CHECKING:
    import pandas as pd

    from decoysweep.keyrate.plans.key_plan import KeyPlan


@dataclass(frozen=True, kw_only=True)
class MeasuredRate(KeyRate):
    """A `KeyRate`, with the test of fit and, if there is no key, the remedies that work."""

    fit: FitReport | None = field(default=None, repr=False)
    suspects: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class KeyLength(ShownInNotebooks):
    """The secret bits of a block, or a forecast of them.

    status
        `ok`, `no_key`, or `infeasible` if the test of fit failed. The numbers are then None, and
        `conflicts` lists the rows as (intensity, state, outcome).
    suspects
        Where there is no key: each remedy that was tried and worked, as "key: advice".
    is_forecast
        True unless a plan scored the block's own counts. No key may be taken on a forecast.
    key_rate
        `key_length` over `pulses`, decoys included. With a `clock_rate_hz`, `bits_per_second` is
        that many times as much.
    terms, counts
        One block's sum, and the count of each class that went into it. A forecast for correlated
        phases is for two such blocks.
    """

    status: str
    message: str = ""
    key_length: int | None = None
    bits_per_second: float | None = None
    is_forecast: bool
    pulses: float
    fit: FitReport = field(repr=False)
    suspects: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    terms: Length | None = field(default=None, repr=False, compare=False)
    counts: tuple[float, ...] = field(default=(), repr=False)
    plan: "KeyPlan | None" = field(default=None, repr=False, compare=False)

    @property
    def key_rate(self) -> float | None:
        return None if self.key_length is None else self.key_length / self.pulses

    @property
    def misfit(self) -> float:
        return self.fit.misfit

    @property
    def conflicts(self) -> tuple[tuple[float, str, str], ...]:
        return self.fit.conflicts

    @property
    def classes(self) -> "pd.DataFrame":
        """The sum laid out: each class's count, bits per event, share, and leak per event."""
        import pandas as pd

        columns = ["name", "count", "bits_per_event", "bits", "leak_per_event"]
        return pd.DataFrame(self.summands(), columns=columns)

    def summands(self) -> list[tuple[str, float, float, float, float]]:
        if self.plan is None or self.terms is None:
            return []
        table = self.plan.plan
        numbers = (table.bits_per_event, self.terms.shares, table.leak_per_event)
        bits, shares, leaks = (each.tolist() for each in numbers)
        return list(zip(map(str, self.plan.labels), self.counts, bits, shares, leaks, strict=True))

    def _shown(self) -> dict[str, Any]:
        derived = {name: getattr(self, name) for name in ("key_rate", "misfit", "conflicts")}
        return super()._shown() | derived | {"settings": self.plan and self.plan.settings}

    def _caption(self) -> str:
        if self.is_forecast:
            return "A forecast for later blocks, on which no key may be taken"
        return "A block's key length"


@dataclass(frozen=True, kw_only=True)
class BlockKey(KeyLength):
    """What `key` gives one block.

    Its `status` may also be `forecast`. `key_length` is then None, and `forecast` has the figure.
    `counts` holds the pulses that were never sent among the rest, and `plan` is the page that was
    taken, which has the share `weight` of ε_sec.
    """

    block: str = ""
    time: float | None = None
    forecast: int | None = None
    charged: Leak | None = field(default=None, repr=False)
    table: Table | None = field(default=None, repr=False, compare=False)
    page: Page | None = None
    weight: Fraction = Fraction(1)

    @property
    def leak(self) -> int | None:
        return self.charged.bits if self.charged else None

    @property
    def premises(self) -> tuple[str, ...]:
        if not (self.plan and self.charged):
            return ()
        is_a_page = self.page is not None
        return premises_of(self.plan, self.charged, sum(self.counts), self.weight, is_a_page)

    def row(self) -> dict[str, Any]:
        names: tuple[str, ...] = (
            "block",
            "status",
            "key_length",
            "leak",
            "misfit",
            "message",
            "forecast",
            "pulses",
        )
        names += ("bits_per_second",) * (self.bits_per_second is not None)
        return {name: getattr(self, name) for name in names} | {
            "sifted_bits": self.terms and self.terms.sifted,
            "book": self.page and VERSION,
            "page": self.page and str(self.page),
            "premises": self.premises,
        }


Timed = TypeVar("Timed", bound=MeasuredRate | KeyLength)


def per_second(result: Timed, given: Mapping[str, Any]) -> Timed:
    """With its bits a second, if the settings have a clock rate."""
    clock, rate = given.get("clock_rate_hz"), result.key_rate
    timed: Any = result
    return replace(timed, bits_per_second=None if clock is None or rate is None else rate * clock)
