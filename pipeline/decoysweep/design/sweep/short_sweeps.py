"""Spare a short sweep the start of Ray."""

import logging
from collections.abc import Callable
from contextlib import closing

from decoysweep.common.interrupts import Interrupts
from decoysweep.design.folder.packed import Packed
from decoysweep.design.sweep.child_pool import ChildPool
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.design.sweep.task_sizes import Costs
from decoysweep.inputs.specs.grid_range import GridRange
from decoysweep.parallel.pools import SHORT_SECONDS

MOST_POINTS = 300
_log = logging.getLogger(__name__)


def try_without_ray(
    ranges: list[GridRange],
    costs: Costs,
    keep: Callable[[list[Packed]], None],
    interrupts: Interrupts,
) -> list[GridRange]:
    """Time a point of each kind in a child process, and finish there if the rest is short.

    Gives what is left.
    """
    # Through CVXPY one point can take hours, and only Ray spreads its SDPs.
    if any(next(iter(each)).solver != "native" for each in ranges):
        return ranges
    with closing(ChildPool(interrupts.at_once)) as pool:

        def solve(some: list[GridRange]) -> None:
            for finished in Scheduler(pool, some, costs):
                keep(finished)

        left, expected = list(ranges), 0.0
        for index, points in enumerate(ranges):
            before, middle = pool.seconds, len(points) // 2
            solve([points.cut(middle, middle + 1)])
            left[index] = points.where(place != middle for place in range(len(points)))
            expected += (pool.seconds - before) * len(points)
            if expected > SHORT_SECONDS and any(left):
                return left
        _log.info("running without Ray, since the sweep is shorter than its start")
        solve(left)
    return []
