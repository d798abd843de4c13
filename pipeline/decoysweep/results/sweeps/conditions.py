"""Conditions such as `q=0.9`, and the rows of a sweep that meet them."""

from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.common.text import folded, shorten, suggestion, to_decimal
from decoysweep.results.sweeps.settings import settings_of, written


def select(table: pd.DataFrame, conditions: list[str]) -> pd.DataFrame:
    """The rows that meet each `name=value`. A list's values are set apart by spaces."""
    settings = settings_of(table)
    for condition in conditions:
        key, equals, wanted = condition.partition("=")
        name = folded(key)
        if not equals or name not in settings:
            raise InputError(
                f"where: {shorten(condition)} is no name=value: {suggestion(name, settings)}"
            )
        matches = [_matches(value, wanted) for value in settings[name]]
        if not any(matches):
            present = ", ".join(written(x) or "none" for x in settings[name].unique()[:12])
            raise InputError(f"where: no row has {shorten(condition)}; {name} takes {present}")
        settings = settings[matches]
    return table.loc[settings.index]


def _matches(value: Any, wanted: str) -> bool:
    wanted = wanted.lower().replace("optimize", OPTIMISE)
    if isinstance(value, str):
        return folded(wanted) in (folded(value), folded(value) or "none")
    try:
        items = tuple(
            each if each == OPTIMISE else float(to_decimal(each))
            for each in wanted.strip("[] ").replace(", ", " ").split()
        )
    except ValueError:
        return False
    return written(items) == written(value if isinstance(value, tuple) else (value,))
