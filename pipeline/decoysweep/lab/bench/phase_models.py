"""A bound on the visibility, and tests of the phase models (docs/bench.md, "Phases").

With V the visibility, both models give the harmonic k of the differences the size V^(k²). Over two
pulses, independent phases keep V and a walk has V². Only sizes are used, so that the
interferometer's constant phase offset drops out.

Neighbouring differences share a pulse. The odd ones are independent, and so are the even ones, so
by Hölder's inequality a tail bound for n/2 independent terms holds for all n. Differences over two
pulses fall into three such groups.
"""

import math

import numpy as np

from decoysweep.lab.bench.phase_tally import HARMONICS, PhaseTally

INDEPENDENT, WALK = "wrapped-normal", "correlated"
# How often each test cries wolf. That costs a suggestion and is safe, so it does not go by the
# confidence: a higher confidence must not blunt the tests.
_FALSE_ALARMS = 1e-5
# A mean's squared error times the pulses. Shared pulses raise it from 1 in one direction.
_VARIANCE = 1.2
# A sweep of the bias must show this many of a port's harmonics.
FEWEST_PORT_HARMONICS = 32
# Rounding in the file and in the histogram blurs the harmonic k by up to k times this.
_BLUR = 1e-4


def visibility_bound(tally: PhaseTally, risk: float) -> tuple[float, float]:
    """The measured visibility, and the margin that the true one passes with at most that risk.

    The true one is the mean of cos(d − θ) at the true offset θ, whose sample mean is at most the
    measured visibility. So one direction is enough, although θ is unknown.
    """
    half, log = tally.pulses // 2, math.log(2 / risk)
    if fit := tally.port:
        # Hoeffding's inequality, for the fringe's amplitude and for its mean.
        errors = [fit.reach * math.sqrt(x * log) for x in (fit.amplitude_weight, fit.mean_weight)]
        amplitude, least_mean = abs(fit.fringe), fit.mean - errors[1]
        highest = (amplitude + errors[0]) / least_mean if least_mean > 0 else 1
        return amplitude / fit.mean, max(highest - amplitude / fit.mean, 0)
    # Hoeffding's inequality bounds the variance of the cosine, and Bernstein's then its mean.
    variance = min(1 + tally.harmonics[2] + 2 * _BLUR + math.sqrt(2 * log / half), 2) / 2
    return tally.harmonics[1], math.sqrt(2 * variance * log / half) + 4 * log / (3 * half)


def noise_level(tally: PhaseTally, tests: int = 1) -> float:
    """What the error of a harmonic's mean passes only in a false alarm."""
    variance = _VARIANCE * (2 if tally.port else 1)
    return math.sqrt(variance * math.log(tests / _FALSE_ALARMS) / tally.pulses)


def seen_harmonics(tally: PhaseTally) -> int:
    """A port shows no harmonic k for which k times the bias nearly stands still."""
    hidden = np.flatnonzero(tally.blindness[2:] > 0.5)
    return int(hidden[0]) + 1 if len(hidden) else HARMONICS


def drift_length(tally: PhaseTally) -> int | None:
    """The shortest segments whose means differ by more than chance allows, if any do."""
    log = math.log(len(tally.segments) / _FALSE_ALARMS)
    for each in tally.segments:
        if (free := each.count - 1) > 0:
            # Laurent and Massart's bound on a weighted χ², with two directions to each segment.
            # A port's slow sweep may put all of the variance in one.
            weight = _VARIANCE if tally.port else _VARIANCE / 2
            mean = free * (_VARIANCE if tally.port else 1)
            if each.scatter > mean + 2 * math.sqrt(weight * mean * log) + 2 * weight * log:
                return each.length
    return None


def odd_harmonic(tally: PhaseTally, gain: float) -> int | None:
    """The first of the harmonics that are farthest from a normal phase's, if any is too far.

    The instrument keeps at least `gain` of the first harmonic.
    """
    orders = np.arange(2, seen_harmonics(tally) + 1)
    sizes, first, error = tally.harmonics[orders], tally.harmonics[1], noise_level(tally)
    highest = min((first + error) / gain, 1) ** (orders**2)
    lowest = 0 if tally.port else max(first - error, 0) ** (orders**2)
    excess = np.maximum(sizes - highest, lowest - sizes) - noise_level(tally, HARMONICS)
    if not (excess > 0).any():
        return None
    # Multiples of a number of steps are as strong as it is, and uneven steps may line up later.
    return int(orders[np.argmax(excess >= excess.max() / 2)])


def are_steps(tally: PhaseTally, harmonic: int) -> bool:
    """Whether that harmonic stands over all lower ones, as with that many steps."""
    return bool(tally.harmonics[harmonic] > tally.harmonics[1:harmonic].max() + noise_level(tally))


def are_even(tally: PhaseTally, steps: int) -> bool:
    """Even steps that are drawn independently leave only multiples of their number.

    A step that is out of place shows more in the higher harmonics.
    """
    orders = np.arange(1, max(steps, min(3 * steps, seen_harmonics(tally))))
    orders = orders[orders % steps > 0]
    is_flat = (tally.harmonics[orders] < noise_level(tally, HARMONICS) + _BLUR * (orders - 1)).all()
    return bool(is_flat and tally.two_pulses < _two_pulse_noise(tally))


def unseen_ripple(tally: PhaseTally, gain: float) -> float:
    """The depth a of a ripple 1 + a cos φ that the visibility, which is a²/4, leaves open."""
    return min(2 * math.sqrt((tally.harmonics[1] + noise_level(tally)) / gain), 1)


def fitting_models(tally: PhaseTally, gain: float, risk: float) -> list[str]:
    """By the visibility over two pulses.

    To drop independent phases raises q, so that takes the wider margins of the groups.
    """
    first, second = tally.harmonics[1], tally.two_pulses
    error, later_error = noise_level(tally), _two_pulse_noise(tally)
    spread = math.sqrt(math.log(2 / min(risk, _FALSE_ALARMS)) / tally.pulses)
    scale = math.sqrt(2) if tally.port else 1
    surely_first = first - math.sqrt(2) * scale * spread
    # The instrument's noise enters twice over two pulses.
    least = gain * surely_first - math.sqrt(3) * scale**2 * spread
    ranges = {
        INDEPENDENT: (least, first + error + later_error),
        WALK: (max(first - error, 0) ** 2 - later_error, (first + error) ** 2 + later_error),
    }
    return [model for model, (low, high) in ranges.items() if low <= second <= high]


def _two_pulse_noise(tally: PhaseTally) -> float:
    return noise_level(tally) * (math.sqrt(2) if tally.port else 1)
