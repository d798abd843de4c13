"""The kinds of plot, and the axis that each takes by default."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from decoysdp.errors import InputError
from decoysweep.common.plot_style import SIZE_INCHES, add_legend, new_figure, title_of
from decoysweep.common.store.location import FolderName
from decoysweep.common.text import shorten, suggestion
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.lab.log.total import is_blocks
from decoysweep.results.conditions import meeting, name_in
from decoysweep.results.folders import open_mixed
from decoysweep.results.logs.markers import draw_markers, places_of
from decoysweep.results.logs.plots import draw_log, inches_for
from decoysweep.results.logs.tables import Logs
from decoysweep.results.summary import annotate
from decoysweep.results.sweeps import lines
from decoysweep.results.sweeps.curves import plot_axis
from decoysweep.results.sweeps.heat_map import draw_heat_map
from decoysweep.results.sweeps.settings import is_finite, settings_of, with_all_columns
from decoysweep.results.sweeps.yield_plot import draw_yields

_TABLE_FOR_KIND = {
    "rate": "key_rates",
    "intensity": "key_rates",
    "scan": "evaluations",
    "yields": "yields",
    "heatmap": "key_rates",
    "length": "key_rates",
    "settings": "key_rates",
}


def plot(
    table: pd.DataFrame,
    *,
    kind: str = "rate",
    ax: Axes | None = None,
    x: str | None = None,
    y: str | None = None,
    clock_rate_hz: float | None = None,
    measured: pd.DataFrame | None = None,
) -> Axes:
    """Draw a sweep's table, a log's blocks, or the blocks as markers over the sweep's lines.

    Args:
        table: A table from `read_table`.
        kind: From `key_rates`: rate, length, intensity (the signal's), settings (all that was
            optimised) or heatmap (the rate over `x` and `y`). From `evaluations`: scan, the rate
            against the intensities tried. From `yields`: yields, on the table's longest link.
            From a log's blocks: key, loss, error_rate or misfit, and by default all four.
        ax: The axes to draw on. By default a new figure is made.
        x: What to plot along. By default that is a sweep's distance, or its loss where that is
            what varies, and a log's time. A log also takes distance_km and loss_db.
        y: A heat map's second parameter.
        clock_rate_hz: Pulses a second, which turns a rate into bits a second.
        measured: A log's blocks, to lay over a sweep's rate or length.

    Returns:
        The axes. Of a log's four panels, they are the key's.
    """
    if is_blocks(table):
        if any(each is not None for each in (y, clock_rate_hz, measured)):
            raise InputError("y, clock rate and measured: apply to a sweep, and this is a log")
        return draw_log(ax or new_figure(inches_for(kind)).subplots(), table, kind, x)
    _check_request(table, kind, x, y)
    if measured is not None and not (is_blocks(measured) and kind in ("rate", "length")):
        raise InputError("only a log's blocks go over a sweep, and only over its rate or length")
    if ax is None:
        ax = new_figure().subplots()
    rate = "key_rate"
    clocks = with_all_columns(table)["clock_rate_hz"]
    if (clock_rate_hz is not None or clocks.notna().all()) and kind != "yields":
        table, rate = annotate(table, clock_rate_hz=clock_rate_hz), "bits_per_second"
        clock_rate_hz = clock_rate_hz or clocks.max()

    if kind == "heatmap":
        draw_heat_map(ax, table, settings_of(table), x, y, rate)
        return ax
    if kind == "yields":
        draw_yields(ax, table)
    elif kind == "scan":
        lines.draw_scans(ax, table, rate)
    elif kind == "length":
        table = table[is_finite(table)]
        lines.draw_lines(ax, table, plot_axis(table, x), "key_length")
    elif kind == "rate":
        axis = plot_axis(table, x)
        lines.draw_rates(ax, table, axis, rate, clock_rate_hz or 1, measured is not None)
    elif kind == "settings":
        lines.draw_settings(ax, table, plot_axis(table, x))
    else:
        with_key = table["signal_intensity"].where(table["key_rate"] > 0)
        lines.draw_lines(ax, table.assign(best=with_key), plot_axis(table, x), "best")
        ax.set_ylabel(title_of("signal_intensity"))
    if measured is not None:
        column = plot_axis(table, x).column
        places = places_of(measured, column, table["detector_efficiency"])
        clock = None if kind == "length" else _clock_of(measured, clocks, clock_rate_hz)
        lines.make_room_for_markers(ax)
        draw_markers(ax, measured.assign(clock=clock), column, places)
    ax.grid(alpha=0.25)
    add_legend(ax)
    return ax


def figure_of(
    folders: Sequence[FolderName],
    kind: str,
    x: str | None,
    y: str | None,
    where: Sequence[str],
    clock_rate_hz: float | None,
) -> Figure:
    """The figure of sweeps, of logs, or of both.

    Of both, a condition on a spec's key picks the sweeps' rows, one on the axis picks from both,
    and any other picks blocks.
    """
    sweeps, logs = open_mixed(folders)
    size, measured = SIZE_INCHES, None
    if not sweeps.folders:
        table, size = logs.table(where=where), inches_for(kind)
    else:
        own = [each for each in where if not logs.folders or name_in(each) in PARAMETERS]
        table = sweeps.table(_table_for(kind), own)
        _check_request(table, kind, x, y)
        if logs.folders:
            measured = _measured(logs, table, plot_axis(table, x).column, where)
    figure = Figure(figsize=size)
    ax = figure.subplots()
    plot(table, kind=kind, ax=ax, x=x, y=y, clock_rate_hz=clock_rate_hz, measured=measured)
    return figure


def _measured(logs: Logs, sweep: pd.DataFrame, axis: str, where: Sequence[str]) -> pd.DataFrame:
    blocks = logs.table()
    placed = blocks.assign(**{axis: places_of(blocks, axis, sweep["detector_efficiency"])})
    own = [each for each in where if name_in(each) == axis or name_in(each) not in PARAMETERS]
    return blocks[meeting(placed, own)]


def _clock_of(blocks: pd.DataFrame, swept: pd.Series, clock_rate_hz: float | None) -> pd.Series:
    """The pulses in the axis's unit of time. A log that has a clock rate keeps its own."""
    if clock_rate_hz is None:
        return pd.Series(1.0, blocks.index)
    bits_a_pulse = blocks["key_length"].astype(float) / blocks["pulses"]
    own = blocks.get("bits_per_second", pd.Series(index=blocks.index, dtype=float)) / bits_a_pulse
    if swept.nunique() > 1 and own[bits_a_pulse > 0].isna().any():
        raise InputError("the log has no clock rate, and the sweep several; pick one with --where")
    return own.fillna(clock_rate_hz)


def _table_for(kind: str) -> str:
    if kind not in _TABLE_FOR_KIND:
        raise InputError(f"unknown kind {shorten(kind)}: {suggestion(kind, _TABLE_FOR_KIND)}")
    return _TABLE_FOR_KIND[kind]


def _check_request(table: pd.DataFrame, kind: str, x: str | None, y: str | None) -> None:
    source = _table_for(kind)
    if table.empty and kind == "yields":
        raise InputError(
            "a yields plot needs rows of the table yields; finite sizes and decoy_method joint "
            "store none, and neither do failed points"
        )
    if ("lower" if kind == "yields" else "key_rate") not in table or table.empty:
        raise InputError(f"a {kind} plot needs rows of the table {source}")
    if kind == "length" and not is_finite(table).any():
        raise InputError("a length plot needs a spec with pulses or sifted_bits")
    known = settings_of(table[:1]).columns
    for name in filter(None, (x, y)):
        if name not in known:
            raise InputError(f"unknown axis {shorten(name)}: {suggestion(name, known)}")
