"""Why points or blocks give no key: each cause once, with its count."""

from collections.abc import Callable

import pandas as pd

from decoysweep.results.report.content import Rows, Table
from decoysweep.results.summary import gist_of

_MOST_NAMED = 3
# Near this rate, error correction takes all that a decoy-state link of usual intensity proves.
_HIGH_ERROR_RATE = 0.05
_LISTED_FIRST = ("failed", "refused")


def causes_table(title: str, rows: pd.DataFrame, noun: str, name_of: Callable[[int], str]) -> Table:
    """`rows` have a status and a message, and a log's have an error rate and remedies too."""
    is_noisy = (rows["status"] == "no_key") & (rows.get("error_rate", 0) >= _HIGH_ERROR_RATE)
    gists = list(map(gist_of, rows["status"], rows["message"].fillna("")))
    causes = [each for _, each in rows.groupby([rows["status"], is_noisy, gists], sort=False)]
    causes.sort(key=lambda each: (each["status"].iloc[0] not in _LISTED_FIRST, -len(each)))
    return Table(
        title=title,
        note="Each cause is given once, in the words of its first case." * bool(causes),
        header=["Status", "Cause"],
        groups=[_cause(each, is_noisy[each.index[0]], noun, name_of) for each in causes],
        text_columns=[0, 1],
        prose_columns=[1],
    )


def _cause(rows: pd.DataFrame, is_noisy: bool, noun: str, name_of: Callable[[int], str]) -> Rows:
    status, message = rows.iloc[0][["status", "message"]]
    if is_noisy:
        rates = dict.fromkeys(f"{x:.1%}" for x in rows["error_rate"].agg(["min", "max"]))
        message = f"The error rate is high, at {' to '.join(rates)}: {message}"
    # A remedy was found for one block, and need not help another with the same message.
    tried = ((row, x) for row, x in rows.get("suspects", {}).items() if x is not None and len(x))
    row, remedies = next(tried, (0, ()))
    if len(rows) > 1:
        remedies = [f"For {noun} {name_of(row)}: {each}" for each in remedies]
    names = "; ".join(map(name_of, rows.index[:_MOST_NAMED]))
    more = f"; and {len(rows) - _MOST_NAMED:,} more" * (len(rows) > _MOST_NAMED)
    return Rows(
        [[status, message], *(["remedy", each] for each in remedies)],
        heading=f"{counted(len(rows), noun)}: {names}{more}",
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
