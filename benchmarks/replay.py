"""Workers that answer at once with real-looking rows, so that two press a driver like hundreds."""

import random
from dataclasses import replace
from functools import cache
from typing import Any

from decoysweep.engine.point import solve_points
from decoysweep.inputs.parameters import Point
from decoysweep.storage.records import PointRows


def replayed_points(points: list[Point]) -> list[PointRows]:
    real = _real_rows(replace(points[0], distance_km=100.0))
    return [
        PointRows(
            real.key_rate | {"point_id": point.point_id, "distance_km": point.distance_km},
            *_jittered([real.evaluations, real.yields, real.certificates]),
        )
        for point in points
    ]


@cache
def _real_rows(point: Point) -> PointRows:
    solve_points([point])  # the first one's time includes imports
    return solve_points([point])[0]


def _jittered(value: Any) -> Any:
    """Equal numbers would be cheaper to store than real ones."""
    if isinstance(value, dict):
        return {key: _jittered(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_jittered(each) for each in value]
    return value * (1 + 1e-9 * random.random()) if isinstance(value, float) else value
