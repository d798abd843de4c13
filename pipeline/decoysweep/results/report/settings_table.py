"""Every parameter's values, defaults included."""

import pandas as pd

from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.results.report.content import Rows, Table
from decoysweep.results.sweeps.settings import values_text as values_text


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
        prose_columns=[2],
    )
