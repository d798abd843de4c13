"""The task graph of one grid point, from its parameters to its rows."""

import time

from decoysdp.asymptotic.rate import Rate
from decoysdp.errors import DecoyError, InfeasibleStatisticsError
from decoysdp.steps import Steps, run_here
from decoysweep.engine import rows
from decoysweep.engine.best_rate import best_rate
from decoysweep.inputs.parameters import Point
from decoysweep.storage.records import PointRows


def solve_points(points: list[Point]) -> list[PointRows]:
    return [run_here(point_steps(point)) for point in points]


def point_steps(point: Point) -> Steps[PointRows]:
    """Whatever goes wrong in a point becomes its row, and never a rate."""
    started = time.perf_counter()
    tried: list[tuple[Rate, float]] = []
    try:
        rate = yield from best_rate(point, tried.append)
        return rows.solved(point, rate, tried, time.perf_counter() - started)
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a solver's panic is no Exception
        status = "infeasible" if isinstance(error, InfeasibleStatisticsError) else "failed"
        message = (
            str(error) if isinstance(error, DecoyError) else f"{type(error).__name__}: {error}"
        )
        return rows.unsolved(point, status, message, time.perf_counter() - started)
