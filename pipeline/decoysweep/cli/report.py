"""The command that writes a folder's page."""

from pathlib import Path
from typing import Annotated

import typer

from decoysweep.cli.terminal import Folder, progress_bar, say


def report(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .html file to write.")],
    verify_all: Annotated[
        bool, typer.Option("--verify-all", help="Prove every row, and not a sample of 500.")
    ] = False,
) -> None:
    """Write one page that opens offline: curves, Methods, premises and verify's verdict."""
    from decoysweep.results.report.writer import write_report

    with progress_bar("proofs") as progress:
        verdict = write_report(folder, out, verify_all, progress)
    say(verdict)
    say(f"wrote {out}")
    raise typer.Exit(int(verdict.failed > 0))
