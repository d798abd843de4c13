"""The rate over two parameters."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from decoysdp.errors import InputError
from decoysweep.common.plot_style import rate_title, title_of
from decoysweep.common.text import printable
from decoysweep.results.sweeps.curves import link_axis, swept
from decoysweep.results.sweeps.settings import is_finite, written


def draw_heat_map(
    ax: Axes, table: pd.DataFrame, settings: pd.DataFrame, x: str | None, y: str | None, rate: str
) -> None:
    # What goes with each link is left out, so that the link itself is an axis.
    link = link_axis(table)
    companions = tuple(name for name in link.along[1:] if name not in (x, y))
    free = [name for name in swept(settings, companions) if name not in (x, y)]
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
    ax.figure.colorbar(mesh, ax=ax, label=rate_title(rate, is_finite(table).any()))
    for set_ticks, values in ((ax.set_xticks, columns), (ax.set_yticks, rows)):
        places = range(0, len(values), math.ceil(len(values) / 11))
        set_ticks(places, [printable(written(values[place])) for place in places], parse_math=False)
    notes = [
        note
        for note, cells in (("grey: no key", grid == 0), ("white: no result", np.isnan(grid)))
        if cells.any()
    ]
    # The ticks are the key's values, and those leave out a fibre's loss.
    is_added = (table["distance_km"] * table["attenuation_db_per_km"]).any()
    titles = [title_of("added_loss_db" if n == "loss_db" and is_added else n) for n in (x, y)]
    ax.set(xlabel=titles[0], ylabel=titles[1])
    ax.set_title("; ".join(notes), fontsize="small", loc="right")


def _order(value: Any) -> tuple[str, Any]:
    return type(value).__name__, value
