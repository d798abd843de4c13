"""The search for the settings that are best for a closed form. They are not those best for ours.

A closed form's entropy is flat at 0 where the block is too small, and has no slope to follow.
The search then starts with a larger block, and shrinks it to the real one as the settings improve.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.ascent import ascent
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.search_space import SearchSpace
from decoysweep.keyrate.published.expected import expected_estimate

_NUDGE = 1e-6
# Weaker pulses are the likelier to give entropy, where the first guess gives none.
_SIGNALS = (0.5, 0.15)
_LARGER_BLOCKS = (2.0 ** np.arange(25)).tolist()
# Entropy over costs: enough to have a slope, and enough to be well inside the region with key.
_SOME, _ENOUGH = 0.05, 1.02
_MOST_CLIMBS, _SETTLED = 8, 1e-4


def best_for_closed_form(point: Point) -> tuple[Point, list[str]]:
    """The point with what it optimises filled in, and the settings that ended on a limit."""
    if not point.optimised_settings:
        return point, []
    space = SearchSpace(point)
    starts = [space.position_of(_first_guess(point, signal)) for signal in _SIGNALS]
    for start in starts:
        if (keyed := _first_key(space, start)) is not None:
            best = _best_key(space, keyed)
            return space.point_at(best), space.on_limits(best)
    return space.point_at(starts[0]), []


def _first_guess(point: Point, signal: float) -> Point:
    """Hoeffding's bound wants many test rounds and many decoys."""
    fixed = [each for each in point.decoy_intensities if not math.isnan(each)]
    signal = point.signal_intensity or max(signal, 1.5 * sum(fixed))
    signal = min(signal, point.signal_intensity_max or math.inf)
    searched = [name for name in point.optimised_settings if name.startswith("decoy_int")]
    brightest = max(fixed, default=0)
    first = 0.3 * signal if brightest < 0.05 * signal else min(brightest, signal - brightest) / 10
    decoys = {name: abs(first) / 30**place or signal / 10 for place, name in enumerate(searched)}
    guess: dict[str, Any] = {"signal_intensity": signal, **decoys}
    intensities = point.with_values(guess).decoy_intensities
    guess["decoy_probabilities"] = tuple(
        0.35 if x == max(intensities) else 0.15 for x in intensities
    )
    return point.with_values({name: guess.get(name, 0.7) for name in point.optimised_settings})


@dataclass(frozen=True)
class _Landscape:
    """The closed form over the search space, for a block so many times the real one's size."""

    space: SearchSpace
    times: float = 1.0

    def budget(self, position: Array) -> Budget:
        try:
            design = Design(self.space.point_at(position))
            pulses = design.pulses * self.times
            found = expected_estimate(design, pulses)
        except InputError:  # the intensities are out of the form's order
            return Budget(0.0, 1.0)
        return Budget(found.entropy / pulses, found.costs / pulses)

    def ratio(self, position: Array) -> float:
        budget = self.budget(position)
        return budget.entropy / budget.costs


def _first_key(space: SearchSpace, position: Array) -> Array | None:
    """Settings that give the real block some key, if a climb from here finds any."""
    sizes = [_Landscape(space, times) for times in _LARGER_BLOCKS]
    if not sizes[-1].ratio(position) > 0:
        return None
    place = next((n for n, each in enumerate(sizes) if each.ratio(position) > _SOME), -1)
    for size in sizes[place::-1]:
        enough = _ENOUGH if size is sizes[0] else math.inf
        position = _climbed(space, position, size.ratio, enough)
        if size.ratio(position) <= 1:
            return None
    return position


def _best_key(space: SearchSpace, start: Array) -> Array:
    real = _Landscape(space)
    unit = 0.03 * real.budget(start).entropy
    # Like the key's logarithm, but finite where a trial step has none.
    return _climbed(space, start, lambda x: math.asinh(real.budget(x).balance / unit), math.inf)


def _climbed(
    space: SearchSpace, start: Array, score: Callable[[Array], float], enough: float
) -> Array:
    """An ascent can stall on a bound's corner, so it starts anew until it gains no more."""

    def slope(position: Array, height: float) -> Array:
        nearby = position + _NUDGE * np.eye(len(position))
        return (np.array([score(each) for each in nearby]) - height) / _NUDGE

    best, top = start, score(start)
    for _ in range(_MOST_CLIMBS):
        before = top
        steps = ascent(best, top, slope(best, top), space.limits, space.reach)
        with suppress(StopIteration):
            position = next(steps)
            while top < enough:
                if is_higher := (height := score(position)) > top:
                    best, top = position, height
                position = steps.send((height, slope(position, height) if is_higher else None))
        if top >= enough or top - before < _SETTLED:
            break
    return best
