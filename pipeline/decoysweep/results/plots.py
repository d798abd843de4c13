"""The kinds of plot, and the axis that each takes by default."""

import pandas as pd
from matplotlib.axes import Axes

from decoysdp.errors import InputError
from decoysweep.common.plot_style import add_legend, new_figure, title_of
from decoysweep.common.text import shorten, suggestion
from decoysweep.lab.log.total import is_blocks
from decoysweep.results.logs.plots import LOG_INCHES, draw_log
from decoysweep.results.summary import annotate
from decoysweep.results.sweeps import lines
from decoysweep.results.sweeps.curves import plot_axis
from decoysweep.results.sweeps.heat_map import draw_heat_map
from decoysweep.results.sweeps.settings import is_finite, settings_of, with_all_columns
from decoysweep.results.sweeps.yield_plot import draw_yields

TABLE_FOR_KIND = {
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
) -> Axes:
    """Draw a table from `read_table`, on `ax` or on a new figure, and give the axes.

    rate, length, intensity, settings
        The rate, the key's length, the signal intensity used, or all that was optimised. Against
        distance, or loss where that is what varies, or `x`. From `key_rates`.
    scan
        The rate against the intensities tried. From `evaluations`.
    yields
        Each state's and outcome's interval, on the longest link in the table. From `yields`.
    heatmap
        The rate over the parameters `x` and `y`. From `key_rates`.
    key, loss, error_rate, misfit
        A log's blocks against time. By default all four are drawn, and the key's axes given.
    """
    if is_blocks(table):
        if (x, y, clock_rate_hz) != (None, None, None):
            raise InputError("a log is drawn against time, and takes no x, y or clock rate")
        return draw_log(ax or new_figure(LOG_INCHES).subplots(), table, kind)
    require_rows(table, kind)
    settings = settings_of(table)
    for name in filter(None, (x, y)):
        if name not in settings:
            raise InputError(f"unknown axis {shorten(name)}: {suggestion(name, settings)}")
    if ax is None:
        ax = new_figure().subplots()
    rate = "key_rate"
    clocks = with_all_columns(table)["clock_rate_hz"]
    if (clock_rate_hz is not None or clocks.notna().all()) and kind != "yields":
        table, rate = annotate(table, clock_rate_hz=clock_rate_hz), "bits_per_second"
        clock_rate_hz = clock_rate_hz or clocks.max()

    if kind == "heatmap":
        draw_heat_map(ax, table, settings, x, y, rate)
        return ax
    if kind == "yields":
        draw_yields(ax, table)
    elif kind == "scan":
        lines.draw_scans(ax, table, rate)
    elif kind == "length":
        table = table[is_finite(table)]
        lines.draw_lines(ax, table, plot_axis(table, x), "key_length")
    elif kind == "rate":
        lines.draw_rates(ax, table, plot_axis(table, x), rate, clock_rate_hz or 1)
    elif kind == "settings":
        lines.draw_settings(ax, table, plot_axis(table, x))
    else:
        with_key = table["signal_intensity"].where(table["key_rate"] > 0)
        lines.draw_lines(ax, table.assign(best=with_key), plot_axis(table, x), "best")
        ax.set_ylabel(title_of("signal_intensity"))
    ax.grid(alpha=0.25)
    add_legend(ax)
    return ax


def table_for(kind: str) -> str:
    if kind not in TABLE_FOR_KIND:
        raise InputError(f"unknown kind {shorten(kind)}: {suggestion(kind, TABLE_FOR_KIND)}")
    return TABLE_FOR_KIND[kind]


def require_rows(table: pd.DataFrame, kind: str) -> None:
    source = table_for(kind)
    if table.empty and kind == "yields":
        raise InputError(
            "a yields plot needs rows of the table yields; finite sizes and decoy_method joint "
            "store none, and neither do failed points"
        )
    if ("lower" if kind == "yields" else "key_rate") not in table or table.empty:
        raise InputError(f"a {kind} plot needs rows of the table {source}")
    if kind == "length" and not is_finite(table).any():
        raise InputError("a length plot needs a spec with pulses or sifted_bits")
