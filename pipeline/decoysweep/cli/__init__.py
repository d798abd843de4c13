"""The command line. Each command is a thin layer over a public function, imported when it runs."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from decoysdp.errors import DecoyError, InputError
from decoysweep.cli import (
    characterise,
    counts,
    explain,
    jobs,
    key,
    plans,
    report,
    results,
    run,
    simulate,
    verify,
)
from decoysweep.cli.terminal import complain, plain_warnings, say
from decoysweep.common.version import __version__

app = typer.Typer(
    help="Certified QKD key rates and key lengths for imperfectly phase-randomised lasers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    run.example,
    explain.explain,
    results.show,
    results.plot,
    results.export,
    report.report,
    verify.verify,
    characterise.characterise,
    key.key,
    plans.plan,
    simulate.simulate,
    counts.counts,
    jobs.submit,
    jobs.status,
    jobs.stop,
    jobs.fetch,
):
    # Left to itself, the list of commands cuts each summary off at the line's end.
    app.command(short_help=(command.__doc__ or "").partition("\n\n")[0])(command)
app.command("characterize", hidden=True)(characterise.characterise)


def _say_version(is_asked: bool) -> None:
    if is_asked:
        say(f"decoysweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_say_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Typer takes the options that come before a command from this signature."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a point failed or did not verify, and 2 on bad input."""
    try:
        with plain_warnings():
            app(arguments, prog_name="decoysweep")
    except DecoyError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
