"""The plot of yield intervals."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from decoysdp.errors import InputError
from decoysweep.common.plot_style import COLOURS
from decoysweep.common.text import printable
from decoysweep.results.sweeps.curves import curves, link_axis
from decoysweep.results.sweeps.settings import extended


def draw_yields(ax: Axes, table: pd.DataFrame) -> None:
    link = link_axis(table)
    farthest = link.places(table).max()
    table = table[(link.places(table) == farthest) & (table["outcome"] != table["outcome"].iloc[0])]
    found = [
        (extended(label, {"tag": tag} if table["block"].nunique() > 1 else {}), rows)
        for _, label, curve in curves(table)
        for tag, rows in curve.groupby("block")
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
        f"Yield intervals at {farthest:g} {link.unit} (▼: reaches below the scale)",
        fontsize="medium",
    )
    ax.set_xlabel("State sent → outcome")
