"""Plots of curves. No zero is ever drawn on a logarithmic scale."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from decoysdp.errors import InputError
from decoysweep.common import plot_style as style
from decoysweep.inputs.parameters.declarations import SIZES
from decoysweep.results.sweeps.curves import Axis, Curve, axis_named, curves, link_axis, swept
from decoysweep.results.sweeps.labels import labels_of
from decoysweep.results.sweeps.settings import (
    found_values,
    is_finite,
    searched_in,
    settings_of,
    total_loss_db,
)

_SCANS_SHOWN = 4
_ROOT_TICKS = (0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 2, 3)
_PER_SIGNAL = " (per signal pulse)"


def draw_rates(
    ax: Axes, table: pd.DataFrame, axis: Axis, rate: str, clock_rate_hz: float, has_blocks: bool
) -> None:
    """`has_blocks` says that measured blocks will join the lines. Their rate is per pulse sent."""
    finite = is_finite(table)
    if axis.column in (*SIZES, "duration_s") and finite.any() and not finite.all():
        draw_lines(ax, table[finite], axis_named(table[finite], axis.column), rate)
        _limits(ax, table[~finite], rate)
    else:
        draw_lines(ax, table, axis, rate, has_blocks)
    ax.set_ylabel(style.rate_title(rate, finite.any() or has_blocks))
    if axis.column in ("distance_km", "loss_db") and (table["key_rate"] > 0).any():
        _repeaterless_bound(ax, table, axis, clock_rate_hz)


def draw_lines(ax: Axes, table: pd.DataFrame, axis: Axis, y: str, has_blocks: bool = False) -> None:
    found = _curves(table, axis, style.MAX_CURVES)
    has_two_units = y == "key_rate" and (has_blocks or is_finite(table).any())
    lines: list[Line2D] = []
    looks = style.line_styles([each.swept for each in found])
    for (_, label, curve), look in zip(found, looks, strict=True):
        heights = curve[y].astype(float)
        label = label or "simulated" * has_blocks
        label += _PER_SIGNAL if has_two_units and not is_finite(curve).any() else ""
        label += "" if (heights > 0).any() else " (no key)"
        lines += ax.plot(
            axis.places(curve),
            heights.where(heights > 0),
            label=label.strip(),
            markevery=max(len(curve) // 40, 1),
            **look,
        )
    if (table[y] > 0).any():
        ax.set_yscale("log")
    else:
        _say_no_key(ax)
    _finish(ax, table, axis, style.title_of(y))
    style.uncover(ax, lines)


def make_room_for_markers(ax: Axes) -> None:
    """Beside measured blocks, a simulated point with a marker would pass for one of them."""
    for line in ax.lines:
        if line.get_marker() != "None" and np.isfinite(line.get_ydata()).sum() > 1:
            line.set_marker("")
        if str(line.get_label()).startswith("_"):
            line.set_label("simulated")
    for text in ax.texts:
        text.set_text(f"simulated: {text.get_text()}")


def draw_settings(ax: Axes, table: pd.DataFrame, axis: Axis) -> None:
    """Colour tells the settings apart, and dashes and markers the curves."""
    names = list(found_values(table))
    if not names:
        raise InputError("a settings plot needs a spec with optimise in it; every value was given")
    found = _curves(table[found_values(table.assign(key_rate=1)).notna().any(axis=1)], axis, 8)
    lines: list[Line2D] = []
    for number, curve in enumerate(found):
        for name, values in found_values(curve.rows).items():
            label = str(name) if name not in [line.get_label() for line in lines] else None
            look = style.look(names.index(name), number, number)
            lines += ax.plot(axis.places(curve.rows), values, label=label, **look)
    for number, curve in enumerate(found if len(found) > 1 else ()):
        look = style.look(0, number, number) | {"color": "0.4"}
        ax.plot([], [], label=curve.label, **look)
    if not (table["key_rate"] > 0).any():
        _say_no_key(ax)
    else:
        _root_scale(ax, max(1, found_values(table).max(axis=None)))
    _finish(ax, table, axis, "Best setting (probability, or photons)")
    style.uncover(ax, lines)


def draw_scans(ax: Axes, table: pd.DataFrame, rate: str) -> None:
    table = table[["signal_intensity" not in each or len(each) == 1 for each in searched_in(table)]]
    if table.empty:
        raise InputError(
            "a search over several settings stores no scan; sweep signal_intensity, "
            "or plot --kind settings"
        )
    link = link_axis(table)
    # Every intensity lies on one axis here, and `best` tries both taggings.
    table = table.assign(optimised=False, tagging=table["tagging_used"])
    scan = Axis("signal_intensity", ("signal_intensity",))
    places = np.sort(link.places(table).unique())
    others = len(list(curves(table, Axis(scan.column, (*scan.along, *link.along)))))
    count = min(len(places), _SCANS_SHOWN, max(12 // others, 1))
    shown = places[np.linspace(len(places) - 1, 0, count).round().astype(int)]
    draw_lines(ax, table[link.places(table).isin(shown)], scan, rate)
    ax.set_ylabel(style.rate_title(rate, is_finite(table).any()))
    if count == 1:
        ax.set_title(f"At {shown[0]:g} {link.unit}", fontsize="medium")


def _curves(table: pd.DataFrame, axis: Axis, most: int) -> list[Curve]:
    places = axis.places(table)
    if places.isna().all():
        raise InputError(f"x: no row has a value of {axis.column}")
    if not pd.api.types.is_numeric_dtype(places):
        raise InputError(f"x: {axis.column} is not a number, so it cannot be a line's axis")
    found = list(curves(table, axis))
    if len(found) > most:
        raise InputError(
            f"{len(found)} curves are too many to tell apart; select some with --where"
        )
    return found


def _root_scale(ax: Axes, highest: float) -> None:
    """It parts values near 0.001, as a linear one would not, and near 1, unlike a logarithm."""
    ax.set_yscale("function", functions=(lambda y: np.sign(y) * np.sqrt(abs(y)), np.square))
    ax.set_yticks(_ROOT_TICKS, [f"{tick:g}" for tick in _ROOT_TICKS])
    ax.set_ylim(0, 1.05 * highest)


def _say_no_key(ax: Axes) -> None:
    ax.text(0.5, 0.5, "no key at any point", transform=ax.transAxes, ha="center")
    ax.set_yticks([])


def _finish(ax: Axes, table: pd.DataFrame, axis: Axis, title: str) -> None:
    if not (table["key_rate"] > 0).any():  # nothing drawn gives the axis its range
        ax.update_datalim([(place, 0) for place in axis.places(table).dropna()], updatey=False)
        ax.autoscale_view()
    if axis.is_logarithmic(table):
        ax.set_xscale("log")
    ax.set(xlabel=style.title_of(axis.column), ylabel=title)


def _limits(ax: Axes, table: pd.DataFrame, rate: str) -> None:
    """An asymptotic rate has no place on an axis of sizes, so it runs across."""
    settings = settings_of(table)
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    label: str | None = "asymptotic" + _PER_SIGNAL * (rate == "key_rate")
    for curve, height in zip(labels_of(settings, swept(settings)), table[rate], strict=True):
        if height > 0:
            colour = colours.get(curve, "black")
            ax.axhline(height, label=label, color=colour, linestyle=":", linewidth=1)
            label = None


def _repeaterless_bound(ax: Axes, table: pd.DataFrame, axis: Axis, clock_rate_hz: float) -> None:
    """−log₂(1 − η), for the best link in the table. It is infinite where nothing is lost."""
    places = np.linspace(axis.places(table).min(), axis.places(table).max(), 200)
    if axis.column == "loss_db":
        best = table["detector_efficiency"].max() * 10 ** (-places / 10)
    else:
        links = table[["detector_efficiency", "attenuation_db_per_km"]].assign(
            rest=total_loss_db(table.assign(distance_km=0))
        )
        best = np.max(
            [
                share * 10 ** (-(per_km * places + rest) / 10)
                for share, per_km, rest in links.drop_duplicates().to_numpy()
            ],
            axis=0,
        )
    finite = (best < 1) & (best > 0)
    bound = -np.log1p(-best[finite]) / math.log(2) * clock_rate_hz
    ax.plot(places[finite], bound, color="0.45", linestyle=":", label="repeaterless bound")
