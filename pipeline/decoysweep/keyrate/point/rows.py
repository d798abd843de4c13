"""One point's results as plain values, which are cheap to send and to store."""

from itertools import product
from typing import Any

from decoysdp.asymptotic.certificate import certificate_of
from decoysdp.asymptotic.rate import Rate
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point import intensity_search
from decoysweep.keyrate.point.certified import certificate_rows, why_uncertified
from decoysweep.keyrate.point.hardware import bits_per_second, caveats
from decoysweep.keyrate.point.no_key import SEE_EXPLAIN, why_no_key
from decoysweep.keyrate.point.records import PointRows

STOPPED_SHORT = "a solver stopped short of its optimum, so more key may be possible"


def solved(
    point: Point,
    rate: Rate,
    tried: list[tuple[Rate, float]],
    seconds: float,
    *,
    measured: bool = False,
) -> PointRows:
    """`measured` says that the rate is from counts, and not from the point's link."""
    row = point.columns() | _outcome(point, rate, seconds)
    row["message"] = _message(point, rate, measured)
    protocol = point.build_protocol()
    cells = list(product(protocol.state_names, protocol.outcome_names))
    yields = [
        {"block": block.tag.block, "state": state, "outcome": outcome, "lower": low, "upper": high}
        for block in rate.tags
        for (state, outcome), low, high in zip(
            cells,
            block.yields.lower.ravel().tolist(),
            block.yields.upper.ravel().tolist(),
            strict=True,
        )
    ]
    # An intensity that was tried again, more tightly, keeps its last result.
    latest = {
        (each.tagging, each.intensities[0]): _outcome(point, each, took) for each, took in tried
    }
    dual = None if why_uncertified(row) else certificate_of(rate)
    return PointRows(row, list(latest.values()), yields, certificate_rows(row, "dual", dual))


def unsolved(point: Point, status: str, message: str, seconds: float) -> PointRows:
    row = point.columns() | {"status": status, "message": message[:2000], "seconds": seconds}
    return PointRows(row, [], [], [])


def _message(point: Point, rate: Rate, measured: bool) -> str:
    signal, notes = rate.intensities[0], []
    if rate.balance <= 0:
        cause = why_no_key(point, rate.error_rate, signal, measured=measured)
        notes.append(cause if measured else cause + SEE_EXPLAIN)
    elif point.signal_intensity is None and intensity_search.at_limit(signal):
        notes.append(f"the best intensity lies on the search limit, {signal:.3g}")
    if rate.is_cut_short and rate.balance > 0 and point.alice_cutoff is not None:
        notes.append(f"alice_cutoff {point.alice_cutoff} costs key; leave it out, or raise it")
    if rate.is_loose:
        notes.append(STOPPED_SHORT)
    return "; also, ".join(notes + caveats(point))


def _outcome(point: Point, rate: Rate, seconds: float) -> dict[str, Any]:
    return {
        "signal_intensity": rate.intensities[0],
        "key_rate": max(rate.balance, 0.0),
        "bits_per_second": bits_per_second(point, max(rate.balance, 0.0)),
        "entropy": rate.entropy,
        "leak": rate.leak,
        "gap": rate.gap,
        "status": "ok" if rate.balance > 0 else "no_key",
        "message": "",
        "tagging_used": rate.tagging,
        "alice_cutoff_used": rate.alice_cutoff,
        "seconds": seconds,
    }
