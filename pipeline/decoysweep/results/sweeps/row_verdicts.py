"""The verdict of `verify` on each row of a sweep. `verdicts_on` is the part that workers run."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import pyarrow as pa

from decoysdp.proof import RejectedError
from decoysdp.proof.claims import demand_results, prove_row
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS, PARAMETERS
from decoysweep.keyrate.point.certified import why_uncertified
from decoysweep.keyrate.point.seal import seal
from decoysweep.results.sweeps.evidence import Chunk

Row = dict[str, Any]

_DEFAULTS = {name: each.default for name, each in PARAMETERS.items()}


class Verdict(NamedTuple):
    verdict: str
    reason: str
    proved_rate: float = math.nan
    proved_length: int | None = None


SOUND = ("passed", "recomputed")  # the verdicts that find no fault
MISSING = Verdict("failed", "its certificate is missing")
_RECOMPUTED = Verdict(
    "recomputed", "the published closed form gives this length again; decoysweep does not prove it"
)


def before_any_proof(table: pa.Table) -> list[Verdict]:
    """For each row of `key_rates`: `MISSING` if it is to be checked, and else why it is not."""

    def verdict(row: Row) -> Verdict:
        if row["decoy_method"] in CLOSED_FORMS and row["key_rate"] is not None:
            return MISSING
        reason = why_uncertified(row)
        return Verdict("unchecked", reason) if reason else MISSING

    batches = table.select(["key_rate", "status", "protocol", "decoy_method"]).to_batches(8192)
    return [verdict(row) for batch in batches for row in batch.to_pylist()]


def verdicts_on(chunk: Chunk) -> dict[int, Verdict]:
    """By each row's place in `key_rates`."""
    if chunk.certificates is None or chunk.yields is None:
        # Only here, since it loads the solvers, and a proof must need the verifier alone.
        from decoysweep.keyrate.published.recomputing import fault_in

        faults = zip(chunk.places, map(fault_in, chunk.rows.to_pylist()), strict=True)
        return {place: Verdict("failed", x) if x else _RECOMPUTED for place, x in faults}
    yields = defaultdict(list)
    for each in chunk.yields.to_pylist():
        yields[each["point_id"]].append(each)
    rows = zip(chunk.places, chunk.rows.to_pylist(), chunk.certificates.to_pylist(), strict=True)
    return {place: _checked(row, stored, yields[row["point_id"]]) for place, row, stored in rows}


def _checked(row: Row, stored: Row, yields: list[Row]) -> Verdict:
    dual, plan = stored["dual"], stored["plan"]
    rate, length = math.nan, None
    try:
        proved = prove_row(row, dual, plan, _DEFAULTS)
        rate, length = float(proved.rate), proved.length
        if not proved.rate >= rate:
            rate = math.nextafter(rate, 0)
        demand_results(row, proved, yields)
        if seal(row, plan if dual is None else dual) != stored["seal"]:
            raise RejectedError("the row or its certificate was changed after it was stored")
    except RejectedError as error:
        return Verdict("failed", str(error), rate, length)
    return Verdict("passed", "", rate, length)
