"""The task graph of one grid point, from its parameters to its rows."""

from decoysdp.asymptotic.rate import Rate
from decoysdp.errors import DecoyError, InfeasibleStatisticsError
from decoysdp.side_by_side import own_clock, run_side_by_side
from decoysdp.steps import Steps
from decoysweep.common.machine_faults import raise_if_machines
from decoysweep.inputs.parameters.declarations import CLOSED_FORMS
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point import rows
from decoysweep.keyrate.point.best_rate import best_rate
from decoysweep.keyrate.point.joint_rows import joint_steps
from decoysweep.keyrate.point.records import PointRows
from decoysweep.keyrate.published.rows import closed_form_rows


def solve_points(points: list[Point]) -> list[PointRows]:
    return run_side_by_side([point_steps(point) for point in points])


def point_steps(point: Point) -> Steps[PointRows]:
    """Whatever goes wrong in a point becomes its row, and never a rate.

    A fault of the machine is raised, since the point may do well on another.
    """
    started = own_clock()
    tried: list[tuple[Rate, float]] = []
    try:
        if point.decoy_method == "joint":
            return (yield from joint_steps(point))
        if point.decoy_method in CLOSED_FORMS:
            return closed_form_rows(point)
        rate = yield from best_rate(point, tried.append)
        return rows.solved(point, rate, tried, own_clock() - started)
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a solver's panic is no Exception
        raise_if_machines(error)
        status = "infeasible" if isinstance(error, InfeasibleStatisticsError) else "failed"
        message = (
            str(error) if isinstance(error, DecoyError) else f"{type(error).__name__}: {error}"
        )
        return rows.unsolved(point, status, message, own_clock() - started)
