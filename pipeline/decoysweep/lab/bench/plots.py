"""Pictures of what a trace shows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from decoysweep.lab.bench import phase_models
from decoysweep.lab.bench.patterning import Shifts
from decoysweep.lab.bench.phase_tally import HARMONICS, PhaseTally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BARS = 128


def draw_phases(tally: PhaseTally, figure: "Figure") -> None:
    from decoysweep.common.plot_style import COLOURS

    density, sizes = figure.subplots(1, 2)
    bars = tally.histogram.reshape(_BARS, -1).sum(axis=1)
    density.stairs(
        bars / bars.mean(), np.linspace(0, 360, _BARS + 1), color=COLOURS[0], baseline=None
    )
    density.axhline(1, color="grey", linewidth=0.8)
    density.set(xlabel="Phase difference (degrees)", ylabel="Density over a uniform one")
    density.set_title("Differences are more even than phases", fontsize="medium")
    orders = np.arange(1, phase_models.seen_harmonics(tally) + 1)
    noise, first = phase_models.noise_level(tally, HARMONICS), min(tally.harmonics[1], 1)
    sizes.axhspan(0, noise, color="0.9", label="within the noise")
    sizes.plot(orders, tally.harmonics[orders], "o", color=COLOURS[0], ms=3, label="neighbours")
    sizes.plot(orders, first ** (orders**2.0), color=COLOURS[0], lw=0.8, label="a normal phase")
    sizes.plot(1, tally.two_pulses, "x", color=COLOURS[1], ms=8, label="over two pulses")
    sizes.plot(1, first**2, "_", color=COLOURS[1], ms=14, label="a walk, over two")
    sizes.set(xscale="log", yscale="log", ylim=(noise / 100, 1.5), xlabel="Harmonic", ylabel="Size")
    sizes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def draw_intensities(
    shifts: Shifts, order: list[int], spec: Mapping[str, Any], figure: "Figure"
) -> None:
    from decoysweep.common.plot_style import COLOURS, MARKERS

    by_lag, by_time = figure.subplots(1, 2)
    lags = np.arange(1, shifts.tally.horizon + 1)
    shares = [spec.get("patterning"), *spec.get("decoy_patterning", ())]
    stretches = shifts.absolute(shifts.tally.segments.mean)
    for number, level in enumerate(order):
        colour, marker = COLOURS[number], MARKERS[number % len(MARKERS)]
        by_lag.plot(lags, shifts.estimates[level], marker, color=colour, ms=3)
        by_lag.plot(lags, shifts.upper[level], ":", color=colour)
        if spec:
            stated = shares[number] * np.array(spec["patterning_lags"])
            by_lag.stairs(stated, np.arange(len(stated) + 1) + 0.5, color=colour, baseline=None)
        change = 100 * (stretches[level] - shifts.means[level]) / shifts.means.max()
        times = (np.arange(len(change)) + 0.5) / len(change) * shifts.tally.pulses
        label = f" {shifts.tally.levels[level]}"  # a legend drops what starts with an underscore
        by_time.plot(times, change, marker=marker, color=colour, ms=3, lw=1, label=label)
    if shifts.upper.any():
        by_lag.set_yscale("log")
    by_lag.set(xlabel="Lag (pulses)", ylabel="Shift δ")
    by_lag.set_title("Measured (points), bound (dots), spec (steps)", fontsize="medium")
    by_time.set(xlabel="Pulse", ylabel="Drift of the mean (% of the signal)")
    for text in by_time.legend(frameon=False, fontsize="small", title="Level").get_texts():
        text.set_parse_math(False)
