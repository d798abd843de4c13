"""The command for a key from counts that are in hand."""

import json
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoysweep.cli.counts_flags import keywords_of, with_shared_flags
from decoysweep.cli.terminal import complain

if TYPE_CHECKING:
    from decoysweep.inputs.counts import CountsFile
    from decoysweep.lab.block.key_request import KeyRequest


@with_shared_flags
def key(
    file: Annotated[str, typer.Argument(metavar="COUNTS", help="A table of one block or many.")],
    plan: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A plan fixed beforehand, in place of the book."),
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
    from decoysweep.lab.block.sent_probabilities import CountsWarning

    log, request = opened_log(file, keywords_of(flags), plan, leak, one_half, confidence)
    with warnings.catch_warnings():
        warnings.simplefilter("once", CountsWarning)
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        if len(log) == 1 and (out, workers, address) == (None, None, None):
            is_whole = _one_block(log[0], request, as_json)
        else:
            from decoysweep.cli.key_many_blocks import key_of_log
            from decoysweep.lab.log.scoring import Placement

            placement = Placement(workers=workers, address=address, use_ray=not no_ray)
            is_whole = key_of_log(log, request, out, placement, as_json)
    raise typer.Exit(int(not is_whole))


def _one_block(file: "CountsFile", request: "KeyRequest", as_json: bool) -> bool:
    """Whether its counts fit."""
    from decoysweep.cli.key_text import say_key
    from decoysweep.common.threads import one_thread
    from decoysweep.lab.book.pages import Shelf
    from decoysweep.lab.remedies.keys import explained_key

    with one_thread():
        result = explained_key(file, request, Shelf())
    if as_json:
        print(json.dumps(result.row() | {"suspects": result.suspects, "notes": file.notes}))
    else:
        say_key(result, file.notes)
    return result.status != "infeasible"
