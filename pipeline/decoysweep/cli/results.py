"""Commands that read a results folder."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import decoysweep
from decoysdp.errors import InputError
from decoysweep.cli.terminal import Folder, figure, progress_bar, say, say_table

if TYPE_CHECKING:
    import pandas as pd

Folders = Annotated[
    list[str], typer.Argument(metavar="DIR...", help="One or more results folders.")
]
Where = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Keep these rows; repeatable.")
]
ClockRate = Annotated[float | None, typer.Option(metavar="HZ", help="Signal pulses per second.")]
_ROWS_SHOWN = 12


def show(
    folders: Folders,
    where: Where = None,
    clock_rate: ClockRate = None,
    every_row: Annotated[bool, typer.Option("--all", help="Print every distance.")] = False,
) -> None:
    """Print each curve's rates, best intensities, reach and failed points."""
    from decoysweep.analysis.tables import curves, label_of, select

    table = decoysweep.annotate(decoysweep.read_table(*folders), clock_rate_hz=clock_rate)
    table = select(table, where or [])
    summaries = decoysweep.summarise(table).itertuples()
    for (settings, curve), summary in zip(curves(table), summaries, strict=True):
        reach = "at least " * summary.reach_is_open
        reach += f"{summary.reach_km:g} km ({summary.reach_db:.4g} dB)"
        say(
            f"{label_of(settings) or 'all points'}: "
            + (f"reach {reach}" if summary.best_rate > 0 else "no key")
        )
        stride = 1 if every_row else -(-len(curve) // _ROWS_SHOWN)
        _say_rates(curve.iloc[sorted({*range(0, len(curve), stride), len(curve) - 1})])
        for row in curve[curve["message"] != ""].itertuples():
            say(f"  {row.distance_km:g} km, {row.status}: {row.message}")
        say()
    say(f"{len(table)} points, {table['key_rate'].isna().sum()} failed")


def _say_rates(rows: "pd.DataFrame") -> None:
    forms = {
        "distance_km": ("km", "g"),
        "loss_db": ("dB", ".4g"),
        "key_rate": ("bits/pulse", ".4e"),
        "bits_per_second": ("bits/s", ".4g"),
        "signal_intensity": ("intensity", ".3g"),
        "share_of_ideal": ("of q = 1", ".1%"),
    }
    # An intensity that gives no key is only where the search gave up.
    rows = rows.assign(
        signal_intensity=rows["signal_intensity"].mask(rows["optimised"] & ~(rows["key_rate"] > 0))
    )
    forms = {name: form for name, form in forms.items() if name in rows}
    say_table(
        [*(title for title, _ in forms.values()), "status"],
        [
            [*(figure(row[name], form) for name, (_, form) in forms.items()), row["status"]]
            for _, row in rows.iterrows()
        ],
    )


def plot(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .png, .pdf or .svg file.")],
    kind: Annotated[str, typer.Option(help="rate, intensity, scan, yields or heatmap.")] = "rate",
    x: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter to plot along.")
    ] = None,
    y: Annotated[
        str | None, typer.Option(metavar="NAME", help="A heat map's second parameter.")
    ] = None,
    where: Where = None,
    clock_rate: ClockRate = None,
) -> None:
    """Draw rates, intensities, yields or a heat map."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from decoysweep.analysis.export import save
    from decoysweep.analysis.plots import table_for
    from decoysweep.analysis.tables import select

    form = out.suffix.lower().removeprefix(".")
    if form not in ("png", "pdf", "svg"):
        raise InputError(f"out: {out} must end in .png, .pdf or .svg")
    table = select(decoysweep.read_table(*folders, table=table_for(kind)), where or [])
    picture, content = Figure(figsize=(6.4, 4.2)), io.BytesIO()
    decoysweep.plot(table, kind=kind, ax=picture.subplots(), x=x, y=y, clock_rate_hz=clock_rate)
    # Journals refuse the Type 3 fonts that a PDF would have otherwise.
    with rc_context({"pdf.fonttype": 42}):
        picture.savefig(content, format=form, dpi=200, bbox_inches="tight")
    save(out, content.getvalue())
    say(f"wrote {out}")


def export(
    folders: Folders,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    table: Annotated[str, typer.Option(help="key_rates, evaluations or yields.")] = "key_rates",
    where: Where = None,
    clock_rate: ClockRate = None,
) -> None:
    """Write a table as CSV."""
    from decoysweep.analysis.tables import select

    rows = decoysweep.read_table(*folders, table=table)
    if table == "key_rates":
        rows = decoysweep.annotate(rows, clock_rate_hz=clock_rate)
    elif clock_rate is not None:
        raise InputError("clock rate: applies to the table key_rates only")
    rows = select(rows, where or [])
    decoysweep.export_csv(rows, out)
    say(f"wrote {len(rows)} rows to {out}")


def verify(folder: Folder) -> None:
    """Prove each stored rate from its certificate, in ball arithmetic."""
    from decoysweep.analysis.tables import curves, label_of

    with progress_bar("proofs") as progress:
        table = decoysweep.verify(folder, progress=progress)
    for settings, curve in curves(table):
        for row in curve[curve["verdict"] != "passed"].itertuples():
            point = label_of(settings | {"distance_km": row.distance_km})
            say(f"{row.verdict}: {point}: {row.reason}")
    tally = table["verdict"].value_counts()
    say(
        ", ".join(
            f"{tally.get(verdict, 0)} {verdict}" for verdict in ("passed", "failed", "unchecked")
        )
    )
    raise typer.Exit(int(tally.get("passed", 0) < len(table)))
