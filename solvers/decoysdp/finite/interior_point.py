"""The native solver for the joint problem. It finds β on the way, and proves nothing itself."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.newton_step import Linearisation

MAX_ITERATIONS = 150
# A start that is too near the boundary can strand the solver. It then starts further in.
_CAUTIONS = (1.0, 1e2, 1e4)
_PATIENCE = 10
_BEARABLE_LAG = 30.0
_LARGEST_BETA, _SMALLEST_BETA = 0.48, 1e-13
_MAX_RETUNES = 10
# The length is flat in β: an error of 2% costs 0.02% of the finite-size penalty.
_BETA_ACCURACY = 0.02
_NARROW_BRACKET, _LEAST_JUMP = 0.15, 0.4
# An entropy under this share of the key rounds counts as none, and needs no more digits.
_NEGLIGIBLE = 1e-3
# Each cone's slack stays above this share of the scale, which is room for the proof's rounding.
_ROUNDING = 3e-11


@dataclass(frozen=True)
class Costs:
    """What is taken from the entropy, in nats per pulse: fixed + secrecy/β."""

    fixed: float
    secrecy: float

    def at(self, beta: float) -> float:
        return self.fixed + self.secrecy / beta


@dataclass(frozen=True)
class Progress:
    iterate: Iterate
    value: float  # an estimate of the optimum, in nats per pulse
    gap: float
    drift: float
    penalty: float
    is_converged: bool


@dataclass(frozen=True)
class _Retune:
    log_beta: float
    error: float


def follow_path(
    layout: Layout, beta: float, tolerance: float, costs: Costs | None
) -> Iterator[Progress]:
    """Every iterate, until the solver gives up. With `costs`, β moves to where it is best.

    Where no β leaves key, it moves to the best ratio of entropy to costs instead. That ratio
    still tells a search which way the key lies.
    """
    retunes: list[_Retune] = []
    for caution in _CAUTIONS:
        with suppress(np.linalg.LinAlgError):
            here = Linearisation(layout, layout.start(beta, caution))
            trail: list[Progress] = []
            for _ in range(MAX_ITERATIONS):
                allowed, error = _allowed_gap(here, tolerance), 0.0
                if costs and not _is_beta_settled(retunes) and _tells_beta(here, allowed):
                    error = _beta_error(here, costs, allowed)
                is_done = here.gap < allowed and here.at.infeasibility < tolerance and not error
                trail.append(
                    Progress(here.at, here.value, here.gap, here.drift, here.penalty, is_done)
                )
                yield trail[-1]
                if error:
                    retunes.append(_Retune(math.log(beta), error))
                    beta = _next_beta(retunes)
                    here = _retraced(layout, trail, beta)
                elif _is_stuck(here, trail, allowed):
                    break
                else:
                    here = Linearisation(layout, here.advanced(0.3 * allowed))


def _allowed_gap(here: Linearisation, tolerance: float) -> float:
    scale = here.layout.problem.scale
    # A fit has no entropy, so its value may well be 0.
    least = _NEGLIGIBLE * scale if here.layout.entropy_weights.any() else scale
    return max(tolerance * max(abs(here.value), least), _ROUNDING * here.degree * scale)


def _is_stuck(now: Linearisation, trail: list[Progress], allowed: float) -> bool:
    then = trail[-min(_PATIENCE, len(trail))]
    if len(trail) < _PATIENCE or now.at.beta != then.iterate.beta:
        return False
    is_closing = now.gap < 0.7 * then.gap or (now.gap < allowed and now.entropy_lag < 5)
    return not (is_closing or now.at.infeasibility < 0.3 * then.iterate.infeasibility)


def _tells_beta(here: Linearisation, allowed: float) -> bool:
    """Earlier on the path, the barrier's own pull would pass for statistical fluctuation."""
    is_settled = here.at.infeasibility < 0.01 and (here.entropy_lag < 2 or here.gap < allowed)
    return is_settled and here.gap < max(here.penalty, allowed)


def _retraced(layout: Layout, trail: list[Progress], beta: float) -> Linearisation:
    """A change of β needs room inside the cones, so go back along the path until it has it."""
    last = trail[-1]
    change = abs(math.log(beta / last.iterate.beta))
    while True:
        earlier = trail.pop()
        if earlier.gap > last.penalty * change * math.exp(change) or not trail:
            moved = Linearisation(layout, _with_beta(layout, earlier.iterate, beta))
            if moved.linear_lag < _BEARABLE_LAG or not trail:
                return moved


def first_beta(events: float) -> float:
    return _within_range(1 / math.sqrt(max(events, 400)))


def _beta_error(here: Linearisation, costs: Costs, allowed: float) -> float:
    """ln(best β / this β) if the value fell in a straight line, or 0 if that is near enough."""
    beta, penalty = here.at.beta, max(here.penalty, 1e-300)
    at_zero = max(here.value, 0) + penalty
    # With very few test rounds the value is small only because β is far too large.
    pays = here.value - 3 * here.gap > costs.secrecy / beta
    if at_zero < _NEGLIGIBLE * here.layout.problem.scale and not pays:
        return 0.0
    for_key = math.sqrt(costs.secrecy * beta / penalty)
    reach = beta * at_zero / penalty
    for_ratio = reach / (1 + math.sqrt(1 + reach * costs.fixed / costs.secrecy))
    error = math.log(_within_range(min(for_key, for_ratio)) / beta)
    shortfall = 1 - min(max(here.value / costs.at(beta), 0), 1)
    gain = max(penalty, costs.secrecy / beta) * error**2
    is_flat = abs(error) < 0.1 and gain < 3e-5 * (here.value - costs.at(beta))
    # The barrier's own pull shifts the error by about half of the gap's share of the penalty.
    doubt = _BETA_ACCURACY + 0.1 * shortfall + here.gap / penalty * (here.gap > allowed)
    return 0.0 if is_flat or gain < allowed or abs(error) < doubt else error


def _next_beta(retunes: list[_Retune]) -> float:
    """A secant step on the error. The value is convex in β, so the error understates the way."""
    if bracket := _bracket(retunes):
        low, high = bracket
        share = min(max(low.error / (low.error - high.error), 0.25), 0.75)
        return math.exp(low.log_beta + share * (high.log_beta - low.log_beta))
    *earlier, last = retunes
    stretch = 1.3
    if earlier and earlier[-1].error != last.error:
        secant = (last.log_beta - earlier[-1].log_beta) / (earlier[-1].error - last.error)
        stretch = min(max(secant, 0.5), 4) if secant > 0 else 4
    return _within_range(math.exp(last.log_beta + min(max(stretch * last.error, -4), 2)))


def _bracket(retunes: list[_Retune]) -> tuple[_Retune, _Retune] | None:
    """The latest β that was too low and the latest too high, if the error jumps between them.

    On a link with no errors the length can have such a kink in β. A small jump is only noise.
    """
    low = next((each for each in reversed(retunes) if each.error > 0), None)
    high = next((each for each in reversed(retunes) if each.error < 0), None)
    if not (low and high and low.log_beta < high.log_beta):
        return None
    is_steep = low.error - high.error > max(_LEAST_JUMP, 2 * (high.log_beta - low.log_beta))
    return (low, high) if is_steep else None


def _is_beta_settled(retunes: list[_Retune]) -> bool:
    bracket = _bracket(retunes)
    is_narrow = bracket and bracket[1].log_beta - bracket[0].log_beta < _NARROW_BRACKET
    return bool(is_narrow) or len(retunes) >= _MAX_RETUNES


def _within_range(beta: float) -> float:
    return min(max(beta, _SMALLEST_BETA), _LARGEST_BETA)


def _with_beta(layout: Layout, at: Iterate, beta: float) -> Iterate:
    """Keep each ν, and each f but those that would take t = 1 + βf towards 0."""
    classes = layout.classes
    slopes = layout.to_classes @ at.multipliers
    shrink = 1 / (1 + (beta - at.beta) * np.maximum(-slopes, 0))
    weights = np.where(slopes < 0, at.dual_scalars[:classes] * shrink, 1 + beta * slopes)
    slopes *= shrink
    slopes[1:] -= slopes[0]
    return replace(
        at,
        beta=beta,
        multipliers=np.concatenate([slopes, at.multipliers[classes:]]),
        scalars=np.concatenate([at.scalars[:classes] * at.beta / beta, at.scalars[classes:]]),
        dual_scalars=np.concatenate([weights, at.dual_scalars[classes:]]),
        infeasibility=max(at.infeasibility, 0.05),
    )
