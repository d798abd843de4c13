"""The settings and one imperfection together, moved as far out as the edge of the key goes.

Each choice of settings gives key up to some badness, its *edge*. A solution near there gives that
edge to first order, and its slopes. So the edge is climbed as the key is, one solve a step.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.planning import Planned
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.ascent import ascent
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.search_space import SearchSpace
from decoysweep.keyrate.point.window_search import WINDOW

ROUGH_TOLERANCE = 1e-3

_NUDGE = 1e-5
# In badness. The climb ends once so many steps together have gained less than the accuracy.
_ACCURACY, _PATIENCE, _MAX_STEPS = 5e-3, 2, 25
# How far a slope is trusted to reach the edge: for the answer, and for a step.
_NEAR, _FAR = 0.1, 1.0
_LEAST_FALL = 0.02
_PACE = 0.5

PointAt = Callable[[float], Point]


def margin_of(budget: Budget) -> float:
    """Between −1 and 1, and above 0 where there is key."""
    total = abs(budget.entropy) + budget.costs
    return budget.balance / total if total else -1.0


def with_settings_of(settled: Point, point: Point) -> Point:
    found = {name: getattr(settled, name) for name in settled.optimised_keys}
    return replace(point, **found, optimised_settings=())


@dataclass(frozen=True)
class _Trial:
    position: Array  # the settings, and last the badness
    to_edge: float  # in badness
    slopes: Array  # of the edge, along the settings
    fall: float  # of log(entropy/costs), along the badness
    planned: Planned

    @property
    def edge(self) -> float:
        return float(self.position[-1] + min(self.to_edge, _FAR))


def farthest_edge(point_at: PointAt, start: float, worst: float, settled: Point) -> float:
    """From near the edge at these settings: the worst badness with key."""
    others = tuple(name for name in settled.optimised_settings if name != WINDOW)
    space = SearchSpace(
        replace(point_at(start), kept_slots=settled.kept_slots, optimised_settings=others)
    )

    def design_at(position: Array) -> Design:
        found = replace(
            space.point_at(position[:-1]), optimised_settings=settled.optimised_settings
        )
        return Design(with_settings_of(found, point_at(position[-1])))

    def tried(settings: Array, badness: float, near: Planned | None) -> _Trial | None:
        return _solved(design_at, np.append(settings, min(badness, worst)), near)

    if not (best := tried(space.position_of(settled), start, None)):
        return start
    # In this unit the edge curves as the key's logarithm does, which the ascent expects.
    unit, edges = best.fall, [best.edge]
    steps = ascent(
        best.position[:-1], unit * best.edge, unit * best.slopes, space.limits, _PACE * space.reach
    )
    with suppress(StopIteration):
        settings = next(steps)
        while len(edges) < _MAX_STEPS and best.edge < worst and not _has_settled(edges):
            gain = min(best.slopes @ (settings - best.position[:-1]) / 2, _FAR)
            trial = tried(settings, best.edge + gain, best.planned)
            if trial and trial.edge > best.edge:
                best = trial
            if trial and trial.edge > best.edge - _NEAR:
                edges.append(best.edge)
            settings = steps.send(
                (unit * trial.edge, unit * trial.slopes) if trial else (-math.inf, None)
            )
    for _ in range(_MAX_STEPS):
        if abs(best.to_edge) < _NEAR or best.position[-1] >= worst:
            return best.edge
        if not (nearer := tried(best.position[:-1], best.edge, best.planned)):
            break
        best = nearer
    return float(best.position[-1]) if best.to_edge > 0 else start


def _has_settled(edges: list[float]) -> bool:
    return len(edges) > _PATIENCE + 1 and edges[-1] < edges[-1 - _PATIENCE] + _ACCURACY


def _solved(
    design_at: Callable[[Array], Design], position: Array, near: Planned | None
) -> _Trial | None:
    """None where there is no entropy, and so no slope."""
    with suppress(SolverError, InputError):
        design = design_at(position)
        planned = design.planned(ROUGH_TOLERANCE, near=near)
        if not planned.solution or not (budget := design.budget(planned)).entropy > 0:
            return None
        # Backward, since the badness may be at its worst.
        nearby = map(design_at, position - _NUDGE * np.eye(len(position)))
        here, *others = (_log_ratio(each.budget_near(planned)) for each in (design, *nearby))
        *slopes, rise = (here - np.array(others)) / _NUDGE
        fall = max(-rise, _LEAST_FALL)
        return _Trial(position, _log_ratio(budget) / fall, np.array(slopes) / fall, fall, planned)
    return None


def _log_ratio(budget: Budget) -> float:
    return math.log(max(budget.entropy, 1e-300) / max(budget.costs, 1e-300))
