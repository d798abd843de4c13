"""What a log's blocks come to."""

import math
from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.lab.log.schema import UNSCORED

_MOST_WARNINGS = 20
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


def in_the_total(blocks: pd.DataFrame) -> pd.DataFrame:
    """The blocks that have key, and repeat no other."""
    return blocks[(blocks["key_length"].fillna(0) > 0) & blocks["repeats"].isna()]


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
    """The warnings that bear on the total: those stored with its blocks, and signs that the same
    pulses are in several."""
    cautions = _stored_warnings(blocks) if "warnings" in blocks else []
    if "weight" in blocks and blocks["page"].isna().all() and _has_both_ends(blocks["weight"]):
        cautions.append(
            "only some blocks have exactly the plan's pulses, and those do not pay for where they "
            "end; unless their size was fixed beforehand, their epsilon_secrecy is up to doubled"
        )
    repeats = blocks[blocks["repeats"].notna() & (blocks["key_length"].fillna(0) > 0)]
    if len(repeats):
        name, twin = repeats.iloc[0][["block", "repeats"]]
        more = f", and {len(repeats) - 1:,} more repeat others" * (len(repeats) > 1)
        cautions.append(
            f"block {name} has the very counts of block {twin}{more}; a copy holds no new key, so "
            "the total leaves it out"
        )
    # Blocks at several distances may well grow.
    places = blocks.filter(["distance_km", "link_loss_db"])
    sizes = blocks[["pulses", "sifted_bits"]].dropna()[: 0 if places.nunique().max() > 1 else None]
    steps = sizes.diff()[1:]
    if len(sizes) >= _FEWEST_TO_SHOW_A_TREND and any(
        (sign * steps > 0).all(axis=1).mean() >= _MOST_STEPS for sign in (1, -1)
    ):
        cautions.append(
            "the pulses and the clicks grow from block to block; if the rows are running totals, "
            "the same pulses are counted again and again, so give their differences"
        )
    return cautions


def _stored_warnings(blocks: pd.DataFrame) -> list[str]:
    """Each is said once, and names its blocks unless it is of them all."""
    named: dict[str, list[str]] = {}
    scored = blocks[blocks["warnings"].notna() & ~blocks["status"].isin(UNSCORED)]
    for name, warnings in zip(scored["block"].tolist(), scored["warnings"].tolist(), strict=True):
        for warning in warnings:
            named.setdefault(warning, []).append(name)
    lines = []
    for warning in sorted(named, key=lambda each: -len(named[each]))[:_MOST_WARNINGS]:
        first, *others = named[warning]
        more = f" and {len(others):,} more" * bool(others)
        lines.append(f"block {first}{more}: " * (len(others) + 1 < len(scored)) + warning)
    left = len(named) - len(lines)
    return lines + [f"{left:,} more warnings are in the column warnings"] * bool(left)


def _has_both_ends(weights: pd.Series) -> bool:
    """Whether some blocks pay for their end and others do not. Only the first have a weight that
    is no power of 2."""
    shares = map(Fraction, weights.dropna().unique())
    return len({share.denominator.bit_count() == 1 for share in shares}) > 1


def times_of(blocks: pd.DataFrame) -> pd.Series:
    """A row that could not be read may have no time either. It lies between its neighbours."""
    return blocks["time_s"].interpolate(limit_direction="both")
