"""The settings to be optimised as one vector, its limits, and a first guess from the point alone.

Intensities are searched on a log scale and shares as log odds. Each axis is then stretched so that
the logarithm of the key curves about equally along all of them.

In a long block the key can have two peaks, up to 7% apart: one with many test rounds and a brighter
decoy, and one with few and a faint decoy. There the first guess is near one, and a second near the
other.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from decoysdp.numerics.linalg import Array
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.parameters.source_rules import RANGES_BY_DECOY
from decoysweep.keyrate.point.intensity_search import LIMITS

_BRIGHTEST_SINGLE_PHOTONS = 0.999  # a slope is taken just past the limit, which must not pass 1
_BRIGHTEST_DECOY = 0.8
_ODDS_LIMITS = (-13.8, 13.8)
# A decoy's probability, over the signal's.
_DECOY_ODDS_LIMITS = (-13.8, 4.6)
_PROBABILITIES = "decoy_probabilities"
# A block is long when it spends less than this share on tests.
_LONG_BLOCK = 0.1
# Its two guesses send the test basis this many times as often as the usual rule would.
_RICH, _LEAN = 2.0, 0.4
# The first guess's factors on a decoy's intensity, on its probability, and on the vacuum's.
_RICH_DECOY, _RICH_SHARES = 0.45, (1.6, 0.25)
# How far one climb may move a logarithm, or log odds.
_REACH = 2.5


@dataclass(frozen=True)
class _Axis:
    name: str
    guess: float
    limits: tuple[float, float]
    stretch: float
    leaner: float = 0.0  # from the first guess to the second


class SearchSpace:
    def __init__(self, point: Point, dimming: float = 1.0) -> None:
        """`dimming` scales the intensities of the first guess."""
        self.point = point
        self._axes = [
            axis for name in point.optimised_settings for axis in _axes(point, name, dimming)
        ]
        # A decoy that outshone the signal would take on its part, with a decoy's ranges.
        self._keeps_decoys_faint = bool(
            point.patterning or any(getattr(point, name) for name in RANGES_BY_DECOY)
        )
        self._stretches = np.array([axis.stretch for axis in self._axes])
        self.limits = np.array([axis.limits for axis in self._axes]) * self._stretches[:, None]
        self.reach = _REACH * self._stretches
        first = np.array([axis.guess for axis in self._axes])
        second = first + [axis.leaner for axis in self._axes]
        self.guess = np.clip(first * self._stretches, *self.limits.T)
        self.second_guess = np.clip(second * self._stretches, *self.limits.T)

    def point_at(self, position: Array) -> Point:
        values: dict[str, Any] = {}
        odds = [0.0]
        for axis, x in zip(self._axes, position / self._stretches, strict=True):
            if axis.name == _PROBABILITIES:
                odds.append(x)
                values[axis.name] = tuple(softmax(odds)[1:].tolist())
            else:
                values[axis.name] = math.exp(x) if "intensit" in axis.name else float(expit(x))
        brightest = self.point.signal_intensity_max or 0
        if brightest and math.isclose(values.get("signal_intensity", 0), brightest, rel_tol=1e-8):
            values["signal_intensity"] = brightest
        if self._keeps_decoys_faint:
            most = _BRIGHTEST_DECOY * (self.point.signal_intensity or values["signal_intensity"])
            values |= {k: min(x, most) for k, x in values.items() if k.startswith("decoy_int")}
        return self.point.with_values(values)

    def position_of(self, settled: Point) -> Array:
        """The inverse of `point_at`."""
        chances = settled.decoy_probabilities or ()
        odds = iter(np.log(chances) - math.log1p(-math.fsum(chances)))
        values = []
        for axis in self._axes:
            name, value = axis.name, settled.value_of(axis.name)
            scale = math.log if "intensit" in name else logit
            values.append(next(odds) if name == _PROBABILITIES else scale(value))
        return np.clip(np.array(values) * self._stretches, *self.limits.T)

    def on_limits(self, position: Array) -> list[str]:
        distances = abs(self.limits - position[:, None]).min(axis=1) / self._stretches
        names = [axis.name for axis, d in zip(self._axes, distances, strict=True) if d < 0.01]
        return list(dict.fromkeys(names))


def brightest_signal(point: Point) -> float:
    """Where the search for the signal's intensity ends."""
    return min(point.signal_intensity_max or math.inf, _brightest(point))


def _brightest(point: Point) -> float:
    return LIMITS[1] if point.g2 is None else _BRIGHTEST_SINGLE_PHOTONS


def _intensity_limits(brightest: float) -> tuple[float, float]:
    return math.log(LIMITS[0]), math.log(brightest) - 1e-9


def _usual_signal(point: Point, spent: float) -> float:
    signal = (0.7 - 0.5 * spent) * _unsaturated(point)
    if not any(point.decoy_intensities):
        # With no decoy, all pulses of several photons count among the clicks.
        signal = min(
            signal, 0.5 * point.transmittance / max(1 if point.g2 is None else point.g2, 1e-9)
        )
    if point.discrete_phases:
        # The single-photon part is off by about μ^N/(N + 1)!, which must stay under the clicks.
        steps = point.discrete_phases
        room = math.log(max(0.003 * point.transmittance, 1e-300)) + math.lgamma(steps + 2)
        signal = min(signal, math.exp(room / steps))
    return min(max(signal, LIMITS[0]), brightest_signal(point))


def _axes(point: Point, name: str, dimming: float) -> list[_Axis]:
    spent = _share_spent_on_tests(point)
    signal = point.signal_intensity or dimming * _usual_signal(point, spent)
    is_long = 0 < spent < _LONG_BLOCK
    if name == "signal_intensity":
        return [_Axis(name, math.log(signal), _intensity_limits(brightest_signal(point)), 0.9)]
    if name.startswith("decoy_intensities"):
        searched = [each for each in point.optimised_settings if each.startswith("decoy_int")]
        guess = signal * 0.7 * math.sqrt(spent) / 8 ** searched.index(name)
        rich, lean = is_long * math.log(_RICH_DECOY), is_long * math.log(spent) / 2
        limits = _intensity_limits(_brightest(point))
        return [_Axis(name, math.log(guess) + rich, limits, 0.8 * math.sqrt(spent), lean - rich)]
    if name == _PROBABILITIES:
        # Dark counts are all that a vacuum decoy has to measure, so it needs few pulses.
        shares = [spent / (10 if each == 0 else 1) for each in point.decoy_intensities]
        riches = [is_long * math.log(_RICH_SHARES[x == 0]) for x in point.decoy_intensities]
        return [
            _Axis(name, math.log(x) + rich, _DECOY_ODDS_LIMITS, 0.7 * math.sqrt(x), -rich)
            for x, rich in zip(shares, riches, strict=True)
        ]
    if point.key_bases == "both" and "z_probability" in name:
        return [_Axis(name, logit(1 - spent), _ODDS_LIMITS, math.sqrt(spent))]
    rare = {"test_fraction": spent / 4, "x_fraction": spent}.get(name, 0.7 * spent)
    stretch = 1.2 * math.sqrt(rare)
    if "z_probability" not in name:
        return [_Axis(name, logit(rare), _ODDS_LIMITS, stretch)]
    odds = -logit(rare) - is_long * math.log(_RICH)
    return [_Axis(name, odds, _ODDS_LIMITS, stretch, is_long * math.log(_RICH / _LEAN))]


def _share_spent_on_tests(point: Point) -> float:
    """Roughly the best share of decoys or of test rounds. It falls as a power of the key rounds."""
    if not point.is_finite:
        return 0.0
    dimmed = _unsaturated(point)
    kept = dimmed / (1 + 0.3 * dimmed * point.transmittance * point.link.dead_pulses)
    events = point.sifted_bits or 0.3 * (point.pulses or 0) * point.transmittance * kept
    return min(max(4 * max(events, 1) ** -0.22, 1e-3), 0.45)


def _unsaturated(point: Point) -> float:
    """The μ at which μe^(−μ)/(1 + kμ) peaks, with k the transmittance times the dead pulses."""
    return 2 / (1 + math.sqrt(1 + 4 * point.transmittance * point.link.dead_pulses))
