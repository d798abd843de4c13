"""Commands that read a results folder."""

from pathlib import Path
from typing import Annotated

import typer

import decoysweep
from decoysdp.errors import InputError
from decoysweep.cli.figure_file import check_figure_path, save_figure
from decoysweep.cli.terminal import say

Folders = Annotated[
    list[str], typer.Argument(metavar="DIR...", help="One or more results folders.")
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Keep these rows; repeatable.")
]
ClockRate = Annotated[
    float | None,
    typer.Option(metavar="HZ", help="Pulses per second; for asymptotic rates, signal pulses."),
]


def show(
    folders: Folders,
    where: Where = None,
    clock_rate: ClockRate = None,
    every_row: Annotated[bool, typer.Option("--all", help="Print every row.")] = False,
) -> None:
    """Print each curve's rates or lengths, best settings, reach and failed points; or a log."""
    from decoysweep.cli import log_folders
    from decoysweep.cli.sweep_text import say_sweep
    from decoysweep.results.tables import read_annotated

    if log_folders.are_logs(folders, clock_rate):
        return log_folders.show(folders, where or [], every_row)
    say_sweep(read_annotated(folders, where or [], clock_rate), every_row)


def plot(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .pdf or .svg file.")],
    kind: Annotated[
        str,
        typer.Option(
            help="rate, length, settings, intensity, scan, yields or heatmap. For a log: key, "
            "loss, error_rate or misfit, and by default all four."
        ),
    ] = "rate",
    x: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter to plot along.")
    ] = None,
    y: Annotated[
        str | None, typer.Option(metavar="NAME", help="A heat map's second parameter.")
    ] = None,
    where: Where = None,
    clock_rate: ClockRate = None,
) -> None:
    """Draw rates, lengths, best settings, yields, a heat map, or a log against time."""
    from matplotlib.figure import Figure

    from decoysweep.cli import log_folders
    from decoysweep.common.plot_style import SIZE_INCHES
    from decoysweep.results.logs.plots import KINDS, LOG_INCHES
    from decoysweep.results.plots import require_rows, table_for

    check_figure_path("out", out)
    size = SIZE_INCHES
    if log_folders.are_logs(folders):
        table = log_folders.selected(folders, where or [])
        size = size if kind in KINDS else LOG_INCHES
    else:
        table = decoysweep.read_table(*folders, table=table_for(kind), where=where or [])
        require_rows(table, kind)
    picture = Figure(figsize=size)
    decoysweep.plot(table, kind=kind, ax=picture.subplots(), x=x, y=y, clock_rate_hz=clock_rate)
    save_figure(picture, out)
    say(f"wrote {out}")


def export(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    table: Annotated[
        str, typer.Option(help="key_rates, evaluations or yields. For a log: blocks or pages.")
    ] = "key_rates",
    where: Where = None,
    clock_rate: ClockRate = None,
) -> None:
    """Write a table as CSV."""
    from decoysweep.cli import log_folders
    from decoysweep.results.tables import read_annotated

    if log_folders.are_logs(folders, clock_rate):
        rows = log_folders.selected(folders, where or [], table)
    elif table == "key_rates":
        rows = read_annotated(folders, where or [], clock_rate)
    elif clock_rate is not None:
        raise InputError("clock rate: applies to the table key_rates only")
    else:
        rows = decoysweep.read_table(*folders, table=table, where=where or [])
    decoysweep.export_csv(rows, out)
    say(f"wrote {len(rows)} rows to {out}")
