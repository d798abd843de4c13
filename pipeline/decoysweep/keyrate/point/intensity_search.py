"""The search for the best signal intensity, on a log scale.

While no intensity gives key it climbs entropy ÷ leak, which still has a slope where the rate is
zero. Then it climbs the rate, until concavity leaves no room for a better value nearby.
"""

import math
from collections.abc import Callable

from decoysdp.asymptotic.cutoff import TIGHT
from decoysdp.asymptotic.rate import Rate
from decoysdp.steps import Steps, together

LIMITS = (1e-6, 3.0)
_LOW, _HIGH = (math.log(limit) for limit in LIMITS)
_COARSE_STEP = 1.5
_ACCURACY = 1e-3
_LOOSE = 1e-4
_MAX_CLIMB = 40
# A signal equal to a decoy loses an intensity, and with it much of the rate.
_CLEARANCE = 1e-3

Evaluate = Callable[[float, float], Steps[Rate]]


def best_intensity(
    evaluate: Evaluate, decoys: tuple[float, ...], guess: float | None
) -> Steps[Rate]:
    """The best rate found, at a loose tolerance. With no guess, it scans for several peaks."""
    return _Search(evaluate, decoys).run(guess)


def first_guess(tagging: str, q: float, transmittance: float) -> float:
    """Roughly the best intensity for block 1. It only saves time; the search goes where it must.

    An eigenvector's share of other photon numbers, about (1 − q)²μ, must stay under η.
    """
    if tagging == "fock":
        return 0.65
    return max(1 / (1.8 + 3 * (1 - q) ** 2 / max(transmittance, 1e-100)), LIMITS[0])


def at_limit(intensity: float) -> bool:
    return any(abs(math.log(intensity / limit)) < 2 * _CLEARANCE for limit in LIMITS)


class _Search:
    def __init__(self, evaluate: Evaluate, decoys: tuple[float, ...]) -> None:
        self.evaluate = evaluate
        self.holes = [math.log(decoy) for decoy in decoys if decoy > 0]
        self.rates: dict[float, Rate] = {}

    def run(self, guess: float | None) -> Steps[Rate]:
        if guess is None:
            grid = [_HIGH - k * (_HIGH - _LOW) / 30 for k in range(31)]
            yield from together([self._visit(x) for x in grid])
        else:
            start, reach = math.log(guess), math.ceil((_HIGH - _LOW) / _COARSE_STEP)
            # Weaker pulses are the likelier to give entropy, so they come first.
            for k in (*range(0, -reach - 1, -1), *range(1, reach + 1)):
                x = start + k * _COARSE_STEP
                yield from self._visit(x)
                if any(_ratio(rate) > 0 for rate in self.rates.values()):
                    break
            else:
                return next(iter(self.rates.values()))
        if not self._has_key():
            yield from self._climb(_ratio, max(self.rates, key=lambda x: _ratio(self.rates[x])))
        if not self._has_key():
            return max(self.rates.values(), key=_ratio)
        for peak in self._peaks():
            yield from self._climb(_balance, peak)
        return max(self.rates.values(), key=_balance)

    def _has_key(self) -> bool:
        return any(rate.balance > 0 for rate in self.rates.values())

    def _peaks(self) -> list[float]:
        xs = sorted(self.rates)
        heights = [-math.inf, *(self.rates[x].balance for x in xs), -math.inf]
        worthwhile = max(heights) / 2
        return [
            x for k, x in enumerate(xs) if heights[k + 1] >= max(*heights[k : k + 3], worthwhile)
        ]

    def _visit(self, x: float) -> Steps[bool]:
        """Evaluate at or just beside x, unless that was done before."""
        x = min(max(x, _LOW), _HIGH)
        for hole in self.holes:
            if abs(x - hole) < _CLEARANCE:
                below = (x < hole or hole + _CLEARANCE > _HIGH) and hole - _CLEARANCE > _LOW
                x = hole - _CLEARANCE if below else hole + _CLEARANCE
        if x in self.rates:
            return False
        intensity = min(max(math.exp(x), LIMITS[0]), LIMITS[1])
        self.rates[x] = yield from self.evaluate(intensity, self._tolerance())
        return True

    def _tolerance(self) -> float:
        """Tighter where the rate is a small difference of larger numbers."""
        best = max(self.rates.values(), key=_balance if self._has_key() else _ratio, default=None)
        if best is None or not _ratio(best):
            return _LOOSE
        return min(max(_LOOSE * abs(best.balance) / best.gain, TIGHT), _LOOSE)

    def _climb(self, score: Callable[[Rate], float], start: float) -> Steps[None]:
        best = start
        for turn in range(_MAX_CLIMB):
            xs = sorted(self.rates)
            ys = [score(self.rates[x]) for x in xs]
            k = _uphill(ys, xs.index(best))
            best = xs[k]
            if score is _ratio and ys[k] > 1:
                return
            # The ratio only has to be followed until it plainly cannot reach 1.
            enough = max((1 - ys[k]) / 2, 1e-5) if score is _ratio else _ACCURACY * ys[k]
            x = _next_point(xs, ys, k, enough, bisect=turn > 4 and turn % 2 == 1)
            if x is None or not (yield from self._visit(x)):
                return


def _balance(rate: Rate) -> float:
    return rate.balance


def _ratio(rate: Rate) -> float:
    return min(rate.entropy / rate.leak, 2) if rate.leak else 2.0 * (rate.entropy > 0)


def _uphill(ys: list[float], k: int) -> int:
    while True:
        higher = max((k, max(k - 1, 0), min(k + 1, len(ys) - 1)), key=ys.__getitem__)
        if higher == k:
            return k
        k = higher


def _next_point(
    xs: list[float], ys: list[float], k: int, enough: float, bisect: bool
) -> float | None:
    """Where to look next around the best point k. None if at most `enough` can be gained."""
    if len(xs) == 1:
        return xs[0] + 0.3
    if k in (0, len(xs) - 1):
        outward = xs[k] - xs[1 if k == 0 else -2]
        if not at_limit(math.exp(xs[k])):
            return xs[k] + math.copysign(min(max(1.6 * abs(outward), 0.4), 1), outward)
        # On a limit, the peak may still lie just inside.
        return xs[k] - outward / 4 if abs(outward) > 0.03 else None

    left, right = xs[k] - xs[k - 1], xs[k + 1] - xs[k]
    rise, fall = (ys[k] - ys[k - 1]) / left, (ys[k] - ys[k + 1]) / right
    # A concave function stays under each secant's continuation.
    room_left, room_right = fall * left, rise * right
    if max(room_left, room_right) <= enough or left + right < _CLEARANCE:
        return None
    side = right if room_right > room_left else -left
    if bisect:
        return xs[k] + 0.4 * side
    curvature = (rise + fall) / (left + right)
    vertex = (rise / curvature - left) / 2
    flank = math.sqrt(0.7 * enough / curvature)
    if abs(vertex) > flank / 2:
        return xs[k] + vertex
    return xs[k] + math.copysign(min(flank, abs(side) / 2), side)
