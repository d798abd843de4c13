"""From a trace of levels and energies to the spec's intensities, ranges and patterning."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from decoysdp.errors import InputError
from decoysweep.common.spec_words import as_in_a_spec
from decoysweep.common.text import shorten
from decoysweep.inputs.traces.trace import Trace
from decoysweep.lab.bench import lag_tests, level_ranges, plots
from decoysweep.lab.bench.dark_reading import faintest_level
from decoysweep.lab.bench.intensity_keys import IntensityKeys
from decoysweep.lab.bench.intensity_tally import MAX_LAGS, IntensityTally
from decoysweep.lab.bench.level_ranges import Stated
from decoysweep.lab.bench.patterning import Shifts
from decoysweep.lab.bench.result import Characterisation, rounded_up

_FEWEST_LAGS = 3


def of_intensities(
    trace: Trace, confidence: float, stated: Stated, lags: int | None, means_only: bool
) -> Characterisation:
    tally = IntensityTally(trace)
    means = tally.origin + tally.whole.mean
    if stated.signal is None:
        stated = _by_labels(tally.levels, means)
    order = level_ranges.in_stated_order(means, stated)
    faintest = faintest_level(tally.levels, means, stated)
    offset = faintest.mean * faintest.is_vacuum
    tally.origin -= min(offset, 0)
    shifts = Shifts(tally, 1 - confidence, max(offset, 0))
    _check_means(shifts, order[0])
    labels = [tally.levels[each] for each in order]
    ratios = shifts.means[order] / shifts.means[order[0]]
    last = max((lag for lag in (*shifts.found, *shifts.interacting) if lag <= MAX_LAGS), default=0)
    count = max(lags, last) if lags else min(max(last + 1, _FEWEST_LAGS), MAX_LAGS)
    measured: dict[str, Any] = {
        "signal": labels[0],
        "decoys": labels[1:],
        "ratios": dict(zip(labels, ratios.tolist(), strict=True)),
        "shifts": dict(zip(labels, shifts.estimates[order].tolist(), strict=True)),
        "shift_bounds": dict(zip(labels, shifts.upper[order].tolist(), strict=True)),
        "lags_found": shifts.found,
        "interacting_lags": shifts.interacting,
    }
    notes = [_levels(labels, ratios, stated), _memory(shifts, order[0], count)]
    is_lit = shifts.interval()[0][order[1:]] > 0
    nominal = level_ranges.nominal_ratios(ratios[1:], is_lit, stated, faintest.is_vacuum)
    keys = IntensityKeys(shifts, order, [1.0, *nominal], count, stated.signal, faintest)
    withheld = _objection(shifts) or keys.objection()
    spec, assumptions = ({}, {}) if withheld else keys.suggested(means_only)
    withheld = withheld or keys.objection_to_ranges(means_only)
    decoys = spec.get("decoy_intensities")
    if decoys and stated.decoys and None not in stated.decoys and decoys != list(stated.decoys):
        notes.append(
            f"The decoys were stated as {as_in_a_spec(stated.decoys)}, which the trace does not "
            "bear out. Use the decoy_intensities given here, in tables of counts too."
        )
    return Characterisation(
        kind="intensities",
        pulses=tally.pulses,
        confidence=confidence,
        spec=spec,
        withheld=withheld,
        assumptions=assumptions,
        measured=measured,
        notes=(*trace.notes, *notes),
        _draw=partial(plots.draw_intensities, shifts, order, spec),
    )


def _by_labels(labels: list[str], means: np.ndarray) -> Stated:
    """Levels that are named by numbers under 1, in step with their energies, are intensities."""
    with suppress(ValueError):
        *decoys, signal = numbers = [float(labels[place]) for place in np.argsort(means)]
        if 0 < signal < 1 and min(decoys) >= 0 and means.max() > 0:
            offsets = (0, means.min()) if numbers[0] == 0 and np.ptp(means) else (0,)
            seen = ((np.sort(means) - x) / (means.max() - x) for x in offsets)
            is_in_step = any(np.allclose(x, np.divide(numbers, signal), 0, 0.1) for x in seen)
            return Stated(signal, tuple(sorted(decoys))) if is_in_step else Stated()
    return Stated()


def _check_means(shifts: Shifts, signal: int) -> None:
    low, high = shifts.interval()
    labels = shifts.tally.levels
    if high.min() < 0 or low[signal] <= 0:
        place = high.argmin() if high.min() < 0 else signal
        raise InputError(
            f"the level {shorten(labels[place])} has a mean energy of {shifts.means[place]:.3g}; "
            "energies must be 0 in the dark, and rise clearly with the light, so subtract the "
            "photodiode's dark reading and check the sign"
        )
    if "signal" in labels and labels[signal] != "signal":
        raise InputError(
            f"the level {shorten(labels[signal])} is brighter than 'signal'; check that each "
            "energy stands in its own pulse's row"
        )


def _objection(shifts: Shifts) -> str:
    if lag := lag_tests.dependent_lag(shifts.tally):
        return (
            f"No keys: each level depends on the one {lag} before it, as in a fixed pattern, so "
            "the lags' effects cannot be told apart. Draw the levels at random, as in the link."
        )
    certain = lag_tests.acting_lags(shifts.tally, lag_tests.FALSE_REFUSALS)
    if (last := max(certain, default=0)) > MAX_LAGS:
        return (
            f"No keys: a level still acts {last} pulses later, and a spec can state {MAX_LAGS}. "
            "Check whether that memory is the photodiode's, as with AC coupling."
        )
    return ""


def _levels(labels: list[str], ratios: np.ndarray, stated: Stated) -> str:
    shown = ", ".join(f"'{x}' at {y:.4g}" for x, y in zip(labels[1:], ratios[1:], strict=True))
    words = f"The signal is the level '{labels[0]}'. Over its mean, the decoys are {shown}."
    if len(labels) > 2:
        words += " Lists by decoy are in that order."
        if stated.signal is None:
            words += " Your decoy_intensities must be too: give the spec to have its order kept."
    return words


def _memory(shifts: Shifts, signal: int, count: int) -> str:
    found = f"found at the lags {as_in_a_spec(shifts.found)}" if shifts.found else "not found"
    together = "No lags were found to interact."
    if shifts.interacting:
        together = (
            f"The lags {as_in_a_spec(shifts.interacting)} interact, so each is bounded with the "
            "others at their worst."
        )
    return (
        f"Patterning was {found}. {together} The trace was searched {shifts.tally.horizon} pulses "
        f"back. Past the lag {count}, it bounds the signal's shift at each by "
        f"{rounded_up(shifts.upper[signal, count:].max(), 2):g}."
    )
