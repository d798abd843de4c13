"""Where β should go. It moves within the solver's own steps, by Newton's method on ln β.

The length is value − costs, and is greatest where the penalty −β ∂value/∂β equals secrecy/β. Where
no β leaves key, the aim is the best ratio of entropy to costs instead. That ratio still tells a
search which way the key lies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from decoysdp.finite.linearisation import Residuals

# An entropy under this share of the key rounds counts as none, and needs no more digits.
NEGLIGIBLE = 1e-3
_LARGEST_BETA, _SMALLEST_BETA = 0.48, 1e-13
# Smaller blocks start from the β of one with this many key rounds.
_FEWEST_EVENTS = 400
# In ln β. With no key, the ratio is flat, and the floor under empty classes blurs it.
_ACCURACY, _ACCURACY_WITH_NO_KEY = 0.002, 0.1
_LONGEST_MOVE = 0.9
# A move that undoes this share of the last one, if that was no small one, has crossed a kink.
_OVERSHOOT, _SMALL_MOVE = 0.5, 0.04
# Limits on d ln(β × penalty)/d ln β², which is 1 where the value falls in a straight line.
_LEAST_STIFFNESS, _MOST_STIFFNESS = 0.25, 50.0
# Early on the path the barrier's own pull would pass for statistical fluctuation. So β waits until
# the gap is under this many penalties, or under both of the next two.
_GAP_IN_PENALTIES = 1.5
_GAP_IN_SECRECY_COSTS, _GAP_IN_VALUES = 100.0, 0.2
_MOST_INFEASIBILITY = 0.3
# The value lies about this share of the gap above the optimum, and at most this many gaps.
_USUAL_EXCESS, _MOST_EXCESS = 0.3, 3.0
# β moves on for gains down to this share of the allowed gap, so that it is settled in the end.
_FINISH = 0.3
_TINY = 1e-300


@dataclass(frozen=True)
class Costs:
    """What is taken from the entropy, in nats per pulse: fixed + secrecy/β."""

    fixed: float
    secrecy: float

    def at(self, beta: float) -> float:
        return self.fixed + self.secrecy / beta


@dataclass(frozen=True)
class Move:
    beta_step: float = 0.0  # the change of 1/β, as a share of it
    room: float = 0.0  # the gap that the move needs inside the cones


def first_beta(events: float) -> float:
    return _within_range(1 / math.sqrt(max(events, _FEWEST_EVENTS)))


class BetaSearch:
    """`allowed` is the gap at which the solver may stop, and `scale` the objective's size."""

    def __init__(self, costs: Costs, scale: float) -> None:
        self.moves = 0
        self._costs, self._scale, self._stiffness = costs, scale, 1.0
        self._reach, self._last = _LONGEST_MOVE, 0.0

    def is_settled(self, here: Residuals, allowed: float) -> bool:
        return not self._way(here, allowed)[0]

    def move(self, here: Residuals, slope: Callable[[], float], allowed: float) -> Move:
        """`slope` gives the divergence's change for each unit of `beta_step`."""
        if not self._can_tell(here, allowed):
            return Move()
        if self.moves and self.is_settled(here, _FINISH * allowed):
            return Move()
        whole = max(here.penalty * here.beta, _TINY)
        # What is not the divergence comes from the entropy's order, and grows as β².
        stiffness = 1 - (here.divergence + slope() / 2) / whole
        self._stiffness = min(max(stiffness, _LEAST_STIFFNESS), _MOST_STIFFNESS)
        way, gain = self._way(here, _FINISH * allowed)
        if not way:
            return Move()
        if abs(self._last) > _SMALL_MOVE and way / self._last < -_OVERSHOOT:
            self._reach /= 2
        self._last = min(max(way, -self._reach), self._reach)
        self.moves += 1
        beta = _within_range(here.beta * math.exp(self._last))
        return Move(here.beta / beta - 1, min(gain, here.penalty))

    def _can_tell(self, here: Residuals, allowed: float) -> bool:
        if here.infeasibility > _MOST_INFEASIBILITY:
            return False
        secrecy = self._costs.secrecy / here.beta
        small = min(_GAP_IN_SECRECY_COSTS * secrecy, _GAP_IN_VALUES * here.value)
        return here.gap < max(small, allowed) or here.gap < _GAP_IN_PENALTIES * here.penalty

    def _way(self, here: Residuals, least_gain: float) -> tuple[float, float]:
        """Newton's step in ln β and what it gains, or zeros if β is near enough."""
        beta, error = here.beta, self._error(here)
        shortfall = 1 - min(max(here.value / self._costs.at(beta), 0), 1)
        way = error / max(self._stiffness, shortfall)
        gain = max(here.penalty, self._costs.secrecy / beta) * error * way
        is_near = gain < least_gain or abs(way) < _ACCURACY + _ACCURACY_WITH_NO_KEY * shortfall
        return (0.0, 0.0) if is_near else (way, gain)

    def _error(self, here: Residuals) -> float:
        """ln(best β / this β) if the value fell in a straight line."""
        beta, costs, penalty = here.beta, self._costs, max(here.penalty, _TINY)
        at_zero = max(here.value - _USUAL_EXCESS * here.gap, 0) + penalty
        # With very few test rounds the value is small only because β is far too large.
        pays = here.value - _MOST_EXCESS * here.gap > costs.secrecy / beta
        if at_zero < NEGLIGIBLE * self._scale and not pays:
            return 0.0
        for_key = math.sqrt(costs.secrecy * beta / penalty)
        reach = beta * at_zero / penalty
        for_ratio = reach / (1 + math.sqrt(1 + reach * costs.fixed / costs.secrecy))
        return math.log(_within_range(min(for_key, for_ratio)) / beta)


def _within_range(beta: float) -> float:
    return min(max(beta, _SMALLEST_BETA), _LARGEST_BETA)
