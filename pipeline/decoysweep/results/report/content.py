"""What a report says, as plain text and numbers. Nothing in here is markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from decoysweep.common.plot_style import COLOURS
from decoysweep.results.paper.methods import Methods
from decoysweep.results.report.verdict import Verdict

_LARGEST_EXACT = 2**53
_WRAPPED_TEXT = 12  # characters


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A value for each point, or NaN. One that `is_listed` is a column of the table of points."""

    title: str
    values: np.ndarray
    is_logarithmic: bool = False
    form: str = ".4g"  # or .Ne or ,.Nf, which the page's script knows too
    is_listed: bool = True


def quantity_of(title: str, column: pd.Series, **traits: Any) -> Quantity:
    values = column.to_numpy(float, na_value=np.nan)
    if pd.api.types.is_integer_dtype(column):
        # A float can round a long key up.
        values = np.where(values > _LARGEST_EXACT, np.nextafter(values, 0), values)
        traits["form"] = ",.0f"
    return Quantity(title=title, values=values, **traits)


@dataclass(frozen=True, kw_only=True)
class Chart:
    """The points come curve by curve, each in the order of `x`.

    The page opens on the first of the quantities.
    `settings` gives each curve's value of each parameter that a reader may choose curves by.
    `placeless` is written for a point that has no `x`.
    """

    x: Quantity
    quantities: Sequence[Quantity]
    statuses: Sequence[str]
    labels: Sequence[str]
    sizes: Sequence[int]
    settings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    point_names: Sequence[str] = ()
    colours: Sequence[str] = COLOURS
    placeless: str = "asymptotic"
    is_joined: bool = True
    note: str = ""


@dataclass(frozen=True)
class Rows:
    """Rows of a table. Those of a `curve` are shown while that curve is chosen."""

    cells: Sequence[Sequence[str]]
    heading: str = ""
    curve: int | None = None


@dataclass(frozen=True, kw_only=True)
class Table:
    title: str
    header: Sequence[str]
    groups: Sequence[Rows]
    note: str = ""
    text_columns: Sequence[int] = ()  # the others hold figures
    prose_columns: Sequence[int] = ()  # of those, the ones with our own sentences

    @property
    def characters(self) -> int:
        """How wide it is if only its titles and its text may wrap."""
        columns = zip(self.header, *(row for x in self.groups for row in x.cells), strict=True)
        return sum(
            _WRAPPED_TEXT if n in self.text_columns else max(map(len, (*title.split(), *cells))) + 2
            for n, (title, *cells) in enumerate(columns)
        )


@dataclass(frozen=True, kw_only=True)
class Content:
    title: str
    folder: str
    facts: Mapping[str, str]
    cautions: Sequence[str]  # with any, the verdict is not shown as good news
    chart: Chart
    results: Sequence[Table]  # these come before the table of points
    settings: Table
    sources: Mapping[str, str]  # specs and devices, by a title
    premises: Mapping[str, Sequence[str]]  # by what they apply to
    methods: Methods
    verdict: Verdict


def figure(value: float | None, form: str = ".4g") -> str:
    return "–" if pd.isna(value) else format(value, form)
