"""How a log's blocks are printed, by `key`, `show` and `verify`."""

from collections.abc import Sequence

import pandas as pd

from decoysweep.cli.compare_text import say_comparison
from decoysweep.cli.terminal import figure, say, say_list, say_table
from decoysweep.lab.log.comparisons import total_comparison
from decoysweep.lab.log.folder import StoredLog
from decoysweep.lab.log.pages import Pages
from decoysweep.lab.log.schema import to_frame
from decoysweep.lab.log.total import cautions_of, in_the_total, total_of
from decoysweep.lab.remedies import CAUTION
from decoysweep.results.logs.tables import select_blocks

_ROWS_SHOWN = 20
_FAULTS_SHOWN = 20
_COLUMNS = {
    "time_s": ("time (s)", ".12g"),
    "distance_km": ("km", ".6g"),
    "link_loss_db": ("stated loss (dB)", ".6g"),
    "pulses": ("pulses", ".4g"),
    "loss_db": ("loss (dB)", ".2f"),
    "error_rate": ("errors", ".2%"),
    "misfit": ("misfit", ",.1f"),
    "leak": ("leak", ",.0f"),
    "key_length": ("bits", ","),
    "bits_per_second": ("bits/s", ".4g"),
    "forecast": ("forecast", ","),
}


def say_log(
    log: StoredLog, where: Sequence[str] = (), every_row: bool = False, verbose: bool = False
) -> None:
    """The total and its warnings, the blocks, how they were read, and then the premises.

    The total is always that of all blocks: a choice among them would not lower its ε. `verbose`
    adds the steps of each block's plan in the book.
    """
    blocks = to_frame(log.timed().drop_columns("counts"))
    chosen = select_blocks(blocks, where)
    say_total(blocks)
    _say_sum(blocks)
    if comparison := total_comparison(blocks):
        say_comparison(comparison)
    elif blocks["compare"].notna().any():
        say("Only some blocks have the published analyses' figures; `key --compare` adds the rest.")
    say()
    say_blocks(chosen if verbose else chosen.drop(columns="page"), every_row)
    for note in log.notes:
        say(note)
    for row in log.blocks.filter(log.blocks["plan_id"].is_valid()).slice(0, 1).to_pylist():
        say_premises(row["block"], Pages(log.pages).premises(row))


def say_blocks(blocks: pd.DataFrame, every_row: bool = False) -> None:
    stride = 1 if every_row else -(-len(blocks) // _ROWS_SHOWN)
    if len(blocks):
        _say_rows(blocks.iloc[sorted({*range(0, len(blocks), stride), len(blocks) - 1})])
    if stride > 1:
        say(f"That is one block in {stride:,}. `key --json`, `show --all` and `export` give all.")
    _say_faults(blocks[(blocks["message"] != "") & (blocks["status"] != "forecast")], every_row)
    say()


def say_total(blocks: pd.DataFrame) -> None:
    total = total_of(blocks)
    if total.blocks_with_key or not total.forecast_blocks:
        say(
            f"total: {total.key_length:,} bits from {_blocks(total.blocks_with_key)}, with "
            f"epsilon {total.epsilon:.6g}, the sum of both epsilons over all {total.blocks:,}"
        )
    if total.forecast_blocks:
        say(f"forecast: {total.forecast_bits:,} bits from {_blocks(total.forecast_blocks)}")
        say(blocks["message"][blocks["forecast"].notna()].iloc[0])
    tally = blocks["status"].value_counts()
    say(f"{_blocks(total.blocks)}: " + ", ".join(f"{n:,} {name}" for name, n in tally.items()))
    for caution in cautions_of(blocks):
        say(f"warning: {caution}")
    if total.repeated_blocks:
        say(
            f"With the {_blocks(total.repeated_blocks)} whose counts repeat another's, if no "
            f"copy, it is {total.key_length + total.repeated_bits:,} bits."
        )


def say_premises(block: str, premises: Sequence[str]) -> None:
    say()
    say(f"Block {block}'s length holds if all of this is true, and each other's likewise:")
    say_list(premises)


def _say_sum(blocks: pd.DataFrame) -> None:
    """From the sifted bits to the total, over the blocks that are in it."""
    if not len(counted := in_the_total(blocks)):
        return
    sifted = round(counted["sifted_bits"].sum())
    leak, key = (sum(counted[name].tolist()) for name in ("leak", "key_length"))
    lines = {
        "sifted key": sifted,
        "error correction": -leak,
        "privacy amplification": key + leak - sifted,
        "secret key": key,
    }
    say()
    say_table(["", "bits"], [[name, f"{bits:,}"] for name, bits in lines.items()])


def say_not_passed(blocks: pd.DataFrame) -> None:
    others = blocks[blocks["verdict"] != "passed"]
    _say_some([f"{x.verdict}: block {x.block}: {x.reason}" for x in others.itertuples()], False)


def _say_rows(rows: pd.DataFrame) -> None:
    columns = {"block": rows["block"].tolist(), "status": rows["status"].tolist()}
    for name, (title, form) in _COLUMNS.items():
        if name in rows and rows[name].notna().any():
            columns[title] = [figure(None if pd.isna(x) else x, form) for x in rows[name]]
    if "page" in rows and rows["page"].notna().any():
        columns["plan's steps"] = rows["page"].fillna("-").tolist()
    say_table(list(columns), list(zip(*columns.values(), strict=True)))


def _say_faults(faulty: pd.DataFrame, every_row: bool) -> None:
    """Each block is named. Remedies were tried for the first few only, so those come first."""
    has_remedies = faulty["suspects"].map(len, na_action="ignore").fillna(0) > 0
    for row in faulty[has_remedies].itertuples():
        say(f"block {row.block}: {row.status}: {row.message}")
        for suspect in row.suspects:
            say(f"  {suspect}")
    if any(not x[0].startswith("unknown") for x in faulty["suspects"][has_remedies]):
        say(CAUTION)
    rest = faulty[~has_remedies]
    _say_some([f"block {x.block}: {x.status}: {x.message}" for x in rest.itertuples()], every_row)


def _say_some(lines: Sequence[str], every_row: bool) -> None:
    shown = lines if every_row else lines[:_FAULTS_SHOWN]
    for line in shown:
        say(line)
    if len(shown) < len(lines):
        say(f"and {len(lines) - len(shown):,} more")


def _blocks(count: int) -> str:
    return f"{count:,} block{'s' * (count != 1)}"
