"""What `verify` says of a folder, or of a sample of a large one."""

import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from decoysweep.common.store.location import Location
from decoysweep.results.sweeps.row_verdicts import SOUND
from decoysweep.results.verification import recomputed_text

Progress = Callable[[int, int], None]

MOST_ROWS_PROVED = 500
_MOST_NAMED = 20


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`faults` are the first rows that did not pass, as (verdict, row, reason)."""

    rows: int
    passed: int
    failed: int
    unchecked: int
    recomputed: int
    faults: list[tuple[str, str, str]]
    command: str

    @property
    def tried(self) -> int:
        return self.passed + self.failed + self.unchecked + self.recomputed

    def __str__(self) -> str:
        tally = f"{self.passed:,} passed, {self.failed:,} failed, {self.unchecked:,} unchecked"
        tally += recomputed_text(self.recomputed)
        sample = f", in a sample of {self.tried:,} of the {self.rows:,} rows"
        return tally + sample * (self.tried < self.rows)


def sample_of(rows: int, is_whole: bool) -> np.ndarray:
    """Places at random, since even steps could all fall on one part of a grid."""
    if is_whole or rows <= MOST_ROWS_PROVED:
        return np.arange(rows)
    return np.sort(np.random.default_rng(rows).choice(rows, MOST_ROWS_PROVED, replace=False))


def verdict_of(
    verified: pd.DataFrame, rows: int, location: Location, name_of: Callable[[pd.Series], str]
) -> Verdict:
    """`verified` is from `verify`, for some or all of the folder's `rows`."""
    tally = Counter(verified["verdict"])
    faults = verified[~verified["verdict"].isin(SOUND)].sort_values("verdict", kind="stable")
    folder = f"./{location.label}" if location.label.startswith("-") else location.label
    return Verdict(
        rows=rows,
        passed=tally["passed"],
        failed=tally["failed"],
        unchecked=tally["unchecked"],
        recomputed=tally["recomputed"],
        faults=[
            (row["verdict"], name_of(row), row["reason"])
            for _, row in faults[:_MOST_NAMED].iterrows()
        ],
        command=f"decoysweep verify {shlex.quote(folder)}",
    )
