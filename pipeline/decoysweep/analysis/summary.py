"""What a sweep comes to: loss, reach, and the share of the ideal laser's rate."""

import math

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.analysis.tables import curves, label_of, settings_of


def annotate(table: pd.DataFrame, *, clock_rate_hz: float | None = None) -> pd.DataFrame:
    """A copy of `key_rates` with derived columns.

    `loss_db` is the fibre's loss. `share_of_ideal` is the rate over that of the row that differs
    only in having q = 1, where there is one with key. A clock rate, in signal pulses per second,
    adds `bits_per_second`.
    """
    settings = settings_of(table).drop(columns=["q", "visibility", "phase_model"])
    keys = list(settings.itertuples(index=False))
    ideal = {
        key: rate
        for key, q, rate in zip(keys, table["q"], table["key_rate"], strict=True)
        if q == 1 and rate > 0
    }
    result = table.assign(
        loss_db=table["distance_km"] * table["attenuation_db_per_km"],
        share_of_ideal=table["key_rate"] / [ideal.get(key, math.nan) for key in keys],
    )
    if clock_rate_hz is None:
        return result
    if not 0 < clock_rate_hz < math.inf:
        raise InputError(f"clock rate: must be a positive number of hertz, but is {clock_rate_hz}")
    return result.assign(bits_per_second=table["key_rate"] * clock_rate_hz)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each curve of `key_rates`, with its swept parameters.

    The reach is the farthest grid point with key. `reach_is_open` says that no farther point was
    found to have none, so the true reach may be longer.
    """
    rows = []
    for settings, curve in curves(annotate(table)):
        with_key = curve[curve["key_rate"] > 0]
        last = with_key.iloc[-1] if len(with_key) else pd.Series(math.nan, index=curve.columns)
        beyond = curve[curve["distance_km"] > last["distance_km"]]
        rows.append(
            {
                "curve": label_of(settings),
                **settings,
                "points": len(curve),
                "failed": int(curve["key_rate"].isna().sum()),
                "best_rate": curve["key_rate"].max(),
                "reach_km": last["distance_km"],
                "reach_db": last["loss_db"],
                "reach_is_open": len(with_key) > 0 and not (beyond["status"] == "no_key").any(),
                "share_at_reach": last["share_of_ideal"],
            }
        )
    return pd.DataFrame(rows)
