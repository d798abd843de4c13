"""What a report says, as plain text and numbers. Nothing in here is markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from decoysweep.results.report.verdict import Verdict

_LARGEST_EXACT = 2**53


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A value for each point, or NaN. `form` is a d3 format, for the values on hover."""

    title: str
    values: np.ndarray
    is_logarithmic: bool = False
    form: str = ".6~g"


def quantity_of(title: str, column: pd.Series, is_logarithmic: bool = False) -> Quantity:
    values = column.to_numpy(float, na_value=np.nan)
    if not pd.api.types.is_integer_dtype(column):
        return Quantity(title=title, values=values, is_logarithmic=is_logarithmic)
    # A float can round a long key up.
    values = np.where(values > _LARGEST_EXACT, np.nextafter(values, 0), values)
    return Quantity(title=title, values=values, is_logarithmic=is_logarithmic, form=",d")


@dataclass(frozen=True, kw_only=True)
class Chart:
    """The points come curve by curve, each in the order of `x`.

    `settings` gives each curve's value of each parameter that a reader may choose curves by.
    """

    x: Quantity
    quantities: Sequence[Quantity]
    labels: Sequence[str]
    sizes: Sequence[int]
    settings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    point_names: Sequence[str] = ()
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


@dataclass(frozen=True, kw_only=True)
class Content:
    title: str
    folder: str
    facts: Mapping[str, str]
    cautions: Sequence[str]
    chart: Chart
    results: Sequence[Table]
    settings: Table
    sources: Mapping[str, str]  # specs and devices, by a title
    premises: Mapping[str, Sequence[str]]  # by what they apply to
    verdict: Verdict


def figure(value: float | None, form: str = ".4g") -> str:
    return "–" if pd.isna(value) else format(value, form)


def first_of(shown: int, total: int) -> str:
    return f"These are the first {shown:,} of {total:,}." if shown < total else ""
