"""Check each stored row against its certificate, and against the other tables."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from decoysweep.common.store.kinds import is_log_folder
from decoysweep.common.store.location import FolderName
from decoysweep.design.folder.snapshot import Snapshot, read_folder
from decoysweep.errors import TaskCrashedError
from decoysweep.keyrate.point.certified import why_uncertified
from decoysweep.parallel.fan_out import fan_out
from decoysweep.parallel.placement import check_placement, refuse_ray
from decoysweep.results.sweeps.evidence import CHUNK_ROWS, Chunk, Evidence
from decoysweep.results.sweeps.row_verdicts import Verdict, verdicts_on
from decoysweep.results.tables import to_frame

_MISSING = Verdict("failed", "its certificate is missing")


def verify(
    folder: FolderName,
    *,
    progress: Callable[[int, int], None] | None = None,
    workers: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
) -> pd.DataFrame:
    """`key_rates`, with the columns `verdict`, `proved_rate`, `reason` and `proved_length`.

    A row is `passed` if ball arithmetic proves its rate or length and all else that it states, and
    `failed` if it should have such a proof and has none. Rows that no certificate covers are
    `unchecked`. `proved_length` is null for an asymptotic rate. `workers`, `address` and `use_ray`
    say where the proofs run, as for `run_sweep`. A log's folder gives its blocks, each checked in
    this process against its page, so it takes neither `workers` nor `address`.
    """
    check_placement(workers, address, use_ray)
    if is_log_folder(folder):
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
        verdicts = _before_any_proof(table)
        is_wanted = np.array([each is _MISSING for each in verdicts], bool)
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
            if verdicts[place].verdict == "passed":
                verdicts[place] = verdicts[place]._replace(verdict="failed", reason=fault)
        columns = pd.DataFrame(verdicts, columns=Verdict._fields, dtype=object)
        kinds = {"verdict": str, "proved_rate": float, "reason": str, "proved_length": "Int64"}
        return pd.concat([to_frame(table), columns[list(kinds)].astype(kinds)], axis=1)

    return read_folder(folder, check_all)


def _before_any_proof(table: pa.Table) -> list[Verdict]:
    batches = table.select(["key_rate", "status", "protocol", "decoy_method"]).to_batches(8192)
    reasons = (why_uncertified(row) for batch in batches for row in batch.to_pylist())
    return [Verdict("unchecked", reason) if reason else _MISSING for reason in reasons]


def _if_crashed(chunk: Chunk, error: Exception) -> dict[int, Verdict]:
    if not isinstance(error, TaskCrashedError):
        raise error
    return dict.fromkeys(chunk.places, Verdict("unchecked", f"its proof's worker died: {error}"))
