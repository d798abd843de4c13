"""Commands for plans."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from decoysweep.cli import results
from decoysweep.cli.terminal import say

if TYPE_CHECKING:
    from decoysweep.measured.plan_file import KeyPlan


def verify(
    target: Annotated[
        str, typer.Argument(metavar="DIR|PLAN", help="A results folder, or a plan's JSON file.")
    ],
) -> None:
    """Prove each stored rate, or a plan, in ball arithmetic."""
    names_a_plan = target.lower().endswith(".json") and "://" not in target
    if os.path.isdir(target) or not (names_a_plan or os.path.isfile(target)):
        results.verify(target)
        return

    from decoysweep.measured.plan_reader import RefusedPlanError, load_plan

    try:
        found = load_plan(target)
    except RefusedPlanError as error:
        say(f"failed: {error}")
        raise typer.Exit(1) from None
    say(f"passed: the bits per event of all {len(found.labels)} classes are proved")
    _say_scope(found)


def _say_scope(plan: "KeyPlan") -> None:
    security = plan.security
    say(
        f"protocol {plan.settings['protocol']}, q {plan.round.q:.6g}, blocks of {plan.pulses:.6g} "
        f"pulses, epsilon_secrecy {security.epsilon_secrecy:g}, "
        f"epsilon_correctness {security.epsilon_correctness:g}"
    )
    if plan.is_for_one_half:
        say(
            "The phases are correlated, so a block is one half of a run, its odd or its even "
            "pulses, with half of each ε. Score, correct and hash each half on its own."
        )
