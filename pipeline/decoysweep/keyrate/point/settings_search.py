"""The search for a point's best settings, all at once.

A solution gives its own gradient, through the Lagrangian. While the settings give no key, the
search climbs entropy ÷ costs, which has a slope where the length has none. Then it climbs the key.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import SolverError
from decoysdp.finite.planning import Planned
from decoysdp.numerics.linalg import Array
from decoysdp.side_by_side import own_clock
from decoysdp.steps import Steps
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.ascent import ascent
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.search_space import SearchSpace

_LOOSE, _HASTY = 3e-5, 1e-3
_PATIENCE, _WORTH_CLIMBING = 2, 0.5
# A trial this far from all others only has to show the way, so it is solved hastily.
_FAR = 0.15
# A second climb that heads this near to the first one's peak is given up.
_SAME_PEAK = 0.08
# A full step from the first guess can leap over its own peak, onto the slope of the other.
_CAREFUL = 0.25
_NUDGE = 1e-6
# Far enough into the region with key that the next climb does not start on its edge.
_ENOUGH_RATIO = 1.02
_LEAST_RATIO = 1e-6
# Weaker pulses are the likelier to give entropy, where the first guess gives none.
_DIMMINGS = (1.0, 0.2, 0.02)
_PATTERNED_DIMMING = 0.002


@dataclass(frozen=True)
class Trial:
    position: Array
    design: Design
    planned: Planned
    budget: Budget
    seconds: float


@dataclass(frozen=True)
class Found:
    best: Trial
    trials: list[Trial]
    on_limits: list[str]


def best_settings(point: Point, any_key: bool = False) -> Steps[Found]:
    """The best of the settings tried, solved at a loose tolerance.

    `any_key` asks only for settings that give some key, and gives up early where they are far off.
    """
    search = _Search(SearchSpace(point), any_key)
    for dimming in _DIMMINGS + (_PATTERNED_DIMMING,) * bool(point.patterning):
        best = yield from search.trial(SearchSpace(point, dimming).guess)
        if _log_ratio(best.budget) > math.log(10 * _LEAST_RATIO):
            break
    else:
        if any_key:
            return Found(best, [], [])
    if best.planned.solution and _log_ratio(best.budget) < math.log(_ENOUGH_RATIO):
        best = yield from search.climb(best, _log_ratio, math.log(_ENOUGH_RATIO))
    if best.budget.balance > 0 and not any_key:
        best = yield from search.climb_the_key(best)
    return Found(best, list(search.trials.values()), search.space.on_limits(best.position))


def _log_ratio(budget: Budget) -> float:
    return math.log(max(budget.entropy / max(budget.costs, 1e-300), 0) + _LEAST_RATIO)


def _is_hopeless(heights: list[float], goal: float) -> bool:
    """Whether the latest steps have gained only a small share of what is left to climb."""
    before, now = max(heights[:-_PATIENCE], default=-math.inf), max(heights)
    return now - before < _WORTH_CLIMBING * (goal - now)


class _Search:
    def __init__(self, space: SearchSpace, is_hasty: bool) -> None:
        self.space, self._is_hasty = space, is_hasty
        self.trials: dict[bytes, Trial] = {}
        self._known_peak = np.full(len(space.guess), np.inf)

    def trial(self, position: Array) -> Steps[Trial]:
        key = position.tobytes()
        if key not in self.trials:
            started = own_clock()
            design = Design(self.space.point_at(position))
            nearest = min(
                self.trials.values(), key=lambda t: abs(t.position - position).sum(), default=None
            )
            is_far = nearest is None or np.linalg.norm(nearest.position - position) > _FAR
            tolerance = _HASTY if self._is_hasty or is_far else _LOOSE
            planned = yield from design.planning(
                tolerance, near=nearest.planned if nearest else None
            )
            seconds = own_clock() - started
            self.trials[key] = Trial(
                position.copy(), design, planned, design.budget(planned), seconds
            )
        return self.trials[key]

    def climb(
        self, start: Trial, score: Callable[[Budget], float], enough: float, pace: float = 1.0
    ) -> Steps[Trial]:
        space, height = self.space, score(start.budget)
        heights = [height]
        if (slope := self._slope(start, score)) is not None:
            steps = ascent(start.position, height, slope, space.limits, pace * space.reach)
            with suppress(StopIteration):
                position = next(steps)
                while np.linalg.norm(position - self._known_peak) > _SAME_PEAK:
                    try:
                        trial = yield from self.trial(position)
                    except SolverError:
                        position = steps.send((-math.inf, None))
                        continue
                    heights.append(height := score(trial.budget))
                    if height > enough or (self._is_hasty and _is_hopeless(heights, enough)):
                        break
                    position = steps.send((height, self._slope(trial, score)))
        return max(self.trials.values(), key=lambda trial: score(trial.budget))

    def _slope(self, trial: Trial, score: Callable[[Budget], float]) -> Array | None:
        if not trial.planned.solution:
            return None
        nearby = trial.position + _NUDGE * np.eye(len(trial.position))
        designs = [trial.design, *(Design(self.space.point_at(each)) for each in nearby)]
        here, *others = (score(each.budget_near(trial.planned)) for each in designs)
        return (np.array(others) - here) / _NUDGE

    def climb_the_key(self, start: Trial) -> Steps[Trial]:
        unit = 0.03 * start.budget.entropy

        def score(budget: Budget) -> float:
            """Like the key's logarithm, but finite where a trial step has none."""
            return math.asinh(budget.balance / unit)

        has_two_peaks = (self.space.second_guess != self.space.guess).any()
        best = yield from self.climb(start, score, math.inf, _CAREFUL if has_two_peaks else 1.0)
        if has_two_peaks:
            self._known_peak = best.position
            with suppress(SolverError):
                other = yield from self.trial(self.space.second_guess)
                if other.budget.balance > 0:
                    return (yield from self.climb(other, score, math.inf))
        return best
