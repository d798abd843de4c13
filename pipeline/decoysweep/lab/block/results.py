"""What counts give: a rate or a length, each with its test of fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from decoysdp.finite.plan import Length
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.inputs.counts.table import Table
from decoysweep.keyrate.point.key_rate import KeyRate
from decoysweep.lab.block.leak import Leak
from decoysweep.lab.block.misfit import FitReport
from decoysweep.lab.block.premises import premises_of
from decoysweep.lab.block.shares import START_SHARE
from decoysweep.lab.book.grid import VERSION, Page

if TYPE_CHECKING:
    import pandas as pd

    from decoysweep.keyrate.plans.key_plan import KeyPlan
    from decoysweep.lab.compare.comparison import Comparison

_ANY_LEAK = Leak(0, "stated", 1.0)


@dataclass(frozen=True, kw_only=True)
class MeasuredRate(KeyRate):
    """A `KeyRate`, with the test of fit and, if there is no key, the remedies that work."""

    code: str = field(default="ok", repr=False)
    fit: FitReport | None = field(default=None, repr=False)
    suspects: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class KeyLength(ShownInNotebooks):
    """The secret bits of a block, or a forecast of them.

    status
        `ok`, `no_key`, or `infeasible` if the counts are not those of the device. The numbers are
        then None, and `conflicts` lists the rows as (intensity, state, outcome).
    code
        The cause, as a word that later releases keep. `message` says it in a sentence.
    suspects
        Where there is no key: each remedy that was tried and worked, as "key: advice".
    is_forecast
        True unless a plan scored the block's own counts. No key may be taken on a forecast.
    key_rate
        `key_length` over `pulses`, decoys included. With a `clock_rate_hz`, `bits_per_second` is
        that many times as much.
    premises, warnings
        All that a block's length assumes, and what its reader should check.
    terms, counts
        One block's sum, and the count of each class that went into it. Pulses that the block is
        scored with, and that were never sent, count as giving no detection.
    """

    status: str
    code: str = "ok"
    message: str = ""
    key_length: int | None = None
    bits_per_second: float | None = None
    is_forecast: bool
    pulses: float
    fit: FitReport = field(repr=False)
    suspects: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    terms: Length | None = field(default=None, repr=False, compare=False)
    counts: tuple[float, ...] = field(default=(), repr=False)
    plan: "KeyPlan | None" = field(default=None, repr=False, compare=False)

    # The rest serve `key` and logs. There a forecast has the status `forecast`, no `key_length`,
    # and its figure in `forecast`. `weight` is the plan's whole share of ε_sec.
    block: str = field(default="", repr=False, compare=False)
    time: float | None = field(default=None, repr=False, compare=False)
    forecast: int | None = field(default=None, repr=False)
    charged: Leak | None = field(default=None, repr=False)
    table: Table | None = field(default=None, repr=False, compare=False)
    page: Page | None = field(default=None, repr=False)
    weight: Fraction = field(default=Fraction(1), repr=False)
    free_start: bool = field(default=False, repr=False)
    comparison: "Comparison | None" = field(default=None, repr=False, compare=False)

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

    @property
    def leak(self) -> int | None:
        return self.charged.bits if self.charged else None

    @property
    def premises(self) -> tuple[str, ...]:
        if self.is_forecast or not (self.plan and self.charged):
            return ()
        shared = _premises(
            self.plan, sum(self.counts), self.weight, self.page is not None, self.free_start
        )
        unknown, own = _ANY_LEAK.premise, self.charged.premise
        return tuple(each.replace(unknown, own) for each in shared)

    def row(self) -> dict[str, Any]:
        """As `key --json` prints it."""
        names = ["block", "status", "code", "key_length", "leak", "misfit", "message"]
        names += ["forecast", "pulses"]
        names += ["bits_per_second"] * (self.bits_per_second is not None)
        return {name: getattr(self, name) for name in names} | {
            "sifted_bits": self.terms and self.terms.sifted,
            "book": self.page and VERSION,
            "page": self.page and str(self.page),
            "premises": self.premises,
            "warnings": self.warnings,
            **(self.comparison.row() if self.comparison else {}),
        }


@lru_cache(maxsize=64)
def _premises(
    plan: "KeyPlan", pulses: float, weight: Fraction, is_a_page: bool, free_start: bool
) -> tuple[str, ...]:
    """Blocks differ only in the sentence on their leak."""
    is_own_size = weight == (START_SHARE if free_start else 1)
    return premises_of(
        plan, _ANY_LEAK, pulses, weight, is_a_page, free_start=free_start, is_own_size=is_own_size
    )


Timed = TypeVar("Timed", bound=MeasuredRate | KeyLength)


def per_second(result: Timed, given: Mapping[str, Any]) -> Timed:
    """With its bits a second, if the settings have a clock rate."""
    clock, rate = given.get("clock_rate_hz"), result.key_rate
    timed: Any = result
    return result if clock is None or rate is None else replace(timed, bits_per_second=rate * clock)
