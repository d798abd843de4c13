"""The settings to be optimised as one vector, its limits, and a first guess from the point alone.

Intensities are searched on a log scale and shares as log odds. Each axis is then stretched so that
the logarithm of the key curves about equally along all of them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit, softmax

from decoysdp.numerics.linalg import Array
from decoysweep.engine.intensity_search import LIMITS
from decoysweep.inputs.parameters import Point

_INTENSITY_LIMITS = (math.log(LIMITS[0]), math.log(LIMITS[1]) - 1e-9)
_ODDS_LIMITS = (-13.8, 13.8)
# A decoy's probability, over the signal's.
_DECOY_ODDS_LIMITS = (-13.8, 4.6)
_PROBABILITIES = "decoy_probabilities"


@dataclass(frozen=True)
class _Axis:
    name: str
    guess: float
    limits: tuple[float, float]
    stretch: float


class SearchSpace:
    def __init__(self, point: Point, dimming: float = 1.0) -> None:
        """`dimming` scales the intensities of the first guess."""
        self.point = point
        self._axes = [
            axis for name in point.optimised_settings for axis in _axes(point, name, dimming)
        ]
        self._stretches = np.array([axis.stretch for axis in self._axes])
        self.limits = np.array([axis.limits for axis in self._axes]) * self._stretches[:, None]
        guess = np.array([axis.guess for axis in self._axes]) * self._stretches
        self.guess = np.clip(guess, *self.limits.T)

    def point_at(self, position: Array) -> Point:
        values: dict[str, Any] = {}
        odds = [0.0]
        for axis, x in zip(self._axes, position / self._stretches, strict=True):
            if axis.name == _PROBABILITIES:
                odds.append(x)
                values[axis.name] = tuple(softmax(odds)[1:].tolist())
            else:
                values[axis.name] = math.exp(x) if "intensit" in axis.name else float(expit(x))
        return self.point.with_values(values)

    def second_start(self, peak: Array) -> Array | None:
        """With no vacuum among the decoys, the key can peak twice in their intensities."""
        is_decoy = np.array([axis.name.startswith("decoy_intensities") for axis in self._axes])
        if 0 in self.point.decoy_intensities or not is_decoy.any():
            return None
        hop = np.copysign(math.log(2.5), self.guess - peak) * self._stretches * is_decoy
        return np.clip(peak + hop, *self.limits.T)

    def on_limits(self, position: Array) -> list[str]:
        distances = abs(self.limits - position[:, None]).min(axis=1) / self._stretches
        names = [axis.name for axis, d in zip(self._axes, distances, strict=True) if d < 0.01]
        return list(dict.fromkeys(names))


def _axes(point: Point, name: str, dimming: float) -> list[_Axis]:
    spent = _share_spent_on_tests(point)
    signal = point.signal_intensity or dimming * (0.7 - 0.5 * spent)
    if name == "signal_intensity":
        return [_Axis(name, math.log(signal), _INTENSITY_LIMITS, 0.9)]
    if name.startswith("decoy_intensities"):
        searched = [each for each in point.optimised_settings if each.startswith("decoy_int")]
        guess = signal * 0.7 * math.sqrt(spent) / 8 ** searched.index(name)
        return [_Axis(name, math.log(guess), _INTENSITY_LIMITS, 0.8 * math.sqrt(spent))]
    if name == _PROBABILITIES:
        # Dark counts are all that a vacuum decoy has to measure, so it needs few pulses.
        shares = [spent / (10 if each == 0 else 1) for each in point.decoy_intensities]
        return [_Axis(name, math.log(x), _DECOY_ODDS_LIMITS, 0.7 * math.sqrt(x)) for x in shares]
    if point.key_bases == "both" and "z_probability" in name:
        return [_Axis(name, logit(1 - spent), _ODDS_LIMITS, math.sqrt(spent))]
    rare = {"test_fraction": spent / 4, "x_fraction": spent}.get(name, 0.7 * spent)
    odds = -logit(rare) if "z_probability" in name else logit(rare)
    return [_Axis(name, odds, _ODDS_LIMITS, 1.2 * math.sqrt(rare))]


def _share_spent_on_tests(point: Point) -> float:
    """Roughly the best share of decoys or of test rounds. It falls as a power of the key rounds."""
    if not point.is_finite:
        return 0.0
    events = point.sifted_bits or 0.3 * (point.pulses or 0) * point.transmittance
    return min(max(4 * max(events, 1) ** -0.22, 1e-3), 0.45)
