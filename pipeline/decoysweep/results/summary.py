"""What a sweep comes to: loss, reach, the share of the ideal laser's rate, and the least block."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.inputs.parameters.declarations import SIZES
from decoysweep.lab.log.total import is_blocks, total_of
from decoysweep.results.sweeps.curves import Axis, curves, link_axis
from decoysweep.results.sweeps.settings import (
    settings_of,
    total_loss_db,
    with_all_columns,
)

NOT_PROVED = (
    "The published closed forms take the laser as perfect and the devices as exact. "
    "decoysweep computes their lengths, and does not prove them."
)
_NUMBER = re.compile(r"\d[\d.,e+-]*")
_QUOTED = re.compile(r"(?<!\w)'[^']*'")
_ASIDE = re.compile(r" \([^()]*\)")


def annotate(table: pd.DataFrame, *, clock_rate_hz: float | None = None) -> pd.DataFrame:
    """Add the derived columns to a sweep's `key_rates`.

    Args:
        table: `key_rates`, from `read_table`.
        clock_rate_hz: Pulses a second, if the spec has none. It counts all pulses at a finite
            size, and signal pulses otherwise.

    Returns:
        A copy, in which `loss_db` is the link's total loss without the detector's, and the spec's
        key of that name has moved to `added_loss_db`. `share_of_ideal` is the rate over that of
        the row that differs only in having q = 1. A clock rate adds `bits_per_second`.
    """
    settings = settings_of(table).drop(columns=["q", "visibility", "phase_model"])
    keys = list(settings.itertuples(index=False))
    ideal = {
        key: rate
        for key, q, rate in zip(keys, table["q"], table["key_rate"], strict=True)
        if q == 1 and rate > 0
    }
    result = table.assign(
        loss_db=total_loss_db(table),
        added_loss_db=with_all_columns(table)["added_loss_db"],
        share_of_ideal=table["key_rate"] / [ideal.get(key, math.nan) for key in keys],
    )
    own = with_all_columns(table)["clock_rate_hz"].dropna()
    if clock_rate_hz is None:
        return result if len(own) else result.drop(columns="bits_per_second", errors="ignore")
    if not 0 < clock_rate_hz < math.inf:
        raise InputError(f"clock rate: must be a positive number of hertz, but is {clock_rate_hz}")
    if len(others := own[own != clock_rate_hz]):
        raise InputError(
            f"clock rate: is {clock_rate_hz:g}, but a row was computed for clock_rate_hz "
            f"{others.iloc[0]:g}; leave it out"
        )
    return result.assign(bits_per_second=table["key_rate"] * clock_rate_hz)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Sum up each curve of a sweep, or a log's blocks.

    Args:
        table: `key_rates` or a log's blocks, from `read_table`.

    Returns:
        One row for each curve, with its swept parameters and its reach, which is the farthest grid
        point with key. `reach_is_open` says that no farther point was found to have none, so the
        true reach may be longer. A log gives one row, with its total `key_length` and `epsilon`.
    """
    if is_blocks(table):
        return pd.DataFrame([vars(total_of(table))])
    axis = link_axis(table)
    rows = [
        {"curve": label, **settings, **summary_of(curve, axis)}
        for settings, label, curve in curves(annotate(table), axis)
    ]
    return pd.DataFrame(rows)


def summary_of(curve: pd.DataFrame, axis: Axis) -> dict[str, Any]:
    """Of an annotated curve."""
    return summaries_of(curve, pd.Series(0, index=curve.index), axis).to_dict("records")[0]


def summaries_of(table: pd.DataFrame, numbers: pd.Series, axis: Axis) -> pd.DataFrame:
    """Of many at once. `numbers` gives each row's curve, and a curve's rows are in order."""
    rates, places = table["key_rate"], table[axis.column]
    reaches = table[["distance_km", "loss_db", "share_of_ideal"]].assign(curve=numbers)[rates > 0]
    last = reaches.drop_duplicates("curve", keep="last").set_index("curve")
    ends_it = (table["status"] == "no_key") & (places > numbers.map(last[axis.column]))
    return pd.DataFrame(
        {
            "points": numbers.groupby(numbers).size(),
            "failed": rates.isna().groupby(numbers).sum(),
            "best_rate": rates.groupby(numbers).max(),
            "reach_km": last["distance_km"],
            "reach_db": last["loss_db"],
            "reach_is_open": (rates > 0).groupby(numbers).any() & ~ends_it.groupby(numbers).any(),
            "share_at_reach": last["share_of_ideal"],
        }
    )


def reach_text(summary: Mapping[str, Any], axis: Axis) -> str:
    """Of a curve with key."""
    reach = f"{summary['reach_db']:.4g} dB"
    if axis.unit == "km" or summary["reach_km"] > 0:
        reach = f"{summary['reach_km']:g} km ({reach})"
    return "at least " * bool(summary["reach_is_open"]) + reach


def gist_of(status: str, message: str) -> str:
    """Messages that differ only in their figures, or in the cell that they quote, count as one.

    >>> gist_of("refused", "a.csv: line 3 (mu X): detections: '#N/A' is no number")
    'a.csv: line #: detections: # is no number'
    """
    # Remedies are tried for a log's first few blocks alone.
    message = message.partition("; a change of ")[0]
    if status == "refused":
        message = _QUOTED.sub("#", _ASIDE.sub("", message))
    return message if status == "failed" else _NUMBER.sub("#", message)


def smallest_blocks(table: pd.DataFrame, axis: Axis) -> Iterator[tuple[str, str, pd.Series]]:
    """Where a size is swept: a label, the size's key, and the least size with key at each place."""
    settings = settings_of(table)
    for size in SIZES:
        rows = table[[isinstance(value, float) for value in settings[size]]]
        if rows.empty:
            continue
        along = (*axis.along, size, "duration_s")
        if with_all_columns(rows)["duration_s"].notna().all():
            size = "duration_s"
        for _, label, family in curves(rows, Axis(axis.column, along)):
            places = axis.places(family)
            if family[size].groupby(places).nunique().max() > 1:
                with_key = family[size].where(family["key_rate"] > 0)
                yield label, size, with_key.groupby(places).min()
