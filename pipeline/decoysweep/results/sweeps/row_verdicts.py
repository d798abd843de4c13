"""The part of `verify` that runs on workers: the verdict on each row of a chunk."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from decoysdp.proof import RejectedError
from decoysdp.proof.claims import demand_results, prove_row
from decoysweep.keyrate.point.seal import seal
from decoysweep.results.sweeps.evidence import Chunk

Row = dict[str, Any]


class Verdict(NamedTuple):
    verdict: str
    reason: str
    proved_rate: float = math.nan
    proved_length: int | None = None


def verdicts_on(chunk: Chunk) -> dict[int, Verdict]:
    """By each row's place in `key_rates`."""
    yields = defaultdict(list)
    for each in chunk.yields.to_pylist():
        yields[each["point_id"]].append(each)
    rows = zip(chunk.places, chunk.rows.to_pylist(), chunk.certificates.to_pylist(), strict=True)
    return {place: _checked(row, stored, yields[row["point_id"]]) for place, row, stored in rows}


def _checked(row: Row, stored: Row, yields: list[Row]) -> Verdict:
    dual, plan = stored["dual"], stored["plan"]
    rate, length = math.nan, None
    try:
        proved = prove_row(row, dual, plan)
        rate, length = float(proved.rate), proved.length
        if not proved.rate >= rate:
            rate = math.nextafter(rate, 0)
        demand_results(row, proved, yields)
        if seal(row, plan if dual is None else dual) != stored["seal"]:
            raise RejectedError("the row or its certificate was changed after it was stored")
    except RejectedError as error:
        return Verdict("failed", str(error), rate, length)
    return Verdict("passed", "", rate, length)
