"""The settings and one imperfection together, moved as far out as the edge of the key goes.

It maximises the badness, subject to entropy ≥ costs. Each solution gives its own slopes.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.planning import Planned
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.search_space import SearchSpace
from decoysweep.keyrate.point.window_search import WINDOW

ROUGH_TOLERANCE = 1e-3

_NUDGE = 1e-5
_ACCURACY = 5e-3
_MAX_STEPS, _MAX_BOXES, _PATIENCE, _FAR_OFF = 25, 8, 3, 7
# How far one climb may move the badness, and how far a slope is trusted to reach the edge.
_REACH, _NEAR = 3.0, 0.1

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
    margin: float
    slopes: Array
    planned: Planned | None = None

    @property
    def edge(self) -> float:
        """A badness up to which these settings give key, to first order."""
        to_edge = self.margin / max(-self.slopes[-1], 1e-12)
        return self.position[-1] + min(to_edge, _NEAR) if to_edge > -_NEAR else -np.inf


def farthest_edge(point_at: PointAt, start: float, worst: float, settled: Point) -> float:
    """From near the edge at these settings: the worst badness with key."""
    others = tuple(name for name in settled.optimised_settings if name != WINDOW)
    space = SearchSpace(
        replace(point_at(start), kept_slots=settled.kept_slots, optimised_settings=others)
    )
    trials: dict[bytes, _Trial] = {}
    first = 0  # of the present climb's trials

    def design_at(position: Array) -> Design:
        found = replace(
            space.point_at(position[:-1]), optimised_settings=settled.optimised_settings
        )
        return Design(with_settings_of(found, point_at(position[-1])))

    def trial(position: Array) -> _Trial:
        if (key := position.tobytes()) not in trials:
            if _has_stalled(list(trials.values())[first:]):
                raise _Stalled
            nearest = min(
                trials.values(), key=lambda each: abs(each.position - position).sum(), default=None
            )
            trials[key] = _solved(design_at, position.copy(), nearest.planned if nearest else None)
        return trials[key]

    centre = np.append(space.position_of(settled), start)
    outward, best = np.eye(len(centre))[-1], trial(centre)
    for _ in range(_MAX_BOXES):
        box = space.box_around(centre[:-1])
        farthest = min(centre[-1] + _REACH, worst)
        # With this scale, the margin is about the badness that is left.
        scale = 1 / np.clip(-best.slopes[-1], 0.02, 5)
        first = len(trials)
        with suppress(_Stalled):
            minimize(
                lambda position: -position[-1],
                centre,
                jac=lambda _: -outward,
                method="SLSQP",
                bounds=[*box, (centre[-1] - 1, farthest)],
                constraints={
                    "type": "ineq",
                    "fun": lambda position, scale=scale: trial(position).margin * scale,
                    "jac": lambda position, scale=scale: trial(position).slopes * scale,
                },
                options={"ftol": _ACCURACY, "maxiter": _MAX_STEPS},
            )
        best, before = max(trials.values(), key=lambda each: each.edge), centre
        centre = best.position
        is_held = space.is_held_by(box, centre[:-1]) or best.edge > farthest - _NEAR
        if best.edge >= worst - _ACCURACY or not is_held or (centre == before).all():
            break
    return float(best.edge) if best.edge > -np.inf else start


class _Stalled(Exception):
    pass


def _has_stalled(trials: list[_Trial]) -> bool:
    """The line search would go on far past the edge, or near the end in the solver's noise."""
    if len(trials) > _FAR_OFF and all(each.edge == -np.inf for each in trials[-_FAR_OFF:]):
        return True
    edges = [each.edge for each in trials if each.edge > -np.inf]
    earlier, latest = edges[:-_PATIENCE], edges[-_PATIENCE:]
    return bool(earlier) and max(latest) < max(earlier) + _ACCURACY


def _solved(design_at: Callable[[Array], Design], position: Array, near: Planned | None) -> _Trial:
    with suppress(SolverError, InputError):
        design = design_at(position)
        if (planned := design.planned(ROUGH_TOLERANCE, near=near)).solution:
            # Backward, since the badness may be at its worst.
            nearby = map(design_at, position - _NUDGE * np.eye(len(position)))
            here, *others = (margin_of(each.budget_near(planned)) for each in (design, *nearby))
            slopes = (here - np.array(others)) / _NUDGE
            return _Trial(position, margin_of(design.budget(planned)), slopes, planned)
    return _Trial(position, -1.0, np.zeros(len(position)))
