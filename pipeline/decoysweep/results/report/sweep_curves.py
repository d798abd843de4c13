"""A sweep's rows in the order of its curves. All are sorted at once, since there may be 1e5."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from decoysweep.results.summary import annotate
from decoysweep.results.sweeps.curves import Axis, by_size, numbered_curves, plot_axis
from decoysweep.results.sweeps.settings import extended, found_values, settings_of


@dataclass(frozen=True, kw_only=True)
class Curves:
    """`swept` and `labels` go by curve, and the others by row of `table`."""

    table: pd.DataFrame  # annotated
    settings: pd.DataFrame
    found: pd.DataFrame
    numbers: pd.Series
    places: pd.Series
    axis: Axis
    swept: list[dict[str, Any]]
    labels: list[str]

    @property
    def runs_along_the_link(self) -> bool:
        return self.axis.column in ("distance_km", "loss_db")

    def name_of(self, row: int) -> str:
        place = self.places[row]
        where = {} if pd.isna(place) else {self.axis.column: float(place)}
        return extended(self.labels[self.numbers[row]], where) or "asymptotic"


def curves_of(key_rates: pd.DataFrame) -> Curves:
    table = annotate(by_size(key_rates).reset_index(drop=True))
    settings = settings_of(table)
    axis = plot_axis(table, None, settings)
    swept, labels, numbers = numbered_curves(table, axis, settings)
    table, settings = (each.loc[numbers.index].reset_index(drop=True) for each in (table, settings))
    return Curves(
        table=table,
        settings=settings,
        found=found_values(table).dropna(axis=1, how="all"),
        numbers=numbers.reset_index(drop=True),
        # Two curves' losses may differ by a rounding, and must still be one place.
        places=axis.places(table).astype(float).map(lambda place: float(f"{place:.12g}")),
        axis=axis,
        swept=swept,
        labels=labels,
    )
