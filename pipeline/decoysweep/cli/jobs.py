"""Commands for sweeps that run as Ray jobs."""

from typing import Annotated

import typer

import decoysweep
from decoysweep.cli.terminal import Out, SpecFile, say

Folder = Annotated[str, typer.Argument(metavar="DIR", help="The folder given to submit as --out.")]
NewAddress = Annotated[
    str | None, typer.Option(metavar="URL", help="The dashboard, if it has moved.")
]


def submit(
    spec: SpecFile,
    address: Annotated[str, typer.Option(metavar="URL", help="The cluster's dashboard.")],
    out: Out,
) -> None:
    """Send a sweep to a Ray cluster, and return at once."""
    job_id = decoysweep.submit_sweep(spec, address=address, out=out)
    say(f"submitted {job_id}; status, stop and fetch take the same folder")


def status(folder: Folder, address: NewAddress = None) -> None:
    """Say how far a submitted sweep has come."""
    found = decoysweep.job_status(folder, address=address)
    say(f"{found.job_id} {found.state}: {found.detail}")
    raise typer.Exit(int(found.state == "failed"))


def stop(folder: Folder, address: NewAddress = None) -> None:
    """Stop a submitted sweep. Submitting again resumes it."""
    found = decoysweep.stop_job(folder, address=address)
    say(f"{found.job_id} {found.state}")


def fetch(
    folder: Folder,
    address: NewAddress = None,
    to: Annotated[
        str | None, typer.Option(metavar="DIR", help="Put the tables here instead.")
    ] = None,
) -> None:
    """Bring a submitted sweep's tables, finished or not, into its folder."""
    if points := decoysweep.fetch_results(folder, address=address, to=to):
        say(f"{points} points are in the tables")
    else:
        say("the job has stored no point so far; `decoysweep status` says how it is doing")
