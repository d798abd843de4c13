"""What each row's spec asked for, as values that can be grouped, written and selected."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from decoysweep.common.spec_words import ASYMPTOTIC, AUTO, OPTIMISE
from decoysweep.common.text import printable
from decoysweep.inputs.parameters.declarations import PARAMETERS, SIZES

ANALYSIS = "analysis"  # whose method a row has, in words
# Where one parameter follows from another, the one that the user set comes first.
_LEADING = (
    *(
        "folder",
        "protocol",
        "device",
        "clock_rate_hz",
        "duration_s",
        *SIZES,
        "phase_model",
        "visibility",
    ),
    *("intensity_tolerance", "intensity_floor", "decoy_method"),
)
_LINK = ("loss_profile_db", "loss_db", "distance_km")
_OTHERS = (name for name in PARAMETERS if name not in (*_LEADING, *_LINK))
_SETTINGS = (*_LEADING, *_OTHERS, "method_version", *_LINK)
_BY_SLOT = ("loss_profile_db", "dark_count_profile", "kept_slots")
_SLOTS_WRITTEN = 6
_MOST_LISTED = 6


def with_all_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Also of a format-1 file that pandas read. `added_loss_db` holds the key `loss_db`."""
    # Format 1 has no profile, and its only `loss_db` is the fibre's, from `annotate`.
    added = table["loss_db"] if "loss_profile_db" in table else 0.0
    defaults = {name: each.default for name, each in PARAMETERS.items()}
    defaults |= {"added_loss_db": added, "key_length": None, "optimised_settings": None}
    missing = {name: value for name, value in defaults.items() if name not in table}
    return table.assign(
        **{name: [x] * len(table) if isinstance(x, tuple) else x for name, x in missing.items()}
    )


def total_loss_db(table: pd.DataFrame) -> pd.Series:
    """The fibre's, the added loss, and the loss of a profile's mean transmittance."""
    table = with_all_columns(table)
    profiles = [
        -10 * math.log10(np.mean(10 ** (-np.asarray(slots) / 10))) if _is_list(slots) else 0.0
        for slots in table["loss_profile_db"]
    ]
    return table["distance_km"] * table["attenuation_db_per_km"] + table["added_loss_db"] + profiles


def is_finite(table: pd.DataFrame) -> pd.Series:
    return with_all_columns(table)[list(SIZES)].notna().any(axis=1)


def searched_in(table: pd.DataFrame) -> list[tuple[str, ...]]:
    """Each row's optimised settings."""
    table = with_all_columns(table)
    return [
        ("signal_intensity",) * bool(signal)
        + tuple(name for name in (names if _is_list(names) else ()) if name != "signal_intensity")
        for signal, names in zip(table["optimised"], table["optimised_settings"], strict=True)
    ]


def found_values(table: pd.DataFrame) -> pd.DataFrame:
    """A column for each number that was searched for. With no key it says nothing, and is NaN."""
    rows, searched = [], searched_in(table)
    needed = {"key_rate", *(name.partition("[")[0] for names in set(searched) for name in names)}
    for row, names in zip(table[list(needed)].to_dict("records"), searched, strict=True):
        found: dict[str, Any] = {}
        for name in names:
            column = name.partition("[")[0]
            if name == "kept_slots":
                found["slots_kept"] = len(row[name]) if _is_list(row[name]) else None
            elif PARAMETERS[column].is_list:
                places = {f"{column}[{place}]": x for place, x in enumerate(row[column])}
                found |= places if name == column else {name: places[name]}
            else:
                found[name] = row[name]
        rows.append(found if row["key_rate"] > 0 else dict.fromkeys(found))
    return pd.DataFrame(rows, index=table.index, dtype=float)


def settings_of(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's parameters as the spec gave them. One that does not apply is ""."""
    table = with_all_columns(table)
    table = table.assign(loss_db=table["added_loss_db"])
    columns = {name: _hashables(table[name]) for name in _SETTINGS if name in table}
    for row, names in enumerate(searched_in(table)):
        for name in names:
            column, _, place = name.rstrip("]").partition("[")
            values = columns[column]
            if place:
                values[row] = (*values[row][: int(place)], OPTIMISE, *values[row][int(place) + 1 :])
            else:
                values[row] = OPTIMISE
    size = "sifted_bits" if _only_sifted(table) else "pulses"
    for row, (pulses, sifted) in enumerate(zip(*(columns[name] for name in SIZES), strict=True)):
        if sifted != "":
            columns["pulses"][row] = ""
        elif pulses == "":
            columns[size][row] = ASYMPTOTIC
    if table["duration_s"].notna().any():
        for row, pulses in enumerate(columns["pulses"]):
            if pulses == ASYMPTOTIC:
                columns["duration_s"][row] = ASYMPTOTIC
    columns["alice_cutoff"] = [value or AUTO for value in columns["alice_cutoff"]]
    for name, short in {"device": _device_name, **dict.fromkeys(_BY_SLOT, _profile_name)}.items():
        if name in columns:
            names_of = {value: value and short(value) for value in set(columns[name])}
            columns[name] = [names_of[value] for value in columns[name]]
    return pd.DataFrame(columns, index=table.index, dtype=object)


def _only_sifted(table: pd.DataFrame) -> bool:
    sifted = table["sifted_bits"].notna()
    return bool(sifted.any() and table["pulses"][~sifted].isna().all())


def _device_name(text: str) -> str:
    return f"{len(json.loads(text)['states'])}-state-{_digest(text)}"


def _profile_name(slots: tuple[float, ...] | str) -> Any:
    if isinstance(slots, str):
        return slots
    return slots if len(slots) <= _SLOTS_WRITTEN else f"{len(slots)}-slot-{_digest(slots)}"


def _digest(value: object) -> str:
    return hashlib.sha256(str(value).encode()).hexdigest()[:6]


def _is_list(value: Any) -> bool:
    return isinstance(value, np.ndarray | list | tuple)


def _hashables(column: pd.Series) -> list[Any]:
    if pd.api.types.is_numeric_dtype(column):
        return [value if value == value else "" for value in column.astype(float).tolist()]
    if column.isna().all():
        return [""] * len(column)
    return [hashable(value) for value in column.tolist()]


def hashable(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if _is_list(value):
        return tuple(each if isinstance(each, str) else float(each) for each in value)
    return "" if value is None or pd.isna(value) else float(value)


def label_of(settings: Mapping[str, Any]) -> str:
    """
    >>> label_of({"pulses": 2.5e9, "q": 0.9, "visibility": ""})
    'pulses = 2.5e9, q = 0.9'
    """
    return printable(
        ", ".join(
            value if value == ASYMPTOTIC or name == ANALYSIS else f"{name} = {written(value)}"
            for name, value in settings.items()
            if value != "" and not (name == "protocol" and settings.get("device"))
        )
    )


def extended(label: str, settings: Mapping[str, Any]) -> str:
    return ", ".join(filter(None, (label, label_of(settings))))


def written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, float) and value >= 1e6:
        return np.format_float_scientific(value, 9, trim="-", exp_digits=1).replace("+", "")
    return f"{value:.10g}" if isinstance(value, float) else str(value)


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
