"""A log's key, loss, error rate and misfit against time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from decoysdp.errors import InputError
from decoysweep.common.plot_style import COLOURS
from decoysweep.common.text import shorten, suggestion
from decoysweep.lab.log.total import times_of

# Each kind's column, its title, and the factor that it is drawn with.
KINDS = {
    "key": ("key_length", "Key length (bits)", 1),
    "loss": ("loss_db", "Loss (dB)", 1),
    "error_rate": ("error_rate", "Error rate (%)", 100),
    "misfit": ("misfit", "Misfit (nats)", 1),
}
LOG_INCHES = (6.4, 7.2)
_OTHER_NAMES = {"length": "key", "error-rate": "error_rate", "errors": "error_rate"}
_ALL = ("rate", "log")  # `rate` is the default kind of any plot
_MOST_AS_VECTORS = 5000


def draw_log(ax: Axes, blocks: pd.DataFrame, kind: str = "log") -> Axes:
    """One kind on `ax`, or all four in its place, of which the key's axes are given."""
    kind = _OTHER_NAMES.get(kind, kind)
    if kind not in (*_ALL, *KINDS):
        raise InputError(f"unknown kind {shorten(kind)} for a log: {suggestion(kind, KINDS)}")
    if blocks.empty:
        raise InputError("a plot needs at least one block")
    if kind in KINDS:
        _draw(ax, blocks, kind)
        return ax
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise InputError(f"ax: is no subplot, so it takes one kind: {', '.join(KINDS)}")
    grid = place.subgridspec(len(KINDS), 1, hspace=0.12)
    ax.set_subplotspec(grid[0])
    panels = [ax, *(figure.add_subplot(grid[n], sharex=ax) for n in range(1, len(KINDS)))]
    for panel, each in zip(panels, KINDS, strict=True):
        _draw(panel, blocks, each)
    for panel in panels[:-1]:
        panel.set_xlabel("")
        panel.tick_params(labelbottom=False)
    figure.align_ylabels(panels)
    return ax


def _draw(ax: Axes, blocks: pd.DataFrame, kind: str) -> None:
    column, title, factor = KINDS[kind]
    has_times = blocks["time_s"].notna().any()
    x = times_of(blocks) if has_times else blocks["number"] + 1
    if kind == "key" and blocks[column].isna().all() and blocks["forecast"].notna().any():
        column, title = "forecast", "Forecast (bits)"
    x = x.to_numpy(float)
    y = blocks[column].to_numpy(float, na_value=np.nan) * factor
    many = len(blocks) > _MOST_AS_VECTORS
    dots: dict[str, Any] = {"linestyle": "", "markersize": 1 if many else 3, "rasterized": many}
    ax.plot(x, y, marker="o", color=COLOURS[0], **dots)
    if kind == "key":
        is_lost = np.isnan(y)
        if is_lost.any():
            at = x[is_lost]
            style: dict[str, Any] = dots | {"markersize": 5, "clip_on": False, "color": COLOURS[1]}
            ax.plot(at, np.zeros(len(at)), marker="x", label="no result", **style)
        ax.set_ylim(0, 1.1 * np.nanmax([*y, 1]))
    if kind == "misfit" and (limit := blocks["misfit_limit"].max()) > 0:
        ax.axhline(limit, color="grey", linestyle="--", linewidth=0.8, label="limit")
        ax.set_yscale("symlog", linthresh=10)
        ax.set_ylim(0, 2 * np.nanmax([*y, limit]))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="x-small", loc="center right")
    ax.set(xlabel="Time (s)" if has_times else "Block", ylabel=title)
    ax.grid(alpha=0.25)
