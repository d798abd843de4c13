"""What `key` does with many blocks, or with a folder."""

import json
from collections.abc import Sequence

import typer

from decoysweep.cli.log_text import say_log
from decoysweep.cli.terminal import complain, progress_bar
from decoysweep.common.notices import notices_to
from decoysweep.errors import SweepInterrupted
from decoysweep.inputs.counts import CountsFile
from decoysweep.lab.block.key_request import KeyRequest
from decoysweep.lab.log.reported import shown_rows
from decoysweep.lab.log.schema import to_frame
from decoysweep.lab.log.scoring import Placement, score_log
from decoysweep.lab.log.total import cautions_of

_FAULTS = {"infeasible", "refused", "failed"}


def key_of_log(
    log: Sequence[CountsFile],
    request: KeyRequest,
    out: str | None,
    placement: Placement,
    as_json: bool,
    verbose: bool = False,
) -> bool:
    """Whether every block has a result."""
    try:
        with notices_to(complain), progress_bar("blocks") as progress:
            found = score_log(log, request, out, placement, progress)
    except KeyboardInterrupt as stopped:
        complain("stopped" + "; finished blocks are stored, and running again resumes" * bool(out))
        number = stopped.signal_number if isinstance(stopped, SweepInterrupted) else 2
        raise typer.Exit(128 + number) from None
    if as_json:
        for row in shown_rows(found.log):
            print(json.dumps(row))
        for caution in cautions_of(to_frame(found.log.blocks.drop_columns("counts"))):
            complain(f"warning: {caution}")
    else:
        say_log(found.log, verbose=verbose)
    if out is not None:
        others = f"; it holds {found.others:,} more, which `show` counts too" * bool(found.others)
        there = len(log) - found.added
        complain(f"{found.added:,} added to the folder, {there:,} were there{others}")
    return _FAULTS.isdisjoint(found.log.blocks["status"].unique().to_pylist())
