"""How far one thing may go before the key ends.

Settings that give key at one value give it up to some worse value, which is cheap to find. From
there the settings move along the edge of the key, to where it lies farthest out.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from scipy.optimize import brentq

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.planning import Planned
from decoysdp.steps import run_here
from decoysweep.design.explain.edge import (
    ROUGH_TOLERANCE,
    PointAt,
    farthest_edge,
    margin_of,
    with_settings_of,
)
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.best_rate import best_rate
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.window_search import WINDOW, best_design

# In badness, which is a logarithm.
_ACCURACY, _ROUGH, _SETTLED = 0.005, 0.15, 0.02
_MAX_TURNS = 12
_TOLERANCE = 1e-4


def limit(
    point_at: PointAt, good: float, worst: float, settled: Point, guess: float | None = None
) -> float | None:
    """The badness at which the key ends, or None if it lasts to `worst`.

    `settled` is the point at `good`, with key, and with the values that its search found.
    """
    searched = set(settled.optimised_settings)
    has_slopes = settled.decoy_method == "joint" and bool(searched - {WINDOW})
    probe, step = good + 2 if guess is None else max(guess, good + 0.1), 1.0
    for turn in range(_MAX_TURNS):
        margin = _margin_with(settled, point_at, has_slopes)
        end = _root(margin, good, worst, probe, step, _ROUGH if has_slopes else _ACCURACY)
        if end is not None and has_slopes:
            end = farthest_edge(point_at, end, worst, settled)
        if end is None or end > worst - _ACCURACY:
            return None
        gained, good = end - good, max(end, good)
        if not searched or (turn and gained < (_ROUGH if has_slopes else _SETTLED)):
            break
        # A search just past the edge may find another peak. With no slopes, it moves the edge.
        beyond = min(good + (_SETTLED if has_slopes else min(gained / 2, 1)), worst)
        for place in (beyond,) if has_slopes else (beyond, good):
            found = _searched(point_at, place, any_key=has_slopes)
            if (
                found
                and _margin_with(found, point_at, has_slopes)(beyond if has_slopes else good) > 0
            ):
                break
        else:
            break
        step = min(max(gained / 4, _SETTLED), 1)
        probe, settled = good + step, found
    return good


def _root(
    margin: Callable[[float], float],
    good: float,
    worst: float,
    probe: float,
    step: float,
    accuracy: float,
) -> float | None:
    """Steps that double find a bracket around the probe."""
    low = high = min(probe, worst)
    while margin(high) > 0:
        if high == worst:
            return None
        low, high, step = high, min(high + step, worst), 2 * step
    while margin(low) <= 0:
        if low == good:
            return good
        high, low, step = low, max(low - step, good), 2 * step
    return float(brentq(margin, low, high, xtol=accuracy))


def _margin_with(settled: Point, point_at: PointAt, has_slopes: bool) -> Callable[[float], float]:
    solved: dict[float, Planned] = {}

    @cache
    def margin(badness: float) -> float:
        try:
            point = with_settings_of(settled, point_at(badness))
            if point.decoy_method == "joint":
                design = Design(point)
                nearest = min(solved, key=lambda each: abs(each - badness), default=badness)
                tolerance = ROUGH_TOLERANCE if has_slopes else _TOLERANCE
                solved[badness] = design.planned(tolerance, near=solved.get(nearest))
                return margin_of(design.budget(solved[badness]))
            rate = run_here(
                best_rate(replace(point, tagging=settled.tagging), final_tolerance=_TOLERANCE)
            )
        except (SolverError, InputError):
            return -math.inf
        return margin_of(Budget(rate.entropy, rate.leak))

    return lambda badness: max(margin(badness), -1.0)


def _searched(point_at: PointAt, badness: float, any_key: bool) -> Point | None:
    try:
        point = point_at(badness)
        if point.decoy_method == "joint":
            return run_here(best_design(point, any_key))[0].point
        rate = run_here(best_rate(point, final_tolerance=_TOLERANCE))
    except (SolverError, InputError):
        return None
    return point.with_values({"signal_intensity": rate.intensities[0], "tagging": rate.tagging})
