"""The command for measured counts."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from decoysdp.errors import SolverError
from decoysweep.cli import counts_each_block, counts_text
from decoysweep.cli.counts_flags import Verbose, keywords_of, with_shared_flags
from decoysweep.cli.counts_status import cautions, complain_of
from decoysweep.cli.figure_file import check_figure_path, save_figure
from decoysweep.cli.terminal import complain


@with_shared_flags(hidden=())
def counts(
    file: Annotated[
        str, typer.Argument(help="A table by state and outcome, by basis, or of gains.")
    ],
    finite: Annotated[
        bool, typer.Option("--finite", help="Forecast the key length of blocks like this one.")
    ] = False,
    save_plan: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write the forecast's plan, for later blocks."),
    ] = None,
    plan: Annotated[str | None, typer.Option(hidden=True)] = None,  # `key --plan` is the way in
    block: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this block. Default: each in turn.")
    ] = None,
    confidence: Annotated[
        float, typer.Option(metavar="VALUE", help="Of the test of fit, and of an asymptotic rate.")
    ] = 0.999999,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Draw observed against fitted counts: .png, .pdf or .svg."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a block.")] = False,
    verbose: Verbose = False,
    **flags: Any,
) -> None:
    """An asymptotic rate, or a forecast for later blocks, from measured counts.

    Neither is a key. For a block's own key, use `key`.
    """
    from decoysweep.lab.length_from_counts import length_analysis, saving_its_plan
    from decoysweep.lab.rate_from_counts import rate_analysis

    check_figure_path("plot", plot)
    analysis: Any
    with cautions() as said:
        if finite or plan is not None or save_plan is not None:
            analysis = length_analysis(file, keywords_of(flags), confidence, plan, save_plan)
        else:
            analysis = rate_analysis(file, keywords_of(flags), confidence)
        is_one = len(analysis.log) == 1 or block is not None or save_plan is not None or plot
        if is_one:
            result = saving_its_plan(analysis.of_one(block), save_plan)
    if as_json or not is_one:
        complain_of(said)
    if not is_one:
        raise typer.Exit(counts_each_block.say_each(analysis, as_json))
    if as_json:
        print(json.dumps(counts_text.as_dict(result) | {"warnings": said}))
    else:
        counts_text.say_result(replace(result, warnings=tuple(said)), verbose)
    if save_plan is not None and result.plan:
        complain(f"wrote {save_plan}")
    if plot:
        if result.fit is None:
            raise SolverError("plot: there is no fit to draw")
        save_figure(result.fit.plot(), plot)
        complain(f"wrote {plot}")
    raise typer.Exit(int(result.status == "infeasible"))
