"""The command for measured counts."""

from typing import Annotated, Any

import typer

import decoysweep
from decoysweep.cli.terminal import say, say_table


def _setting(meaning: str) -> Any:
    return typer.Option(metavar="VALUE", help=meaning)


def counts(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(help="Columns: intensity, state, outcome, count, and maybe sent.")
    ],
    q: Annotated[str | None, _setting("The degree of phase randomisation.")] = None,
    visibility: Annotated[str | None, _setting("In place of q, with a phase model.")] = None,
    phase_model: Annotated[str | None, _setting("delta or wrapped-normal.")] = None,
    protocol: Annotated[
        str | None, _setting("three-state (default), bb84 or module:function.")
    ] = None,
    signal_intensity: Annotated[str | None, _setting("Default: the brightest in the file.")] = None,
    x_fraction: Annotated[
        str | None, _setting("The share of light sent to the interferometer.")
    ] = None,
    z_probability: Annotated[str | None, _setting("How often the Z basis is chosen.")] = None,
    dark_count: Annotated[str | None, _setting("The chance per detection window.")] = None,
    f_ec: Annotated[str | None, _setting("The error correction's inefficiency.")] = None,
    tagging: Annotated[str | None, _setting("best (default), fock or eigen.")] = None,
    blocks: Annotated[str | None, _setting("The blocks that give key, such as '0 1'.")] = None,
    bob_cutoff: Annotated[str | None, _setting("The photons that Bob's model keeps.")] = None,
    confidence: Annotated[float, _setting("That all intervals hold at once.")] = 0.999999,
) -> None:
    """An asymptotic key rate, and yield intervals, from measured counts."""
    settings = {name: value for name, value in context.params.items() if value is not None}
    if blocks is not None:
        settings["blocks"] = blocks.replace(",", " ").split()
    result = decoysweep.key_rate_from_counts(settings.pop("file"), **settings)
    if result.status == "infeasible":
        say(f"status: infeasible ({result.message}, at confidence {confidence})")
        say(
            "These rows conflict, given the settings:" if result.conflicts else "No rows stand out."
        )
        say_table(("intensity", "state", "outcome"), result.conflicts)
        raise typer.Exit(1)
    say(f"status: {result.status} {result.message}".strip())
    say(f"key rate: {result.key_rate:.6g} bits per signal pulse")
    say(
        f"entropy {result.entropy:.6g}, leak {result.leak:.6g}, "
        f"signal {result.signal_intensity:g}, tagging {result.tagging_used}"
    )
    say(f"The counts enter as Clopper-Pearson intervals, at overall confidence {confidence}.")
    say("This is an asymptotic rate. It is not a finite-size security proof.")
    say()
    rows = [
        (*row[:3], f"{row.lower:.6e}", f"{row.upper:.6e}")
        for row in result.yields.itertuples(index=False)
    ]
    say_table(list(result.yields.columns), rows)
