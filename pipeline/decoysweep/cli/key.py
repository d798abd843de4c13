"""The command for a key from counts that are in hand."""

import json
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoysweep.cli.counts_flags import Verbose, keywords_of, with_shared_flags
from decoysweep.cli.counts_status import cautions, complain_of

if TYPE_CHECKING:
    from decoysweep.inputs.counts import CountsFile
    from decoysweep.lab.block.key_request import KeyRequest


# These choose how an asymptotic rate is solved. A length has one method.
@with_shared_flags(hidden=("tagging", "decoy_method", "solver", "alice_cutoff"))
def key(
    file: Annotated[str, typer.Argument(metavar="COUNTS", help="A table of one block or many.")],
    plan: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A plan from `plan`, fixed before the block was sent."),
    ] = None,
    leak: Annotated[
        str | None,
        typer.Option(
            metavar="BITS",
            help="What error correction sent for a block. Default: a column leak, or f_ec × h.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR", help="Keep the blocks and their proofs here. Only new ones are scored."
        ),
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="Also give the published closed forms' lengths, and the ceiling that an explicit "
            "attack sets.",
        ),
    ] = False,
    free_start: Annotated[
        bool,
        typer.Option(
            "--free-start",
            help="Pay a little key for a first pulse that was not fixed beforehand, as when "
            "each block ends at a number of sifted bits.",
        ),
    ] = False,
    one_half: Annotated[
        bool,
        typer.Option(
            "--one-half", help="With correlated phases: a block has only odd or only even pulses."
        ),
    ] = False,
    confidence: Annotated[
        float, typer.Option(metavar="VALUE", help="Of the test of fit.")
    ] = 0.999999,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object a line, for each block.")
    ] = False,
    verbose: Verbose = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores for a local Ray, for a long log.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Join this Ray: HOST:PORT or auto.")
    ] = None,
    no_ray: Annotated[bool, typer.Option("--no-ray", help="Run in this process.")] = False,
    **flags: Any,
) -> None:
    """A proved key length from measured counts, with no plan made beforehand."""
    from decoysweep.lab.block.key_request import opened_log

    with cautions() as said:
        log, request = opened_log(
            file, keywords_of(flags), plan, leak, one_half, confidence, free_start, compare
        )
    if len(log) == 1 and (out, workers, address) == (None, None, None):
        raise typer.Exit(int(not _one_block(log[0], request, said, as_json, verbose)))

    from decoysweep.cli.key_many_blocks import key_of_log
    from decoysweep.lab.block.cautions import CountsWarning
    from decoysweep.lab.log.scoring import Placement

    complain_of(said)
    placement = Placement(workers=workers, address=address, use_ray=not no_ray)
    with warnings.catch_warnings():
        warnings.simplefilter("once", CountsWarning)
        warnings.showwarning = lambda message, *_, **__: complain_of([str(message)])
        raise typer.Exit(int(not key_of_log(log, request, out, placement, as_json, verbose)))


def _one_block(
    file: "CountsFile", request: "KeyRequest", said: list[str], as_json: bool, verbose: bool
) -> bool:
    """Whether it has a result. `said` are the warnings so far."""
    from decoysweep.cli.key_text import say_length
    from decoysweep.common.threads import one_thread
    from decoysweep.lab.book.pages import Shelf
    from decoysweep.lab.remedies.keys import explained_key

    with one_thread(), cautions() as more:
        result = explained_key(file, request, Shelf())
    result = replace(result, warnings=tuple(dict.fromkeys((*said, *result.warnings, *more))))
    if as_json:
        complain_of(result.warnings)
        print(json.dumps(result.row() | {"suspects": result.suspects, "notes": file.notes}))
    else:
        say_length(result, file.notes, verbose, request.compare)
    return result.status not in ("infeasible", "failed")
