"""Conditions such as `q=0.9` or `time_s=100..200`, which pick a sweep's rows or a log's blocks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from decoysdp.errors import InputError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.common.text import folded, shorten, suggestion, to_decimal
from decoysweep.results.sweeps.settings import hashable, written

Where = str | Sequence[str]

_MOST_LISTED = 12


def listed(where: Where) -> list[str]:
    return [where] if isinstance(where, str) else list(where)


def name_in(condition: str) -> str:
    return folded(condition.partition("=")[0])


def meeting(values: pd.DataFrame, conditions: Sequence[str]) -> np.ndarray:
    """Which rows meet every NAME=VALUE, or NAME=LOW..HIGH, of which either end may be left out.

    A list's items are set apart by spaces, and `none` matches an empty cell.

    >>> meeting(pd.DataFrame({"km": [0, 50, 100]}), ["km=50.."]).tolist()
    [False, True, True]
    """
    is_kept = np.ones(len(values), bool)
    for condition in conditions:
        name, (_, equals, wanted) = name_in(condition), condition.partition("=")
        if not equals:
            raise InputError(f"where: {shorten(condition)} is no name=value")
        if name not in values:
            raise InputError(f"where: there is no {shorten(name)}: {suggestion(name, values)}")
        column = values[name][is_kept]
        matches = _matching(column, wanted.strip())
        if not matches.any():
            raise InputError(f"where: no row has {shorten(condition)}; {name} {_takes(column)}")
        is_kept[is_kept] = matches
    return is_kept


def _matching(column: pd.Series, wanted: str) -> np.ndarray:
    if pd.api.types.is_bool_dtype(column):
        column = column.astype(str)
    if pd.api.types.is_numeric_dtype(column):
        if wanted.lower() == "none":
            return column.isna().to_numpy()
        if (ends := _ends(wanted if ".." in wanted else f"{wanted}..{wanted}")) is None:
            raise InputError(f"where: {column.name} needs a number, or LOW..HIGH")
        return column.between(*ends).to_numpy(bool, na_value=False)
    cells = list(map(hashable, column))
    answers = {cell: _matches(cell, wanted) for cell in set(cells)}
    return np.array([answers[cell] for cell in cells], bool)


def _ends(wanted: str) -> tuple[float, float] | None:
    low, _, high = (part.strip() for part in wanted.partition(".."))
    try:
        return _number(low, -math.inf), _number(high, math.inf)
    except ValueError:
        return None


def _number(text: str, if_empty: float) -> float:
    try:
        return float(text or if_empty)
    except ValueError:
        return float(to_decimal(text))


def _matches(value: Any, wanted: str) -> bool:
    """A setting matches as its label writes it, so that a label can be typed back."""
    spelt = wanted.lower().replace("optimize", OPTIMISE)
    if isinstance(value, str):
        return (folded(value) or "none") in (folded(wanted) or "none", folded(spelt))
    if ".." in wanted:
        ends = _ends(wanted)
        return bool(
            ends and isinstance(value, float) and ends[0] <= float(written(value)) <= ends[1]
        )
    try:
        items = tuple(
            each if each == OPTIMISE else float(to_decimal(each))
            for each in spelt.strip("[] ").replace(", ", " ").split()
        )
    except ValueError:
        return False
    return written(items) == written(value if isinstance(value, tuple) else (value,))


def _takes(column: pd.Series) -> str:
    values = list(dict.fromkeys(map(hashable, column)))
    texts = [written(value) or "none" for value in values[:_MOST_LISTED]]
    return "takes " + (", ".join(texts) or "no value") + ", and more" * (len(values) > len(texts))
