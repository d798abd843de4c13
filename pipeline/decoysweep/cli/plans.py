"""The command that makes a plan."""

from typing import TYPE_CHECKING, Annotated

import typer

import decoysweep
from decoysweep.cli.terminal import say, say_list

if TYPE_CHECKING:
    from decoysweep.keyrate.plans.key_plan import KeyPlan


def plan(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="A spec with one point.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="The plan's JSON file, to write.")],
    by_basis: Annotated[
        bool, typer.Option("--by-basis", help="For tables of detections and errors by basis.")
    ] = False,
) -> None:
    """Fix how a block will be scored, before it is sent.

    A plan is a tradeoff function with its certificate: the bits of key that each event is worth.
    `key --plan` scores a block by it.
    """
    made = decoysweep.make_plan(spec, out=out, by_basis=by_basis)
    say(f"forecast: {made.forecast:,} bits from {made.pulses:.6g} pulses")
    if made.message:
        say(f"note: {made.message}")
    say_scope(made)
    say(f"wrote {out}")


def say_scope(plan: "KeyPlan") -> None:
    from decoysweep.keyrate.plans.scope import plan_scope, unproved

    say("It is proved for:")
    say_list(plan_scope(plan))
    say("Not proved, and the lab's to keep to:")
    say_list(unproved(plan))
