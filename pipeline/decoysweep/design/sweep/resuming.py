"""Find the points that a folder lacks. The pool builds their ids, and the driver looks them up."""

from collections.abc import Callable, Mapping
from itertools import islice

from decoysweep.inputs.specs.grid_range import GridRange
from decoysweep.parallel.ordered import in_order
from decoysweep.parallel.pools import Pool

# The ids of this many points take about a second, so no Ray is started for them.
MOST_IDS_HERE = 10_000
_IDS_PER_TASK = 2500


def missing_ranges(
    ranges: list[GridRange], stored: Mapping[str, str], pool: Pool, check_stop: Callable[[], None]
) -> list[GridRange]:
    """A point that failed is missing too."""
    if not stored:
        return ranges
    pieces = (piece for each in ranges for piece in each.pieces(_IDS_PER_TASK))
    are_missing: list[bool] = []
    for _, ids in in_order(pool, _ids_of, pieces, check_stop):
        if isinstance(ids, Exception):
            raise ids
        are_missing += [stored.get(each, "failed") == "failed" for each in ids.split()]
    answers = iter(are_missing)
    return [left for each in ranges if (left := each.where(list(islice(answers, len(each)))))]


def _ids_of(points: GridRange) -> str:
    return " ".join(point.point_id for point in points)
