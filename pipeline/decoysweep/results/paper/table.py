"""The columns that a paper wants, each with its unit and no more digits than a reader needs."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import pandas as pd

from decoysweep.common.plot_style import block_title, rate_title, title_of
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.lab.log.total import is_blocks
from decoysweep.results.logs.published import published_lengths
from decoysweep.results.paper.markup import Column
from decoysweep.results.sweeps.curves import curves, link_axis, swept
from decoysweep.results.sweeps.labels import differences
from decoysweep.results.sweeps.settings import (
    found_values,
    hashable,
    is_finite,
    settings_of,
    written,
)

_EMPTY = "–"
_DIGITS = 4
# A printed bound must still be a bound.
_ROUNDING = dict.fromkeys(("key_rate", "bits_per_second", "entropy", "lower"), ROUND_FLOOR)
_ROUNDING |= {"upper": ROUND_CEILING}
_COUNTS = ("sifted_bits", "vacuum_events", "single_photon_events")
_OF_A_LOG = (
    *("folder", "block", "distance_km", "link_loss_db", "pulses", "sifted_bits"),
    *("error_rate", "leak", "key_length", "bits_per_second", "forecast"),
)
_OF_YIELDS = ("block", "state", "outcome", "lower", "upper")


def paper_columns(table: pd.DataFrame, names: Sequence[str] | None) -> list[Column]:
    """These columns of the table, or else what tells its rows apart and what each comes to."""
    if is_blocks(table):
        titles = {name: block_title(name) for name in table}
        chosen = _of_blocks(table)
    elif "point_id" in table and {"key_rate", "lower"} & {*table}:
        titles = {"key_rate": rate_title("key_rate", is_finite(table).any()), "block": "Tag"}
        if 0 < is_finite(table).sum() < len(table):
            titles["key_rate"] = "Key rate (bits per pulse sent; if asymptotic, per signal pulse)"
        table = pd.concat([curve.rows for curve in curves(table)] or [table], ignore_index=True)
        chosen = _of_points(table) if len(table) else table
    else:
        titles, chosen = {}, table
    if names is not None:
        chosen = table[list(names)]
    return [_column(str(x), titles.get(str(x)) or title_of(str(x)), y) for x, y in chosen.items()]


def _of_blocks(blocks: pd.DataFrame) -> pd.DataFrame:
    chosen = blocks[[name for name in _OF_A_LOG if name in blocks]].dropna(axis=1, how="all")
    chosen = chosen.assign(**published_lengths(blocks))
    statuses = blocks["status"].mask(blocks["repeats"].notna(), "repeats " + blocks["repeats"])
    return chosen if (statuses == "ok").all() else chosen.assign(status=statuses)


def _of_points(table: pd.DataFrame) -> pd.DataFrame:
    settings = settings_of(table)
    link = link_axis(table, settings)
    apart = swept(settings, link.along)
    apart += [name for name in link.along if name not in apart and settings[name].nunique() > 1]
    chosen = differences(settings, apart).drop(columns=["distance_km", "loss_db"], errors="ignore")
    if link.column == "distance_km" or table["distance_km"].any():
        chosen["distance_km"] = table["distance_km"]
    if "loss_db" in apart and link.column != "loss_db":
        chosen["added_loss_db"] = settings["loss_db"]
    if link.column == "loss_db":
        chosen["loss_db"] = link.places(table)
    if "lower" in table:
        return chosen.assign(**table[list(_OF_YIELDS)])
    found = found_values(table)
    if table["point_id"].duplicated().any() and "signal_intensity" in found:
        found["signal_intensity"] = table["signal_intensity"]  # each one that was tried
    results = table[[x for x in ("key_length", "key_rate", "bits_per_second") if x in table]]
    for name, values in pd.concat([found, results], axis=1).dropna(axis=1, how="all").items():
        chosen[name] = values
    has_all = table["status"].isin(["ok", "no_key"]).all()
    return chosen if has_all else chosen.assign(status=table["status"])


def _column(name: str, title: str, values: pd.Series) -> Column:
    if pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values):
        cells = list(map(hashable, values.astype(str) if values.dtype == bool else values))
        has_numbers = any(isinstance(each, float) for each in cells) and name in PARAMETERS
        return Column(title, [written(each) or _EMPTY for each in cells], has_numbers)
    return Column(title, [_EMPTY if pd.isna(x) else _number(name, x) for x in values], True)


def _number(name: str, value: Any) -> str:
    """
    >>> _number("key_rate", 0.00199999), _number("pulses", 1e9), _number("key_length", 1234567)
    ('1.999e-03', '1e9', '1,234,567')
    """
    if name == "error_rate":
        return f"{100 * value:.2f}"
    if not isinstance(value, float) or name in _COUNTS:
        return f"{round(value):,}"
    if value and name in _ROUNDING:
        rounded = Context(_DIGITS, _ROUNDING[name]).create_decimal(repr(float(value)))
        return f"{float(rounded):.{_DIGITS - 1}e}"
    is_stated = name in ("time_s", "distance_km", "q")
    return written(float(value if is_stated else f"{value:.{_DIGITS}g}"))
