"""The native solver for the joint problem: how it follows the central path. It proves nothing.

On that path each cone's primal × dual is one number m, and each class has ν_c t_c = P_c. The gap is
m × the cones' degree. Each step aims at a smaller m (`newton_step.py`), and may move β
(`beta_search.py`). It ends once the gap and the infeasibility are within the tolerance.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

from decoysdp.finite.beta_search import NEGLIGIBLE, BetaSearch, Costs, Move
from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.linearisation import Residuals
from decoysdp.finite.newton_step import StepTarget

MAX_ITERATIONS = 150
_MAX_BETA_STEPS = 100
# Each cone's slack stays above this share of the scale, which is room for the proof's rounding.
_ROUNDING = 3e-11
# The share of the gap that a step aims to leave, after a full step. A short one adds to it.
_LEAST_CENTRING = 0.15
# The last step aims at this share of the allowed gap.
_LAST_GAP = 0.3
# A gap under this share of what a move of β needs is widened, by at most this factor a step.
_CRAMPED, _WIDENING = 0.2, 4.0
# A gap that outruns the dual residuals strands the iterate near the boundary.
_ENTROPY_LAG_WEIGHT, _NEARLY_FEASIBLE = 0.05, 3e-3
# The predictor goes this much further than the step is meant to.
_OVERREACH = 1.2
# Far from feasible, or after a short step, the predictor overstates the path's curvature.
_FAR_FROM_FEASIBLE, _SHORT_STEP, _DAMPING = 0.1, 0.3, 0.63
_FIRST_LENGTH = 0.5
# A path is stuck unless, over this many steps, its gap, its residual or β changes by such a factor.
_STALL_STEPS = 10
_CLOSING, _NEARING, _BETA_CHANGE = 0.7, 0.3, 0.5
_BEARABLE_LAG = 5.0


class Progress(NamedTuple):
    layout: Layout
    at: Iterate
    here: Residuals
    allowed: float  # the gap at which the solver may stop
    is_converged: bool


class SolverState(NamedTuple):
    """One problem's iterate, and its path so far. With a `search`, β moves too."""

    layout: Layout
    at: Iterate
    tolerance: float
    search: BetaSearch | None
    last_length: float = _FIRST_LENGTH
    path: tuple[Progress, ...] = ()
    is_over: bool = False

    @staticmethod
    def start(layout: Layout, at: Iterate, tolerance: float, costs: Costs | None) -> "SolverState":
        search = BetaSearch(costs, layout.problem.scale) if costs else None
        return SolverState(layout, at, tolerance, search)

    @property
    def is_noted(self) -> bool:
        """Whether the path has the present iterate."""
        return bool(self.path) and self.path[-1].at is self.at

    def noting(self, here: Residuals) -> "SolverState":
        allowed = _allowed_gap(self.layout, here, self.tolerance)
        search = self.search if self.search and self.search.moves < _MAX_BETA_STEPS else None
        is_done = here.gap < allowed and here.infeasibility < self.tolerance
        is_done = is_done and (not search or search.is_settled(here, allowed))
        path = (*self.path, Progress(self.layout, self.at, here, allowed, is_done))
        is_over = len(path) >= MAX_ITERATIONS or _is_stuck(path)
        return self._replace(search=search, path=path, is_over=is_over)

    def aim(self, divergence_slope: Callable[[], float]) -> tuple[StepTarget, BetaSearch | None]:
        """For the next step, and the search as it is once that step is taken."""
        here, allowed, search = self.path[-1].here, self.path[-1].allowed, copy(self.search)
        move = search.move(here, divergence_slope, allowed) if search else Move()
        gap = _next_gap(here, self.last_length, max(_LAST_GAP * allowed, move.room))
        gap = max(gap, min(_CRAMPED * move.room, _WIDENING * here.gap))
        is_smooth = here.infeasibility < _FAR_FROM_FEASIBLE and self.last_length > _SHORT_STEP
        closing = min(max(_OVERREACH * (1 - gap / here.gap), 0), 1)
        return StepTarget(
            gap / here.degree, closing, move.beta_step, 1.0 if is_smooth else _DAMPING
        ), search


def _allowed_gap(layout: Layout, here: Residuals, tolerance: float) -> float:
    scale = layout.problem.scale
    # A fit has no entropy, so its value may well be 0.
    least = NEGLIGIBLE * scale if layout.has_entropy else scale
    return max(tolerance * max(abs(here.value), least), _ROUNDING * here.degree * scale)


def _next_gap(here: Residuals, last_length: float, least: float) -> float:
    linear_lag = here.linear_lag if here.infeasibility < _NEARLY_FEASIBLE else 0
    lag = max(_ENTROPY_LAG_WEIGHT * here.entropy_lag, linear_lag)
    centring = max(_LEAST_CENTRING + (1 - last_length) ** 2, lag)
    return min(max(centring * here.gap, least), here.gap)


def _is_stuck(path: tuple[Progress, ...]) -> bool:
    if len(path) < _STALL_STEPS:
        return False
    then, now = path[-_STALL_STEPS].here, path[-1].here
    return not (
        now.gap < _CLOSING * then.gap
        or (now.gap < path[-1].allowed and now.entropy_lag < _BEARABLE_LAG)
        or now.infeasibility < _NEARING * then.infeasibility
        or min(now.beta, then.beta) < _BETA_CHANGE * max(now.beta, then.beta)
    )
