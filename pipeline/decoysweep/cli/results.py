"""Commands that read a results folder, which is a sweep's or a log's."""

from pathlib import Path
from typing import Annotated

import typer

from decoysdp.errors import InputError
from decoysweep.cli.figure_file import check_figure_path, save_figure
from decoysweep.cli.terminal import complain, say

Folders = Annotated[
    list[str], typer.Argument(metavar="DIR...", help="Folders that run or key --out wrote.")
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="Keep these rows, as in q=0.9, status=ok or distance_km=50..100. Repeatable.",
    ),
]
ClockRate = Annotated[
    float | None,
    typer.Option(
        metavar="HZ", help="For a sweep: pulses per second; for asymptotic rates, signal pulses."
    ),
]


def show(
    folders: Folders,
    where: Where = None,
    clock_rate: ClockRate = None,
    every_row: Annotated[bool, typer.Option("--all", help="Print every row.")] = False,
) -> None:
    """Print a sweep's curves and their reach, or a log's blocks and their total."""
    from decoysweep.cli.log_text import say_log
    from decoysweep.cli.sweep_text import say_sweep
    from decoysweep.results.folders import open_folders
    from decoysweep.results.logs.tables import Logs, refuse_clock_rate

    opened = open_folders(folders)
    if not isinstance(opened, Logs):
        return say_sweep(opened.annotated(None, where or [], clock_rate), every_row)
    refuse_clock_rate(clock_rate)
    for folder, log in zip(folders, opened.stored(), strict=True):
        if len(folders) > 1:
            say(f"{folder}:")
        say_log(log, where or [], every_row)


def plot(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .pdf or .svg file.")],
    kind: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            show_default=False,
            help="For a sweep: rate (the default), length, settings, intensity, scan, yields or "
            "heatmap. For a log: key, loss, error_rate or misfit, and by default all four.",
        ),
    ] = "rate",
    x: Annotated[
        str | None, typer.Option(metavar="NAME", help="What to plot along, such as distance_km.")
    ] = None,
    y: Annotated[
        str | None, typer.Option(metavar="NAME", help="A heat map's second parameter.")
    ] = None,
    where: Where = None,
    clock_rate: ClockRate = None,
) -> None:
    """Draw a sweep, a log, or a log's blocks as markers over a sweep's lines."""
    from decoysweep.results.plots import figure_of

    check_figure_path("out", out)
    save_figure(figure_of(folders, kind, x, y, where or [], clock_rate), out)
    say(f"wrote {out}")


def export(
    folders: Folders,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A .csv file with every digit, or a .tex or .md file for a paper."
        ),
    ],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For a sweep: key_rates (the default), evaluations or yields. For a log: blocks "
            "(the default), compare, for the sums of key --compare, or pages, for its plans.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(metavar="NAMES", help="Only these columns, as in distance_km,key_length."),
    ] = None,
    where: Where = None,
    clock_rate: ClockRate = None,
    methods: Annotated[
        bool,
        typer.Option(
            "--methods",
            help="Write a Methods paragraph in place of a table, as .tex or .md, or its references "
            "as .bib.",
        ),
    ] = False,
) -> None:
    """Write a table as CSV, LaTeX or Markdown, or a Methods paragraph."""
    from decoysweep.results.export import caveats_of, export_table, format_of
    from decoysweep.results.folders import open_folders
    from decoysweep.results.paper.export_methods import export_methods

    if methods:
        if (table, columns, clock_rate) != (None, None, None):
            raise InputError("methods: writes no table, so takes no --table, --columns or clock")
        export_methods(*folders, out=out, where=where or [])
        return say(f"wrote {out}")
    format_of(out)
    rows = open_folders(folders).annotated(table, where or [], clock_rate)
    export_table(rows, out, columns=columns.replace(",", " ").split() if columns else None)
    say(f"wrote {len(rows)} rows to {out}")
    for caveat in caveats_of(rows):
        complain(f"warning: {caveat}")
