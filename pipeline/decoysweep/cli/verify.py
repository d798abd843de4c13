"""The command that proves what is stored: a sweep's rows, a log's blocks, or a plan."""

import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

import decoysweep
from decoysweep.cli.plans import say_scope
from decoysweep.cli.terminal import Address, NoRay, Workers, complain, progress_bar, say
from decoysweep.common.notices import notices_to

if TYPE_CHECKING:
    import pandas as pd

# So many rows show which parameters are swept.
_ROWS_FOR_LABELS = 10_000


def verify(
    target: Annotated[
        str,
        typer.Argument(
            metavar="DIR|PLAN", help="A sweep's or a log's folder, or a plan's JSON file."
        ),
    ],
    workers: Workers = None,
    address: Address = None,
    no_ray: NoRay = False,
) -> None:
    """Prove a sweep's rates, a log's key lengths, or a plan, in ball arithmetic.

    A sweep's proofs move to a local Ray once they take longer than its start. A log and a
    plan are proved in this process, so the options are for a sweep alone.
    """
    from decoysweep.parallel.placement import refuse_ray

    names_a_plan = target.lower().endswith(".json") and "://" not in target
    if os.path.isdir(target) or not (names_a_plan or os.path.isfile(target)):
        has_passed = _verify_folder(target, workers=workers, address=address, use_ray=not no_ray)
    else:
        refuse_ray(workers, address, "a plan")
        has_passed = _verify_plan(target)
    raise typer.Exit(int(not has_passed))


def _verify_plan(path: str) -> bool:
    from decoysweep.keyrate.plans.reader import RefusedPlanError, load_plan

    try:
        found = load_plan(path)
    except RefusedPlanError as error:
        say(f"failed: {error}")
        return False
    say(f"passed: the bits per event of all {len(found.labels)} classes are proved")
    say_scope(found)
    return True


def _verify_folder(folder: str, **placement: Any) -> bool:
    from decoysweep.cli import log_text
    from decoysweep.lab.log.total import is_blocks
    from decoysweep.results.sweeps.row_verdicts import SOUND
    from decoysweep.results.verification import recomputed_text

    with notices_to(complain), progress_bar("proofs") as progress:
        table = decoysweep.verify(folder, progress=progress, **placement)
    has_blocks = is_blocks(table)
    tally = table["verdict"].value_counts()
    has_passed = bool(table["verdict"].isin(SOUND).all())
    if not has_passed:
        (log_text.say_not_passed if has_blocks else _say_not_passed)(table)
    counts = (f"{tally.get(each, 0)} {each}" for each in ("passed", "failed", "unchecked"))
    say(", ".join(counts) + recomputed_text(tally.get("recomputed", 0)))
    if has_blocks:
        log_text.say_total(table.assign(key_length=table["proved_length"]))
    return has_passed


def _say_not_passed(table: "pd.DataFrame") -> None:
    from decoysweep.results.sweeps.curves import curves, link_axis
    from decoysweep.results.sweeps.row_verdicts import SOUND
    from decoysweep.results.sweeps.settings import extended

    sample = table.index.to_series().sample(min(len(table), _ROWS_FOR_LABELS), random_state=0)
    table = table[~table["verdict"].isin(SOUND) | table.index.isin(sample)]
    axis = link_axis(table)
    for _, label, curve in curves(table, axis):
        for place, row in zip(axis.places(curve), curve.itertuples(), strict=True):
            if row.verdict not in SOUND:
                say(f"{row.verdict}: {extended(label, {axis.column: place})}: {row.reason}")
