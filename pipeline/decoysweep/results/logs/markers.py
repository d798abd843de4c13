"""A log's blocks as markers over a sweep's lines."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from decoysdp.errors import InputError
from decoysweep.common.text import InputWarning, printable

_MARKERS = "o*PXDs"
_ESTIMATED = ", loss from the counts"


def places_of(blocks: pd.DataFrame, axis: str, detector_efficiencies: pd.Series) -> pd.Series:
    """Where each block lies on a sweep's axis, whose loss leaves out the detectors'."""
    if axis not in ("distance_km", "loss_db"):
        raise InputError(f"x: measured blocks are drawn against distance_km or loss_db, not {axis}")
    places = blocks["link_loss_db" if axis == "loss_db" else axis].astype(float)
    if axis == "loss_db" and detector_efficiencies.nunique() == 1:
        places = places.fillna(blocks["loss_db"] + 10 * math.log10(detector_efficiencies.iloc[0]))
    if places.isna().all():
        raise InputError(
            f"x: no block has a {axis}; add that column to the table of counts and score it again"
            + ", or give --x loss_db" * (axis == "distance_km")
        )
    return places


def draw_markers(ax: Axes, blocks: pd.DataFrame, axis: str, places: pd.Series) -> None:
    """Each block's length, or its rate if it has a `clock`. One with no key goes on the axis."""
    if missing := int(places.isna().sum()):
        message = f"{missing:,} of the {len(blocks):,} blocks have no {axis}, and are not drawn"
        warnings.warn(message, InputWarning, stacklevel=3)
    blocks = blocks.assign(place=places.to_numpy()).dropna(subset="place")
    logs = blocks.groupby("folder", sort=False) if "folder" in blocks else [("", blocks)]
    for number, (folder, log) in enumerate(logs):
        label = printable(f"measured {folder}").strip()
        label += _ESTIMATED * bool(axis == "loss_db" and log["link_loss_db"].isna().any())
        _draw_log(ax, log, label, _MARKERS[number % len(_MARKERS)])


def _draw_log(ax: Axes, log: pd.DataFrame, label: str, mark: str) -> None:
    look: dict[str, Any] = {"linestyle": "", "color": "black", "zorder": 3, "markersize": 6}
    seconds = 1 if log["clock"].isna().all() else (log["pulses"] / log["clock"]).to_numpy(float)
    is_drawn = np.zeros(len(log), bool)
    for column, name, fill in (("key_length", "", "full"), ("forecast", ": forecast", "none")):
        heights = log[column].to_numpy(float, na_value=np.nan) / seconds
        if (has := heights > 0).any():
            x = log["place"][has]
            ax.plot(x, heights[has], marker=mark, fillstyle=fill, label=label + name, **look)
            ax.set_yscale("log")
            is_drawn |= has
    if len(x := log["place"][~is_drawn]):
        look |= {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(x, np.zeros(len(x)), marker="x", label=f"{label}: no key", **look)
