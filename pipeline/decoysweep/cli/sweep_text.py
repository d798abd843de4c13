"""What `show` prints of a sweep."""

from typing import Any

import pandas as pd

from decoysweep.cli.terminal import figure, say, say_table
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS, SIZES
from decoysweep.results.summary import NOT_PROVED, gist_of, reach_text, smallest_blocks, summary_of
from decoysweep.results.sweeps.curves import Axis, by_size, curves, link_axis, swept
from decoysweep.results.sweeps.labels import differences, labels_of
from decoysweep.results.sweeps.settings import (
    found_values,
    is_finite,
    settings_of,
    written,
)

_ROWS_SHOWN = 12
_UNCOMPARED = ("joint", *CLOSED_FORMS)
_SHORT_TITLES = {
    "signal_intensity": "intensity",
    "decoy_intensities": "decoy",
    "decoy_probabilities": "p_decoy",
    "z_probability": "p_z",
    "bob_z_probability": "p_z_bob",
}


def say_sweep(table: pd.DataFrame, every_row: bool) -> None:
    """`table` is annotated."""
    axis = link_axis(table)
    explained: dict[str, str] = {}
    if is_finite(table).any() and table[axis.column].nunique() == 1 < len(table):
        _say_one_link(by_size(table), axis)
    else:
        for _, label, curve in curves(table, axis):
            label = label or "all points"
            say(f"{label}: {_reach(curve, axis)}")
            stride = 1 if every_row else -(-len(curve) // _ROWS_SHOWN)
            rows = curve.iloc[sorted({*range(0, len(curve), stride), len(curve) - 1})]
            counts = settings_of(curve).nunique()
            _say_rates(rows, axis, settings_of(rows)[[x for x in axis.along if counts[x] > 1]])
            places = [f"{place:g} {axis.unit}" for place in curve[axis.column]]
            _say_messages(curve, places, label, explained)
            say()
    for label, size, least in smallest_blocks(table, axis):
        say(", ".join(filter(None, ("smallest swept block with key", label))) + ":")
        _say_smallest(least, axis.unit, size, every_row)
        say()
    if 0 < is_finite(table).sum() < len(table):
        say("Asymptotic rates are per signal pulse, and the others per pulse sent.")
    if table["decoy_method"].isin(CLOSED_FORMS).any():
        say(NOT_PROVED)
    say(f"{len(table)} point{'s' * (len(table) != 1)}, {table['key_rate'].isna().sum()} failed")


def _say_one_link(table: pd.DataFrame, axis: Axis) -> None:
    """Each curve would be a single row."""
    settings = settings_of(table)
    names = swept(settings)
    _say_rates(table, axis, differences(settings, names))
    _say_messages(table, labels_of(settings, names), "", {})
    say()


def _reach(curve: pd.DataFrame, axis: Axis) -> str:
    summary = summary_of(curve, axis)
    return f"reach {reach_text(summary, axis)}" if summary["best_rate"] > 0 else "no key"


def _say_rates(rows: pd.DataFrame, axis: Axis, varying: pd.DataFrame) -> None:
    """`varying` has the rows' settings that get a column."""
    columns: dict[str, Any] = {}

    def add(title: str, values: pd.Series, form: str) -> None:
        columns[title] = [figure(None if pd.isna(x) else x, form) for x in values]

    found = found_values(rows)
    if axis.unit == "km" or rows["distance_km"].any():
        add("km", rows["distance_km"], "g")
    add("dB", rows["loss_db"], ".4g")
    if "loss_db" in varying and (rows["added_loss_db"] != rows["loss_db"]).any():
        add("added dB", rows["added_loss_db"], "g")
    for name in varying:
        if name not in ("distance_km", "loss_db", "signal_intensity", "method_version"):
            columns[name] = [written(value) or "-" for value in varying[name]]
    if is_finite(rows).any():
        add("key bits", rows["key_length"], ",")
    if rows[SIZES[1]].notna().any():
        add("pulses sent", rows["pulses"], ".3e")
    add("bits/pulse", rows["key_rate"], ".4e")
    if "bits_per_second" in rows:
        add("bits/s", rows["bits_per_second"], ".4g")
    signal = rows["signal_intensity"].mask(rows["optimised"], found.get("signal_intensity"))
    for name, values in found.assign(signal_intensity=signal).items():
        key, bracket, place = str(name).partition("[")
        add(_SHORT_TITLES.get(key, key) + bracket + place, values, ".3g")
    is_compared = rows["share_of_ideal"].notna().any() and (rows["q"] < 1).any()
    if is_compared or (axis.unit == "km" and not rows["decoy_method"].isin(_UNCOMPARED).any()):
        add("of q = 1", rows["share_of_ideal"], ".1%")
    columns["status"] = list(rows["status"])
    say_table(list(columns), list(zip(*columns.values(), strict=True)))


def _say_messages(
    rows: pd.DataFrame, places: list[str], label: str, explained: dict[str, str]
) -> None:
    """Each message once."""
    groups: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for place, status, message in zip(places, rows["status"], rows["message"], strict=True):
        if message:
            groups.setdefault((status, gist_of(status, message)), []).append((place, message))
    for (status, gist), [(where, message), *others] in groups.items():
        source = f"{where} of {label}"
        if others:
            where += f" and {len(others)} more up to" * (len(others) > 1) or " and"
            where += f" {others[-1][0]}"
        if status == "no_key" and explained.setdefault(gist, source) != source:
            message = f"the same cause as at {explained[gist]}"
        say(f"  {where}, {status}: {message}")


def _say_smallest(least: pd.Series, unit: str, size: str, every_row: bool) -> None:
    texts = least.map(written, na_action="ignore").fillna("none")
    if every_row or len(least) <= _ROWS_SHOWN:
        say_table((unit, size), [(f"{place:g}", text) for place, text in texts.items()])
        return
    runs = [run for _, run in texts.groupby((texts != texts.shift()).cumsum())]
    ends = [dict.fromkeys(f"{place:g}" for place in run.index[[0, -1]]) for run in runs]
    say_table((unit, size), [(" to ".join(e), r.iloc[0]) for e, r in zip(ends, runs, strict=True)])
