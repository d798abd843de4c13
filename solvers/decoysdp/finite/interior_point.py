"""The native solver for the joint problem. It finds β on the way, and proves nothing itself."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from decoysdp.finite.layout import Iterate, Layout
from decoysdp.finite.newton_step import Linearisation

MAX_ITERATIONS = 150
_LARGEST_BETA, _SMALLEST_BETA = 0.48, 1e-13
# The length is flat in β: an error of 2% costs 0.02% of the finite-size penalty.
_BETA_ACCURACY = 0.02
_LARGEST_BETA_STEP = math.log(2)
# An entropy under this share of the key rounds counts as none, and needs no more digits.
_NEGLIGIBLE = 1e-3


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
    is_converged: bool


def follow_path(
    layout: Layout, start: Iterate, tolerance: float, costs: Costs | None
) -> Iterator[Progress]:
    """Every iterate, until the solver stalls. With `costs`, β moves to where it is best.

    Where no β leaves key, it moves to the best ratio of entropy to costs instead. That ratio
    still tells a search which way the key lies.
    """
    at, scale, retune = start, layout.problem.scale, 0.0
    for _ in range(MAX_ITERATIONS):
        try:
            # A wild step may overflow. It is then refused for not being finite.
            with np.errstate(all="ignore"):
                here = Linearisation(layout, at)
            if not math.isfinite(here.value + here.gap):
                return
            # A fit has no entropy, so its value may well be 0.
            least = _NEGLIGIBLE * scale if layout.entropy_weights.any() else scale
            allowed = tolerance * max(abs(here.value), least)
            is_near = here.gap < 0.3 * scale and at.infeasibility < 0.1
            if costs and is_near:
                retune = _beta_error(here, costs)
            is_close = here.gap < allowed and at.infeasibility < tolerance
            yield Progress(at, here.value, here.gap, is_close and abs(retune) < _BETA_ACCURACY)

            # A change of β is a change of problem, which needs room inside the cones.
            room = 0.1 * min(abs(retune), 1) * min(at.beta * here.fall_with_beta, scale)
            retune *= abs(retune) > _BETA_ACCURACY / 2
            with np.errstate(all="ignore"):
                at = here.advanced(max(0.3 * allowed, room * bool(retune)))
        except np.linalg.LinAlgError:
            return
        if retune:
            step = min(max(retune, -_LARGEST_BETA_STEP), _LARGEST_BETA_STEP)
            at = _with_beta(layout, at, at.beta * math.exp(step))


def first_beta(events: float) -> float:
    return min(max(1 / math.sqrt(max(events, 100)), _SMALLEST_BETA), _LARGEST_BETA)


def _beta_error(here: Linearisation, costs: Costs) -> float:
    """ln(best β / this β), if the value fell in a straight line."""
    beta, scale = here.at.beta, here.layout.problem.scale
    if here.value + here.gap < _NEGLIGIBLE * scale and beta * here.fall_with_beta < 1e-3 * scale:
        return 0.0
    ratio = min(max(here.value, here.gap, _NEGLIGIBLE * scale) / costs.at(beta), 1)
    best = math.sqrt(ratio * costs.secrecy / max(here.fall_with_beta, 1e-300))
    return math.log(min(max(best, _SMALLEST_BETA), _LARGEST_BETA) / beta)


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
    )
