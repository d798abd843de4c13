"""Check each stored row against its certificate, and against the other tables."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from decoysweep.common.store.location import FolderName
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.errors import TaskCrashedError
from decoysweep.parallel.fan_out import fan_out
from decoysweep.parallel.placement import check_placement, refuse_ray
from decoysweep.results.folders import open_folders
from decoysweep.results.logs.tables import Logs
from decoysweep.results.sweeps.evidence import CHUNK_ROWS, Chunk, Evidence
from decoysweep.results.sweeps.row_verdicts import (
    MISSING,
    SOUND,
    Verdict,
    before_any_proof,
    verdicts_on,
)
from decoysweep.results.sweeps.tables import to_frame


def verify(
    folder: FolderName,
    *,
    progress: Callable[[int, int], None] | None = None,
    workers: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
) -> pd.DataFrame:
    """Prove what a sweep's or a log's folder states, in ball arithmetic.

    Args:
        folder: A results folder of either kind.
        progress: Called with the rows done and their total.
        workers: The cores of a local Ray, as for `run_sweep`. A log is checked in this process,
            and takes neither this nor `address`.
        address: A Ray to join.
        use_ray: False keeps a sweep's proofs in this process.

    Returns:
        The folder's `key_rates` or blocks, with `verdict`, `reason`, `proved_length`, and for a
        sweep `proved_rate`. A row is `passed` if its rate or length and all else that it states
        are proved, and `failed` if it should have such a proof and has none. A row of a published
        closed form is `recomputed` if its formula gives the same length again, which is no proof.
        Any other row is `unchecked`.
    """
    check_placement(workers, address, use_ray)
    if isinstance(open_folders([folder]), Logs):
        from decoysweep.results.logs.verification import verify_log

        refuse_ray(workers, address, "a log")
        return verify_log(folder, progress)
    return verify_points(folder, None, progress, workers=workers, address=address, use_ray=use_ray)


def verify_points(
    folder: FolderName,
    only: Sequence[str] | None,
    progress: Callable[[int, int], None] | None,
    **placement: Any,
) -> pd.DataFrame:
    """`verify` for the rows with these values of `point_id`, or for all."""

    def check_all(found: Snapshot) -> pd.DataFrame:
        table = found.table("key_rates", None if only is None else set(only)).combine_chunks()
        verdicts = before_any_proof(table)
        is_wanted = np.array([each is MISSING for each in verdicts], bool)
        evidence, done = Evidence(found, table), int((~is_wanted).sum())
        chunks, count = evidence.chunks(is_wanted), math.ceil(is_wanted.sum() / CHUNK_ROWS)
        proofs = fan_out(verdicts_on, chunks, count=count, on_error=_if_crashed, **placement)
        with closing(proofs):
            for some in proofs:
                for place, verdict in some.items():
                    verdicts[place] = verdict
                done += len(some)
                if progress:
                    progress(done, len(table))
        for place, fault in evidence.faults.items():
            if verdicts[place].verdict in SOUND:
                verdicts[place] = verdicts[place]._replace(verdict="failed", reason=fault)
        columns = pd.DataFrame(verdicts, columns=Verdict._fields, dtype=object)
        kinds = {"verdict": str, "proved_rate": float, "reason": str, "proved_length": "Int64"}
        return pd.concat([to_frame(table), columns[list(kinds)].astype(kinds)], axis=1)

    return read_folder(folder, check_all)


def recomputed_text(rows: int) -> str:
    """To follow the tally of the other verdicts."""
    return f", {rows:,} recomputed from published closed forms, and not proved by us" * bool(rows)


def _if_crashed(chunk: Chunk, error: Exception) -> dict[int, Verdict]:
    if not isinstance(error, TaskCrashedError):
        raise error
    return dict.fromkeys(chunk.places, Verdict("unchecked", f"its proof's worker died: {error}"))
