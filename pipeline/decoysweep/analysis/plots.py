"""The five kinds of plot. No zero is ever drawn on a logarithmic scale."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from decoysdp.errors import InputError
from decoysweep.analysis.style import COLOURS, add_legend, line_styles, title_of
from decoysweep.analysis.summary import annotate
from decoysweep.analysis.tables import curves, label_of, settings_of, swept, written
from decoysweep.inputs.text import printable, shorten, suggestion

TABLE_FOR_KIND = {
    "rate": "key_rates",
    "intensity": "key_rates",
    "scan": "evaluations",
    "yields": "yields",
    "heatmap": "key_rates",
}
MAX_CURVES = 28
_SCANS_SHOWN = 4


def plot(
    table: pd.DataFrame,
    *,
    kind: str = "rate",
    ax: Axes | None = None,
    x: str | None = None,
    y: str | None = None,
    clock_rate_hz: float | None = None,
) -> Axes:
    """Draw a table from `read_table`, on `ax` or on a new figure, and give the axes.

    rate, intensity
        The rate, or the signal intensity used, against distance or `x`. From `key_rates`.
    scan
        The rate against the intensities tried. From `evaluations`.
    yields
        Each state's and outcome's interval, at the farthest distance in the table. From `yields`.
    heatmap
        The rate over the parameters `x` and `y`. From `key_rates`.
    """
    table_for(kind)
    if ("lower" if kind == "yields" else "key_rate") not in table or table.empty:
        raise InputError(f"a {kind} plot needs rows of the table {TABLE_FOR_KIND[kind]}")
    settings = settings_of(table)
    for name in filter(None, (x, y)):
        if name not in settings:
            raise InputError(f"unknown axis {shorten(name)}: {suggestion(name, settings)}")
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(6.4, 4.2))
    rate = "key_rate"
    if clock_rate_hz is not None and kind != "yields":
        table, rate = annotate(table, clock_rate_hz=clock_rate_hz), "bits_per_second"

    if kind == "heatmap":
        _heat_map(ax, table, settings, x, y, rate)
        return ax
    if kind == "yields":
        _yields(ax, table)
    elif kind == "scan":
        _scans(ax, table, rate)
    else:
        along = x or _default_axis(table, settings)
        if kind == "rate":
            _lines(ax, table, along, rate)
            _repeaterless_bound(ax, table, along, clock_rate_hz or 1)
        else:
            with_key = table["signal_intensity"].where(table["key_rate"] > 0)
            _lines(ax, table.assign(best_intensity=with_key), along, "best_intensity")
            ax.set_ylabel(title_of("signal_intensity"))
    ax.grid(alpha=0.25)
    add_legend(ax)
    return ax


def table_for(kind: str) -> str:
    if kind not in TABLE_FOR_KIND:
        raise InputError(f"unknown kind {shorten(kind)}: {suggestion(kind, TABLE_FOR_KIND)}")
    return TABLE_FOR_KIND[kind]


def _default_axis(table: pd.DataFrame, settings: pd.DataFrame) -> str:
    """Distance, unless it is fixed and some other number is swept."""
    numeric = [
        name for name in swept(settings) if all(isinstance(v, float) for v in settings[name])
    ]
    return numeric[0] if numeric and table["distance_km"].nunique() == 1 else "distance_km"


def _lines(ax: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    if not pd.api.types.is_numeric_dtype(table[x]):
        raise InputError(f"x: {x} is not a number, so it cannot be a line's axis")
    # A swept visibility sets q, so neither of the two makes a curve of its own.
    along = ("q", "visibility") if x in ("q", "visibility") else (x,)
    found = list(curves(table, along))
    if len(found) > MAX_CURVES:
        raise InputError(
            f"{len(found)} curves are too many to tell apart; select some with --where"
        )
    for (settings, curve), style in zip(
        found, line_styles([each for each, _ in found]), strict=True
    ):
        positive = curve[y].where(curve[y] > 0)
        label = label_of(settings) + ("" if positive.notna().any() else " (no key)")
        ax.plot(
            curve[x], positive, label=label.strip(), markevery=max(len(curve) // 40, 1), **style
        )
    if (table[y] > 0).any():
        ax.set_yscale("log")
    else:
        ax.text(0.5, 0.5, "no key at any point", transform=ax.transAxes, ha="center")
        ax.set_yticks([])
    if table[x].min() > 0 and table[x].max() > 100 * table[x].min() and x != "distance_km":
        ax.set_xscale("log")
    ax.set(xlabel=title_of(x), ylabel=title_of(y))


def _repeaterless_bound(ax: Axes, table: pd.DataFrame, x: str, clock_rate_hz: float) -> None:
    """−log₂(1 − η), for the best link in the table. It is infinite where nothing is lost."""
    if x != "distance_km" or not (table["key_rate"] > 0).any():
        return
    distances = np.linspace(table[x].min(), table[x].max(), 200)
    links = table[["detector_efficiency", "attenuation_db_per_km"]].drop_duplicates().to_numpy()
    best = np.max([share * 10 ** (-loss * distances / 10) for share, loss in links], axis=0)
    finite = (best < 1) & (best > 0)
    bound = -np.log1p(-best[finite]) / math.log(2) * clock_rate_hz
    ax.plot(distances[finite], bound, color="0.45", linestyle=":", label="repeaterless bound")


def _scans(ax: Axes, table: pd.DataFrame, rate: str) -> None:
    # Every intensity lies on one axis here, and `best` tries both taggings.
    table = table.assign(optimised=False, tagging=table["tagging_used"])
    distances = np.sort(table["distance_km"].unique())
    others = len(list(curves(table, ("signal_intensity", "distance_km"))))
    count = min(len(distances), _SCANS_SHOWN, max(12 // others, 1))
    shown = distances[np.linspace(len(distances) - 1, 0, count).round().astype(int)]
    _lines(ax, table[table["distance_km"].isin(shown)], "signal_intensity", rate)
    if count == 1:
        ax.set_title(f"At {shown[0]:g} km", fontsize="medium")


def _yields(ax: Axes, table: pd.DataFrame) -> None:
    distance = table["distance_km"].max()
    table = table[
        (table["distance_km"] == distance) & (table["outcome"] != table["outcome"].iloc[0])
    ]
    found = [
        (label_of(settings | ({"block": block} if table["block"].nunique() > 1 else {})), rows)
        for settings, curve in curves(table)
        for block, rows in curve.groupby("block")
    ]
    if len(found) > len(COLOURS):
        raise InputError(f"{len(found)} sets of yields are too many; select some with --where")
    cells = {
        cell: place
        for place, cell in enumerate(
            dict.fromkeys(zip(table["state"], table["outcome"], strict=True))
        )
    }
    floor = max(table["upper"].max() * 1e-7, 1e-300)
    for number, (label, rows) in enumerate(found):
        offset = 0.8 * ((number + 0.5) / len(found) - 0.5)
        places = np.array(
            [cells[cell] + offset for cell in zip(rows["state"], rows["outcome"], strict=True)]
        )
        low, high = np.maximum(rows["lower"], floor), np.maximum(rows["upper"], floor)
        ax.vlines(places, low, high, color=COLOURS[number], linewidth=1.6, label=label)
        ax.plot(places, high.where(high > floor), "_", color=COLOURS[number], markersize=4)
        ax.plot(places[low == floor], low[low == floor], "v", color=COLOURS[number], markersize=3)
    names = [printable(f"{state} → {outcome}") for state, outcome in cells]
    ax.set_xticks(range(len(cells)), names, rotation=90, fontsize="small", parse_math=False)
    ax.set(yscale="log", ylabel="Yield (probability per tagged pulse)")
    ax.set_title(
        f"Yield intervals at {distance:g} km (▼: reaches below the scale)", fontsize="medium"
    )
    ax.set_xlabel("State sent → outcome")


def _heat_map(
    ax: Axes, table: pd.DataFrame, settings: pd.DataFrame, x: str | None, y: str | None, rate: str
) -> None:
    free = [name for name in swept(settings) if name not in (x, y)]
    x = x or (free.pop() if free else None)
    y = y or (free.pop(0) if free else None)
    if not x or not y or x == y:
        raise InputError("a heat map needs two different swept parameters")
    if settings.duplicated([x, y]).any():
        raise InputError(
            f"a heat map over {x} and {y} needs one value of {', '.join(free)}; use --where"
        )
    if not (table[rate] > 0).any():
        raise InputError("no point has key, so there is nothing to colour")
    columns, rows = (sorted(set(settings[name]), key=_order) for name in (x, y))
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[[rows.index(v) for v in settings[y]], [columns.index(v) for v in settings[x]]] = table[
        rate
    ]

    edges = (np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5)
    ax.pcolormesh(*edges, np.where(grid == 0, 0.2, np.nan), cmap="Greys", vmin=0, vmax=1)
    mesh = ax.pcolormesh(*edges, np.where(grid > 0, grid, np.nan), norm=LogNorm(), cmap="viridis")
    ax.figure.colorbar(mesh, ax=ax, label=title_of(rate))
    for set_ticks, values in ((ax.set_xticks, columns), (ax.set_yticks, rows)):
        places = range(0, len(values), math.ceil(len(values) / 11))
        set_ticks(places, [printable(written(values[place])) for place in places], parse_math=False)
    notes = [
        note
        for note, cells in (("grey: no key", grid == 0), ("white: no result", np.isnan(grid)))
        if cells.any()
    ]
    ax.set(xlabel=title_of(x), ylabel=title_of(y))
    ax.set_title("; ".join(notes), fontsize="small", loc="right")


def _order(value: Any) -> tuple[str, Any]:
    return type(value).__name__, value
