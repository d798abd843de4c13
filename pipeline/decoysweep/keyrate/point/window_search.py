"""The search for the slots of a profile that are worth keeping.

A slot adds key in proportion to its light, and takes key in proportion to its dark counts. So the
best window holds the slots whose ratio of the two passes some threshold, and only that is searched.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import entr

from decoysdp.errors import SolverError
from decoysdp.steps import Steps
from decoysweep.inputs.parameters.point import Point
from decoysweep.keyrate.point.design import Budget, Design
from decoysweep.keyrate.point.settings_search import Found, best_settings

WINDOW = "kept_slots"

_LOOSE = 3e-5
_USUAL_SIGNAL = 0.5
_MAX_TURNS = 3


def best_design(point: Point, any_key: bool = False) -> Steps[tuple[Design, Found | None]]:
    """The point with all that it optimises filled in, and the search of its other settings."""
    if WINDOW not in point.optimised_settings:
        found = yield from best_settings(point, any_key)
        return found.best.design, found
    others = tuple(name for name in point.optimised_settings if name != WINDOW)
    windows = _Windows(point)
    place, best = windows.guess, None
    for _ in range(_MAX_TURNS):
        settled = replace(point, kept_slots=windows[place], optimised_settings=others)
        if others:
            best = yield from best_settings(settled, any_key)
            settled = best.best.design.point
        place, before = windows.best_near(place, settled), place
        if place == before or not others:
            break
    chosen = replace(
        settled, kept_slots=windows[place], optimised_settings=point.optimised_settings
    )
    return Design(chosen), best


class _Windows:
    """Ever wider windows. Slots that are equally good come and go together."""

    def __init__(self, point: Point) -> None:
        light = np.array(point.transmittances)
        # A floor, so that slots with no dark counts at all still rank by their light.
        dark = np.maximum(point.dark_count + np.array(point.dark_count_profile or 0.0), 1e-30)
        dark = np.broadcast_to(dark, light.shape)
        self._order = np.argsort(-light / dark, kind="stable")
        ratios = (light / dark)[self._order]
        self._sizes = np.flatnonzero(np.append(ratios[1:] < ratios[:-1], True)) + 1
        sums = (each[self._order].cumsum()[self._sizes - 1] for each in (light, dark))
        rough = _rough_key(point, *sums)
        self.guess = len(rough) - 1 - int(rough[::-1].argmax()) if rough.max() > 0 else 0

    def __getitem__(self, place: int) -> tuple[int, ...]:
        return tuple(sorted(self._order[: self._sizes[place]].tolist()))

    def best_near(self, place: int, point: Point) -> int:
        """At the point's other settings, by steps that halve. A tie goes to the wider window."""

        @cache
        def score(place: int) -> tuple[float, float, int]:
            design = Design(replace(point, kept_slots=self[place]))
            try:
                budget = design.budget(design.planned(_LOOSE))
            except SolverError:
                budget = Budget(0.0, 1.0)
            return max(budget.balance, 0), max(budget.entropy / budget.costs, 0), place

        last = len(self._sizes) - 1
        step = math.ceil(last / 4)
        while step:
            better = max(max(place - step, 0), place, min(place + step, last), key=score)
            place, step = better, step // 2 if better == place else step
        return max(place, last, key=score)


def _rough_key(point: Point, light: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """BB84's with perfect decoys. It only saves time."""
    signal = point.signal_intensity or _USUAL_SIGNAL
    clicks = signal * light + 2 * dark
    errors = np.minimum((point.misalignment * signal * light + dark) / clicks, 0.5)
    bits = (entr(errors) + entr(1 - errors)) / math.log(2)
    return clicks * (math.exp(-signal) * (1 - bits) - point.f_ec * bits)
