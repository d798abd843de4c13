"""A log's key, loss, error rate and misfit against time, distance or loss."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from decoysdp.errors import InputError
from decoysweep.common.plot_style import COLOURS, SIZE_INCHES, title_of
from decoysweep.common.text import shorten, suggestion
from decoysweep.lab.log.total import times_of

# Each kind's column, its title, and the factor that it is drawn with.
_KINDS = {
    "key": ("key_length", "Key length (bits)", 1),
    "loss": ("loss_db", "Loss (dB)", 1),
    "error_rate": ("error_rate", "Error rate (%)", 100),
    "misfit": ("misfit", "Misfit (nats)", 1),
}
_FOUR_PANELS_INCHES = (6.4, 7.2)
_OTHER_NAMES = {"length": "key", "error-rate": "error_rate", "errors": "error_rate"}
_ALL = ("rate", "log")  # `rate` is the default kind of any plot
_AXES = ("time_s", "distance_km", "loss_db")
_MOST_AS_VECTORS = 5000


def inches_for(kind: str) -> tuple[float, float]:
    return _FOUR_PANELS_INCHES if kind in _ALL else SIZE_INCHES


def draw_log(ax: Axes, blocks: pd.DataFrame, kind: str, x: str | None) -> Axes:
    """One kind on `ax`, or all four in its place, of which the key's axes are given."""
    kind = _OTHER_NAMES.get(kind, kind)
    if kind not in (*_ALL, *_KINDS):
        raise InputError(f"unknown kind {shorten(kind)} for a log: {suggestion(kind, _KINDS)}")
    if blocks.empty:
        raise InputError("a plot needs at least one block")
    along = _along(blocks, x)
    if kind in _KINDS:
        _draw(ax, blocks, kind, *along)
        return ax
    figure, place = ax.figure, ax.get_subplotspec()
    if place is None:
        raise InputError(f"ax: is no subplot, so it takes one kind: {', '.join(_KINDS)}")
    grid = place.subgridspec(len(_KINDS), 1, hspace=0.12)
    ax.set_subplotspec(grid[0])
    panels = [ax, *(figure.add_subplot(grid[n], sharex=ax) for n in range(1, len(_KINDS)))]
    for panel, each in zip(panels, _KINDS, strict=True):
        _draw(panel, blocks, each, *along)
    for panel in panels[:-1]:
        panel.set_xlabel("")
        panel.tick_params(labelbottom=False)
    figure.align_ylabels(panels)
    return ax


def _along(blocks: pd.DataFrame, x: str | None) -> tuple[np.ndarray, str]:
    """Each block's place, and the axis's title."""
    if x is None and blocks["time_s"].isna().all():
        return (blocks["number"] + 1).to_numpy(float), "Block"
    if x not in (None, *_AXES):
        raise InputError(f"unknown axis {shorten(x)} for a log: {suggestion(str(x), _AXES)}")
    column = x or "time_s"
    if column == "loss_db" and blocks["link_loss_db"].notna().any():
        column = "link_loss_db"
    places = times_of(blocks) if column == "time_s" else blocks[column]
    if places.isna().all():
        raise InputError(f"x: no block has a {x}; add that column to the table of counts")
    return places.to_numpy(float), title_of(column)


def _draw(ax: Axes, blocks: pd.DataFrame, kind: str, x: np.ndarray, x_title: str) -> None:
    column, title, factor = _KINDS[kind]
    if kind == "key" and blocks[column].isna().all() and blocks["forecast"].notna().any():
        column, title = "forecast", "Forecast (bits)"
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
    ax.set(xlabel=x_title, ylabel=title)
    ax.grid(alpha=0.25)
