"""The spec keys that cover a trace of intensities, and what each of them assumes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.lab.bench import level_ranges
from decoysweep.lab.bench.dark_reading import Faintest
from decoysweep.lab.bench.patterning import Shifts, factored
from decoysweep.lab.bench.result import rounded_up

PATTERNING = ("patterning", "decoy_patterning", "patterning_lags")
TOLERANCES = ("intensity_tolerance", "decoy_tolerances")
_FLOOR = "intensity_floor"
_WIDEST = PARAMETERS["patterning"].limits["le"]
_MEANS = (
    "A trace bounds means only. The proof needs each single pulse to shift by no more, whatever "
    "its other errors, and to depend on no earlier state or phase."
)
_PHOTODIODE = (
    "The rows are consecutive pulses. The photodiode is linear, and has no memory of its own "
    "that hides the source's."
)
_SCATTER_ADVICE = "Give signal_intensity, and means_only if the scatter is the photodiode's."
_SCALE = (
    "The signal's mean is exactly signal_intensity. A trace has no absolute scale, so add the "
    "error of your calibration to each tolerance. The tolerances need the patterning beside them."
)


@dataclass(frozen=True)
class IntensityKeys:
    shifts: Shifts
    order: list[int]  # the signal's place among the trace's levels, and then the decoys'
    nominal: list[float]  # in that order, each level's stated intensity over the signal's
    lags: int
    signal: float | None
    faintest: Faintest

    def objection(self) -> str:
        """Why no spec can cover the trace, or else ""."""
        shifts = self.shifts
        advice = "Take a longer trace, and check that each energy stands in its own pulse's row."
        for level, ratio in zip(self.order, self.nominal, strict=True):
            # A vacuum's may be lost in the noise, and is then assumed.
            shift = (shifts.upper if ratio else shifts.lower)[level, : self.lags].max()
            if shift > _WIDEST:
                return (
                    f"No keys: the patterning of the level {shifts.tally.levels[level]} cannot be "
                    f"bounded under {_WIDEST}. {advice}"
                )
        return ""

    def objection_to_ranges(self, means_only: bool) -> str:
        """Why the patterning comes with no tolerances and floor, or else ""."""
        if self._ranges(means_only)[_FLOOR] <= PARAMETERS[_FLOOR].limits["le"]:
            return ""
        advice = "Take a longer trace." if means_only else _SCATTER_ADVICE
        return f"No tolerances or floor: the energies stray farther than a spec can state. {advice}"

    def suggested(self, means_only: bool) -> tuple[dict[str, Any], dict[str, tuple[str, ...]]]:
        """The keys, and their assumptions."""
        patterning, unmeasured = self._patterning()
        ranges = {} if self.objection_to_ranges(means_only) else self._ranges(means_only)
        spec = ranges | patterning
        of_ranges = [_SCALE, self._scatter(means_only)]
        if self.signal:
            decoys = [float(f"{ratio * self.signal:.12g}") for ratio in self.nominal[1:]]
            spec = {"signal_intensity": self.signal, "decoy_intensities": decoys} | spec
        else:
            of_ranges.insert(
                0,
                f"Your decoy_intensities are {as_in_a_spec(self.nominal[1:])} times your signal, "
                "which is at most 1. Give signal_intensity to have them written out, with a lower "
                "floor.",
            )
        worst = rounded_up(self.shifts.with_any_interaction(self.lags)[self.order[0]], 2)
        reach = (
            f"No level acts more than {self.lags} pulse{'s' * (self.lags > 1)} later, and the "
            "energies keep to the range that was seen. Lags interact only where the test found it. "
            f"A rare run of levels could escape the test, and shift the signal by up to {worst:g}."
        )
        assumptions = {", ".join(ranges): tuple(of_ranges)} if ranges else {}
        of_patterning = (*unmeasured, _MEANS, reach, _PHOTODIODE, self.faintest.words)
        return spec, assumptions | {", ".join(PATTERNING): of_patterning}

    def _ranges(self, means_only: bool) -> dict[str, Any]:
        low, high = level_ranges.energy_ranges(self.shifts, self.lags, means_only)
        least, most = (each[self.order[0]] for each in self.shifts.interval())
        ends = low[self.order] / most, high[self.order] / least
        (signal, *decoys), floor = level_ranges.tolerances(*ends, self.nominal)
        if self.faintest.is_vacuum:
            floor = max(floor, self.faintest.share) - min(self.faintest.share, 0)
        keys = signal, decoys, rounded_up(floor * (self.signal or 1))
        return dict(zip((*TOLERANCES, _FLOOR), keys, strict=True))

    def _scatter(self, means_only: bool) -> str:
        other = self._ranges(not means_only)
        keys = ", ".join(f"{name} {as_in_a_spec(value)}" for name, value in other.items())
        if means_only:
            return (
                "All scatter from pulse to pulse is the photodiode's, which no trace can show. If "
                f"it is the source's, take {keys}."
            )
        return (
            "No pulse strays farther than those seen. A trace cannot tell the photodiode's noise "
            f"from the source's, so all is counted. The means alone (means_only) give {keys}."
        )

    def _patterning(self) -> tuple[dict[str, Any], list[str]]:
        bounds = self.shifts.upper[self.order, : self.lags]
        is_bounded = bounds.max(axis=1) <= _WIDEST
        shares = np.full(len(bounds), _WIDEST)
        # A pulse's change shows in its amplitude, so a faint level's counts for less.
        weights = np.sqrt(self.shifts.means[self.order][is_bounded].clip(0))
        shares[is_bounded], strengths = factored(bounds[is_bounded], weights, _WIDEST)
        signal, *decoys = (min(rounded_up(each * (1 + 1e-12)), _WIDEST) for each in shares)
        keys = signal, decoys, [rounded_up(each) for each in strengths]
        return dict(zip(PATTERNING, keys, strict=True)), [
            f"The level '{self.shifts.tally.levels[level]}' is too faint for this trace to bound "
            f"its patterning. Its {_WIDEST} is the most that a spec can state, and is assumed, "
            "not measured. For a vacuum that usually costs little key."
            for level in np.array(self.order)[~is_bounded]
        ]
