"""What a log's blocks come to."""

import math
from dataclasses import dataclass

import pandas as pd

from decoysdp.errors import InputError

_FEWEST_TO_SHOW_A_TREND = 4
_MOST_STEPS = 0.75  # and not all, since a counter may be reset


@dataclass(frozen=True, kw_only=True)
class Total:
    """`key_length` leaves out forecasts, and blocks that have an earlier one's very counts.

    `epsilon` is a block's ε times all the blocks. Those with no key count too, since a block's ε
    is an average over all that it could have come to.
    """

    blocks: int
    blocks_with_key: int
    key_length: int
    epsilon: float
    repeated_blocks: int
    repeated_bits: int
    forecast_blocks: int
    forecast_bits: int


def is_blocks(table: pd.DataFrame) -> bool:
    return {"block", "repeats", "key_length"} <= set(table.columns)


def total_of(blocks: pd.DataFrame) -> Total:
    if "folder" in blocks and blocks["folder"].nunique() > 1:
        raise InputError("a total is of one folder, since two may hold the same blocks")
    with_key = blocks[blocks["key_length"].fillna(0) > 0]
    is_repeat = with_key["repeats"].notna()
    repeats, keys = (with_key["key_length"][x].tolist() for x in (is_repeat, ~is_repeat))
    forecasts = blocks["forecast"].dropna().tolist()
    each = blocks["epsilon"].max()
    return Total(
        blocks=len(blocks),
        blocks_with_key=len(keys),
        key_length=sum(keys),
        epsilon=0.0 if math.isnan(each) else min(float(each) * len(blocks), 1.0),
        repeated_blocks=len(repeats),
        repeated_bits=sum(repeats),
        forecast_blocks=len(forecasts),
        forecast_bits=sum(forecasts),
    )


def cautions_of(blocks: pd.DataFrame) -> list[str]:
    """Signs that the same pulses are in several blocks."""
    cautions = []
    repeats = blocks[blocks["repeats"].notna() & (blocks["key_length"].fillna(0) > 0)]
    if len(repeats):
        name, twin = repeats.iloc[0][["block", "repeats"]]
        more = f", and {len(repeats) - 1:,} more repeat others" * (len(repeats) > 1)
        cautions.append(
            f"block {name} has the very counts of block {twin}{more}; a copy holds no new key, so "
            "the total leaves it out"
        )
    sizes = blocks[["pulses", "sifted_bits"]].dropna()
    steps = sizes.diff()[1:]
    if len(sizes) >= _FEWEST_TO_SHOW_A_TREND and any(
        (sign * steps > 0).all(axis=1).mean() >= _MOST_STEPS for sign in (1, -1)
    ):
        cautions.append(
            "the pulses and the clicks grow from block to block; if the rows are running totals, "
            "the same pulses are counted again and again, so give their differences"
        )
    return cautions


def times_of(blocks: pd.DataFrame) -> pd.Series:
    """A row that could not be read may have no time either. It lies between its neighbours."""
    return blocks["time_s"].interpolate(limit_direction="both")
