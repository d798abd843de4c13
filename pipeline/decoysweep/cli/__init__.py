"""The command line. Each command is a thin layer over a public function, imported when it runs."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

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
from decoysweep.cli.terminal import complain, plain_warnings, say, spell_out_missing_characters
from decoysweep.common.version import __version__

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Design a link": (run.example, run.run, explain.explain, simulate.simulate),
    "Score a lab's counts": (key.key, characterise.characterise, counts.counts, plans.plan),
    "Look at results": (results.show, results.plot, results.export, report.report, verify.verify),
    "Cluster jobs": (jobs.submit, jobs.status, jobs.fetch, jobs.stop),
}


class _GroupedByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in COMMANDS.items():
            with formatter.section(job):
                formatter.write_dl(
                    [
                        (each.__name__.ljust(width), (each.__doc__ or "").partition("\n\n")[0])
                        for each in commands
                    ]
                )


app = typer.Typer(
    cls=_GroupedByJob,
    help="How much secret key a real QKD transmitter gives: proved rates and key lengths.",
    epilog="`decoysweep COMMAND --help` lists a command's options.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in COMMANDS.values():
    for command in commands:
        app.command()(command)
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
    """Run a command. Exit with 0 when done, 1 when it failed or did not verify, and 2 on bad input.

    Args:
        arguments: The command and its options. By default, those that started this process.
    """
    spell_out_missing_characters()
    try:
        with plain_warnings():
            app(arguments, prog_name="decoysweep")
    except DecoyError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
