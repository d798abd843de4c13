"""What measured counts say with no plan: the likeliest channel, and the entropy they leave.

With P the frequencies of a block of N pulses, its misfit is the least N·D(P ‖ ν) over the class
probabilities ν that any channel gives. That is the joint problem of `problem.py` with no entropy.
By Wilks' theorem, twice an honest block's misfit is at most about χ².
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np
from scipy.special import chdtri, xlogy

from decoysdp.errors import InputError, SolverError
from decoysdp.finite.beta_search import Costs, first_beta
from decoysdp.finite.planning import EMPTY_COUNT, TIGHT, fitting_cut
from decoysdp.finite.pulse_bounds import Cut, cutoff_within
from decoysdp.finite.rounds import Round
from decoysdp.finite.solution import solve_joint
from decoysdp.numerics.linalg import Array
from decoysdp.protocols.memo import per_protocol
from decoysdp.steps import run_here

Result = TypeVar("Result")

# How closely the misfit is found, in nats. Past 1e14 clicks, rounding sets a coarser limit.
_MISFIT_ACCURACY = 0.01
_FINEST_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Fit:
    """`misfit` is a proved lower bound on N·D(P ‖ ν), in nats, for every ν that a channel gives."""

    chances: Array  # the likeliest ν, by class
    misfit: float
    shares: Array  # each class's part of the misfit at that ν

    def limit(self, confidence: float) -> float:
        return misfit_limit(len(self.chances), confidence)


def per_round(function: Callable[[Round], Result]) -> Callable[[Round], Result]:
    """Remembers the results for recent rounds, which a log's blocks share."""
    return cast(Any, per_protocol)(function)


@lru_cache(maxsize=256)
def misfit_limit(classes: int, confidence: float) -> float:
    """Twice an honest block's misfit is at most about χ², with one degree of freedom a class."""
    return float(chdtri(classes, 1 - confidence)) / 2


def likeliest(round_: Round, counts: Array) -> Fit:
    """`counts` has one entry for each class, class 0 included."""
    pulses, chances = _frequencies(counts)
    clicks = max(pulses * chances[1:].sum(), 100)
    tolerance = max(min(_MISFIT_ACCURACY / math.sqrt(clicks), TIGHT), _FINEST_TOLERANCE)
    cut = Cut(cutoff_within(round_, tolerance, _MISFIT_ACCURACY / pulses), tolerance)
    beta = first_beta(clicks)
    # With no entropy β only scales the problem, and this one makes its multipliers of order 1.
    found = run_here(
        solve_joint(replace(round_, blocks=()), chances, 0 * chances, cut, beta, tolerance)
    )
    misfit = max(found.proved * beta * pulses, 0)
    if found.gap * beta * pulses > 1 + 0.01 * misfit and found.gap > 1e-7 * found.scale:
        raise SolverError("the solver stalled before it found the likeliest channel")
    fitted = found.attack_chances
    fitted[0] = max(1 - fitted[1:].sum(), fitted[0] * 1e-9)
    shares = pulses * (xlogy(chances, chances / fitted) - chances + fitted)
    return Fit(fitted, misfit, np.maximum(shares, 0))


def entropy_within(round_: Round, counts: Array, confidence: float) -> float:
    """The least asymptotic entropy, in bits per pulse, of the channels that pass the test of fit.

    The true channel is among them with that confidence. Counts that fail the test leave none,
    and would give any number, so test them first.
    """
    pulses, chances = _frequencies(counts)
    events = max(pulses * (chances @ (round_.sifted_bits > 0)), 100)
    # For every β, entropy + (D(P ‖ ν) − the limit on it)/β is a lower bound.
    costs = Costs(0.0, misfit_limit(len(counts), confidence) / pulses)
    cut = fitting_cut(round_, chances, 0 * chances, events, None, TIGHT)
    found = run_here(
        solve_joint(round_, chances, 0 * chances, cut, first_beta(events), TIGHT, costs)
    )
    return max(found.proved - costs.at(found.plan.beta), 0) / math.log(2)


def _frequencies(counts: Array) -> tuple[float, Array]:
    padded = np.maximum(np.asarray(counts, float), EMPTY_COUNT)
    if len(padded) < 2:
        raise InputError("the counts record no click")
    return float(padded.sum()), padded / padded.sum()
