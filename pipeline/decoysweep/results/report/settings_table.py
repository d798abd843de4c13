"""Every parameter's values, defaults included."""

import pandas as pd

from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.results.report.content import Rows, Table
from decoysweep.results.sweeps.settings import written

_MOST_LISTED = 6


def settings_table(settings: pd.DataFrame, title: str) -> Table:
    """`settings` is as from `settings_of`."""
    rows = [
        [name, values_text(settings[name]), parameter.meaning]
        for name, parameter in PARAMETERS.items()
        if name in settings and (settings[name] != "").any()
    ]
    return Table(
        title=title,
        note="Every key that has a value, defaults included.",
        header=["Key", "Value", "Meaning"],
        groups=[Rows(rows)],
        text_columns=[0, 1, 2],
    )


def values_text(column: pd.Series) -> str:
    """
    >>> values_text(pd.Series([1e8, "asymptotic", 1e8])), values_text(pd.Series(range(9)) / 2)
    ('1e8 or asymptotic', '9 values from 0 to 4')
    """
    values = column.unique().tolist()
    numbers = sorted(value for value in values if isinstance(value, float))
    texts = list(map(written, numbers))
    if len(numbers) > _MOST_LISTED:
        texts = [f"{len(numbers):,} values from {texts[0]} to {texts[-1]}"]
    others = [written(value) or "none" for value in values if not isinstance(value, float)]
    texts += others[:_MOST_LISTED]
    if len(others) > _MOST_LISTED:
        texts.append(f"{len(others) - _MOST_LISTED:,} more")
    return " or ".join(filter(None, (", ".join(texts[:-1]), texts[-1])))
