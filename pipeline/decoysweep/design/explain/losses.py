"""The link's loss in all its forms. They share one limit: the dB that the link has to spare."""

import math
from dataclasses import replace

from decoysweep.design.explain.limits import limit
from decoysweep.inputs.parameters.point import Point

# No link has more, and near 600 dB the key would end for want of digits.
MOST_SPARE_DB = 200
_NEPERS_PER_DB = math.log(10) / 10


def in_db(point: Point) -> dict[str, float]:
    return {
        "distance_km": point.distance_km * point.attenuation_db_per_km,
        "loss_db": point.loss_db,
        "detector_efficiency": -10 * math.log10(point.detector_efficiency),
    }


def spare_db(point: Point, span: tuple[float, float], settled: Point) -> float | None:
    """Within the span, at whose start the settings of `settled` give key."""
    good, worst = (each * _NEPERS_PER_DB for each in span)
    end = limit(
        lambda x: replace(point, loss_db=point.loss_db + x / _NEPERS_PER_DB), good, worst, settled
    )
    return None if end is None else end / _NEPERS_PER_DB


def limits(point: Point, spare: float | None) -> dict[str, float | None]:
    """Each key's value if it alone took up the spare dB."""
    own = in_db(point)
    names = [name for name in own if own[name] or name == "loss_db"]
    if spare is None:
        return dict.fromkeys(names)
    ends = {
        "distance_km": point.distance_km + spare / (point.attenuation_db_per_km or math.inf),
        "loss_db": point.loss_db + spare,
        "detector_efficiency": point.detector_efficiency * 10 ** (-spare / 10),
    }
    return {name: ends[name] if own[name] + spare >= 0 else None for name in names}
