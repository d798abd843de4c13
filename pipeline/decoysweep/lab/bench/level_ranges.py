"""Each level's range of energies, and the intensities, tolerances and floor that cover it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoysdp.errors import InputError
from decoysweep.lab.bench.patterning import Shifts
from decoysweep.lab.bench.result import rounded_up

# A faintest level under this share of the signal is an imperfect vacuum.
VACUUM_RATIO = 0.02
# A stated decoy this near to the measured one is kept, and its tolerance covers the difference.
_NEAR = 0.05


@dataclass(frozen=True)
class Stated:
    """The intensities that the user has given. A decoy that is to be optimised is None."""

    signal: float | None = None
    decoys: tuple[float | None, ...] | None = None

    def ratios(self, count: int) -> list[float | None]:
        """Each of that many decoys over the signal, where both are given."""
        decoys = self.decoys or [None] * count
        return [x / self.signal if x is not None and self.signal else None for x in decoys]


def is_near(ratio: float, said: float) -> bool:
    return abs(ratio / said - 1) <= _NEAR


def energy_ranges(shifts: Shifts, lags: int, means_only: bool) -> tuple[np.ndarray, np.ndarray]:
    """The ends for each level, before the spec's patterning at that many lags widens them."""
    tally, means = shifts.tally, shifts.means
    low, high = shifts.interval()
    is_lit = low > 0
    unit = np.where(is_lit, means, 1)

    def moved(by: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Effects may add or multiply, and the worse of the two is taken."""
        product = np.where(is_lit, end * np.maximum(1 + by / unit, 0), end + by)
        return np.where(by > 0, np.maximum(end + by, product), np.minimum(end + by, product))

    alone = [x for x in shifts.found if x <= lags and x not in shifts.interacting]
    parts = [shifts.interval(shifts.interacting)] if shifts.interacting else []
    parts += [shifts.interval([lag]) for lag in alone]
    parts.append(shifts.interval(cells=tally.segments) if means_only else (low, high))
    bottom, top = means, means
    for lows, highs in parts:
        if not np.isfinite(highs).all():
            return np.zeros_like(means), np.full_like(means, np.inf)
        bottom = moved(_rows(lows).min(axis=1) - means, bottom)
        top = moved(_rows(highs).max(axis=1) - means, top)
    if not means_only:
        least, most = (shifts.absolute(each) for each in tally.extremes(()))
        cells = tally.given(shifts.context)
        under, over = (_rows(x - cells.mean) for x in tally.extremes(shifts.context))
        # A scatter that goes with the energy is largest in the brightest context.
        dimmest = _rows(shifts.absolute(cells.mean)).clip(unit[:, None] / 2)
        over = over * np.where(is_lit[:, None], np.maximum(unit[:, None] / dimmest, 1), 1)
        bottom = np.minimum(moved(under.min(axis=1), bottom), least)
        top = np.maximum(moved(over.max(axis=1), top), most)
    # Only the patterning that is surely there is taken out.
    surely = shifts.lower[:, :lags]
    return bottom.clip(0) / (1 - surely).prod(axis=1), top.clip(0) / (1 + surely).prod(axis=1)


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def in_stated_order(means: np.ndarray, stated: Stated) -> list[int]:
    """The signal's place, and then the decoys': as in the spec, or else the faintest first."""
    *decoys, signal = np.argsort(means, kind="stable").tolist()
    if stated.decoys is None:
        return [signal, *decoys]
    if len(stated.decoys) != len(decoys):
        raise InputError(
            f"has {len(means)} levels, but the spec has a signal and {len(stated.decoys)} "
            "decoy_intensities"
        )
    if stated.signal and any(each and each > stated.signal for each in stated.decoys):
        raise InputError("the brightest level is taken as the signal, but the spec's is a decoy")
    keys = [np.inf if each is None else each for each in stated.decoys]
    return [signal, *(decoys[rank] for rank in np.argsort(np.argsort(keys, kind="stable")))]


def nominal_ratios(
    ratios: np.ndarray, is_lit: np.ndarray, stated: Stated, has_vacuum: bool
) -> list[float]:
    """What each decoy's intensity is said to be, over the signal's."""
    found, offset = [], ratios.min() * has_vacuum
    for ratio, lit, said in zip(ratios, is_lit, stated.ratios(len(ratios)), strict=True):
        if said and (is_near(ratio, said) or is_near((ratio - offset) / (1 - offset), said)):
            found.append(said)
        elif ratio == ratios.min() and (has_vacuum or ratio < VACUUM_RATIO or not lit):
            found.append(0.0)
        elif not lit:
            raise InputError("two levels cannot be told from darkness; take a longer trace")
        else:
            found.append(float(f"{ratio:.4g}"))
    return found


def tolerances(
    low: np.ndarray, high: np.ndarray, nominal: Sequence[float]
) -> tuple[list[float], float]:
    """By level, and the floor. All are shares of the signal's mean, as the arguments are."""
    centre = np.array(nominal)
    widest = np.maximum(high - centre, centre - low)
    shares = np.divide(widest, centre, out=np.zeros_like(widest), where=centre > 0).clip(0, 1)
    # The floor takes what a tolerance of 1 leaves.
    floor = np.where(centre > 0, widest - centre, high).max()
    return [rounded_up(each) for each in shares], max(float(floor), 0.0)
