"""The time of one call for one block: a warm `Scorer`, beside `key_from_counts` of 301a1ec.

python benchmarks/live_scoring.py [--quick] [--release FOLDER]

The link drifts between 17 and 23 dB, and one block in twenty is infeasible. Times are the calling
thread's CPU time. The full run ends with a million calls, to show that memory stays level.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import psutil

from log_scoring import RELEASE, checkouts
from simulated_log import SETTINGS, wide_log

Block = dict[str, Any]


def blocks(count: int) -> list[Block]:
    rows = wide_log(3000).sample(count, random_state=0).to_dict("records")
    for row in rows[19::20]:
        row |= {name: 3 * row[name] for name in row if "_X_" in name}
    return rows


def report(label: str, call: Callable[[Block], str], rows: list[Block]) -> None:
    times, statuses = [], []
    for row in rows:
        started = time.thread_time()
        statuses.append(call(row))
        times.append(1e3 * (time.thread_time() - started))
    infeasible = [x for x, status in zip(times, statuses, strict=True) if status == "infeasible"]
    assert set(statuses) == {"ok", "infeasible"}
    figures = (np.median(times), np.percentile(times, 99), max(times), np.median(infeasible))
    print(f"| {label} | {len(rows):,} | {' | '.join(f'{x:.2f}' for x in figures)} |", flush=True)


def of_the_release(is_quick: bool) -> None:
    from decoysweep import key_from_counts

    def call(row: Block) -> str:
        return str(key_from_counts(pd.DataFrame([row]), use_ray=False, **SETTINGS)["status"][0])

    report(RELEASE, call, blocks(20 if is_quick else 300))


def of_today(is_quick: bool) -> None:
    from decoysweep import Scorer

    scorer, rows = Scorer(**SETTINGS), blocks(1000 if is_quick else 3000)
    started = time.process_time()
    pages = scorer.warm(rows[0], loss_db=(17, 23), error_rate=(0.007, 0.017))
    warming = time.process_time() - started
    report("Scorer, a dict", lambda row: scorer.score(row, leak=None).status, rows)
    report("Scorer, with a leak", lambda row: scorer.score(row, row["n_Z_mu"] // 6).status, rows)
    frames = {id(row): pd.DataFrame([row]) for row in rows}
    report("Scorer, a DataFrame", lambda row: scorer.score(frames[id(row)]).status, rows)
    print(f"\nWarming solved {pages} pages in {warming:.1f} s.")
    for call in range(0 if is_quick else 1_000_001):
        scorer.score(rows[call % len(rows)] | {"time_s": call, "N": 10**9 + call})
        if call % 250_000 == 0:
            print(f"After {call:,} more: {psutil.Process().memory_info().rss / 2**20:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        warnings.simplefilter("ignore")
        (of_the_release if sys.argv[2] == RELEASE else of_today)(sys.argv[3] == "True")
    else:
        with checkouts(__doc__) as (versions, quick):
            print("| Version | Calls | Median, ms | 99th percentile | Slowest | Infeasible |")
            print("|---" * 6 + "|", flush=True)
            for name, environment in versions.items():
                command = [sys.executable, __file__, "--child", name, str(quick)]
                subprocess.run(command, env=environment, check=True)
