"""Workers that answer at once with real-looking rows, so that two press a driver like hundreds."""

import os
import random
from collections.abc import Iterable
from functools import cache
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from either_layout import Packed, PointRows, load_spec, pack_tables, solve_points, to_tables

# The variable that holds the seconds which a point is to claim, so that batches have a real size.
POINT_SECONDS = "REPLAYED_POINT_SECONDS"
SETTINGS = {"q": 0.9564}


def replayed_batch(grid_range: Iterable[Any]) -> tuple[Packed, float]:
    points = list(grid_range)
    own = {
        "point_id": pa.array([point.point_id for point in points]),
        "distance_km": pa.array([point.distance_km for point in points]),
    }
    tables = {}
    for name, table in _tables(len(points)).items():
        places = pc.cast(table["point_id"], pa.int32())
        for column, values in own.items():
            table = table.set_column(table.column_names.index(column), column, values.take(places))
        tables[name] = table
    return pack_tables(tables), len(points) * float(os.environ[POINT_SECONDS])


@cache
def _tables(points: int) -> dict[str, pa.Table]:
    """Each row's `point_id` is its point's place in the batch."""
    real = _real_rows()
    others = [real.evaluations, real.yields, real.certificates]
    return to_tables(
        [PointRows(real.key_rate | {"point_id": str(n)}, *_jittered(others)) for n in range(points)]
    )


@cache
def _real_rows() -> PointRows:
    return solve_points(list(load_spec(SETTINGS | {"distance_km": 100})))[0]


def _jittered(value: Any) -> Any:
    """Equal numbers would be cheaper to store than real ones."""
    if isinstance(value, dict):
        return {key: _jittered(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_jittered(each) for each in value]
    return value * (1 + 1e-3 * random.random()) if isinstance(value, float) else value
