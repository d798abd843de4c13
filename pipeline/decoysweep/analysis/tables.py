"""Results as DataFrames, and the curves in them."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from decoysdp.errors import InputError
from decoysweep.inputs.text import folded, printable, shorten, suggestion, to_decimal
from decoysweep.storage.location import FolderName, Location
from decoysweep.storage.schema import POINT_COLUMNS, SCHEMAS
from decoysweep.storage.snapshot import read_folder

# Where one parameter follows from another, the one that the user set comes first.
_LEADING = ("folder", "protocol", "phase_model", "visibility", "decoy_method")
_SETTINGS = tuple(dict.fromkeys([*_LEADING, *(c for c in POINT_COLUMNS if "optimised" not in c)]))


def read_table(*folders: FolderName, table: str = "key_rates") -> pd.DataFrame:
    """One of key_rates, evaluations, yields and certificates, as stored so far.

    Several folders are stacked, with a column `folder`.
    """
    if table not in SCHEMAS:
        raise InputError(f"unknown table {shorten(table)}: {suggestion(table, SCHEMAS)}")
    if not folders:
        raise InputError("name at least one results folder")
    frames = [
        read_folder(folder, lambda found: found.table(table)).to_pandas() for folder in folders
    ]
    if len(frames) == 1:
        return frames[0]
    labels = [
        os.path.normpath(each.label) if each.is_local else each.label
        for each in map(Location, folders)
    ]
    stacked = [frame.assign(folder=label) for frame, label in zip(frames, labels, strict=True)]
    return pd.concat(stacked, ignore_index=True)


def settings_of(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's parameters as the spec gave them, in a form that can be grouped."""
    columns = {
        name: [_hashable(value) for value in table[name]] for name in _SETTINGS if name in table
    }
    asked = zip(columns["signal_intensity"], table["optimised"], strict=True)
    columns["signal_intensity"] = ["optimise" if optimised else value for value, optimised in asked]
    columns["alice_cutoff"] = [
        "auto" if value == "" else value for value in columns["alice_cutoff"]
    ]
    return pd.DataFrame(columns, index=table.index, dtype=object)


def swept(settings: pd.DataFrame, besides: tuple[str, ...] = ()) -> list[str]:
    """The parameters that tell rows apart, without those that merely follow from others."""
    chosen: list[str] = []
    groups = 1
    for name in settings.columns.difference(besides, sort=False):
        if (
            settings[name].nunique() > 1
            and (now := len(settings[[*chosen, name]].drop_duplicates())) > groups
        ):
            chosen, groups = [*chosen, name], now
    return chosen


def curves(
    table: pd.DataFrame, along: tuple[str, ...] = ("distance_km",)
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each curve's swept parameters, and its rows in the order of `along`."""
    table = table.reset_index(drop=True)
    settings = settings_of(table)
    names = swept(settings, along)
    groups = settings.groupby(names, sort=False) if names else [((), settings)]
    for values, members in groups:
        yield (
            dict(zip(names, values, strict=True)),
            table.loc[members.index].sort_values(list(along)),
        )


def label_of(settings: Mapping[str, Any]) -> str:
    return printable(
        ", ".join(f"{name} = {written(value)}" for name, value in settings.items() if value != "")
    )


def written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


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
            present = ", ".join(map(written, settings[name].unique()[:12]))
            raise InputError(f"where: no row has {shorten(condition)}; {name} takes {present}")
        settings = settings[matches]
    return table.loc[settings.index]


def _matches(value: Any, wanted: str) -> bool:
    if isinstance(value, str):
        return folded(value) == folded(wanted.replace("optimize", "optimise"))
    try:
        numbers = [
            float(to_decimal(each)) for each in wanted.strip("[] ").replace(", ", " ").split()
        ]
    except ValueError:
        return False
    return written(tuple(numbers)) == written(value if isinstance(value, tuple) else (value,))


def _hashable(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if hasattr(value, "__len__"):
        return tuple(map(float, value))
    return "" if pd.isna(value) else float(value)
