"""Commands that start a sweep on this machine."""

from typing import Annotated

import typer

import decoysweep
from decoysweep.cli.terminal import (
    Address,
    NoRay,
    Out,
    SpecFile,
    Workers,
    complain,
    print_file,
    progress_bar,
    say,
)
from decoysweep.common.notices import notices_to
from decoysweep.errors import SweepInterrupted


def run(
    spec: SpecFile,
    out: Out,
    workers: Workers = None,
    address: Address = None,
    no_ray: NoRay = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only count the points left, and estimate their time.")
    ] = False,
) -> None:
    """Compute the key rates or lengths of a spec's grid. Running it again resumes.

    A sweep that is shorter than Ray's start runs without it, unless --workers is given.
    """
    if dry_run:
        from decoysweep.common.threads import usable_cores
        from decoysweep.parallel.placement import check_placement

        check_placement(workers, address, not no_ray)
        found = decoysweep.estimate_sweep(spec, out=out)
        cores = 1 if no_ray or address else workers or usable_cores()
        points = f"{found.points:,} point{'s' * (found.points != 1)}"
        say(f"{points}, {found.to_compute:,} to compute, about {found.sdps:,} SDPs")
        seconds = found.core_seconds / cores
        say(f"about {seconds:,.0f} s on {cores} core{'s' * (cores > 1)}, from a sample")
        return
    try:
        with notices_to(complain), progress_bar("points") as progress:
            report = decoysweep.run_sweep(
                spec,
                out=out,
                workers=workers,
                address=address,
                use_ray=not no_ray,
                progress=progress,
            )
    except SweepInterrupted as stopped:
        complain(stopped)
        raise typer.Exit(128 + stopped.signal_number) from None
    say(report)
    if report.failed:
        complain("`decoysweep show` lists the failed points, and running again retries them")
        raise typer.Exit(1)


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave it out for a list.")
    ] = None,
) -> None:
    """Print a bundled spec, device file or simulated table."""
    if name is not None:
        print_file(decoysweep.example(name))
        return
    from decoysweep.common.bundled import examples

    width = max(map(len, examples()))
    for each in examples():
        say(f"{each:{width}}  {decoysweep.example(each).splitlines()[0].lstrip('# ')}")
