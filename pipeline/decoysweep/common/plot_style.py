"""How plots look: axis titles with units, and lines that differ in more than colour."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends import backend_registry
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from decoysweep.common.spec_words import ASYMPTOTIC

# Okabe and Ito's palette, which readers with colour blindness can tell apart, and a wine red.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#000000")
MAX_CURVES = 28
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP"
# Points nearer than this share of the axes' size hide each other.
_TOO_NEAR = 0.012
SIZE_INCHES = (6.4, 4.2)
# pyplot would give two threads the same figure.
_PYPLOT_LOCK = threading.Lock()

_TITLES = {
    "distance_km": "Distance (km)",
    "loss_db": "Loss (dB)",
    "added_loss_db": "Added loss (dB)",
    "link_loss_db": "Link loss (dB)",
    "loss_profile_db": "Loss profile (dB)",
    "attenuation_db_per_km": "Attenuation (dB/km)",
    "time_s": "Time (s)",
    "pulses": "Block size (pulses sent)",
    "sifted_bits": "Block size (sifted bits)",
    "duration_s": "Block duration (s)",
    "clock_rate_hz": "Clock rate (Hz)",
    "q": "Degree of phase randomisation q",
    "discrete_phases": "Number of discrete phases",
    "g2": "Second-order correlation g²(0)",
    "signal_intensity": "Signal intensity (mean photon number)",
    "signal_intensity_max": "Greatest signal intensity (mean photon number)",
    "decoy_intensities": "Decoy intensities (mean photon number)",
    "z_probability": "Alice's probability of Z",
    "bob_z_probability": "Bob's probability of Z",
    "x_fraction": "Share of light to the interferometer",
    "intensity_tolerance": "Intensity tolerance (relative)",
    "intensity_floor": "Intensity tolerance (photons)",
    "decoy_tolerances": "Decoys' intensity tolerances (relative)",
    "decoy_phase_deg": "Decoy's phase shift (degrees)",
    "patterning": "Signal's patterning (relative)",
    "decoy_patterning": "Decoys' patterning (relative)",
    "patterning_lags": "Patterning by lag (factor)",
    "state_tolerance_deg": "State tolerance (degrees)",
    "leakage": "Leakage (photons per pulse)",
    "detector_tolerance": "Detector tolerance (relative)",
    "dark_count": "Dark-count probability per window",
    "dark_count_min": "Least dark-count probability per window",
    "dark_count_max": "Greatest dark-count probability per window",
    "dead_time_ns": "Dead time (ns)",
    "afterpulse": "Afterpulse probability",
    "misalignment": "Optical error rate",
    "test_misalignment": "Optical error rate in the test basis",
    "f_ec": "Error-correction inefficiency",
    "epsilon_secrecy": "Secrecy ε",
    "epsilon_correctness": "Correctness ε",
    "key_length": "Key length (bits)",
    "key_rate": "Key rate (bits per signal pulse)",
    "bits_per_second": "Key rate (bits per second)",
    "forecast": "Forecast (bits)",
    "share_of_ideal": "Share of the rate at q = 1",
    "entropy": "Entropy (bits per pulse)",
    "leak": "Leak (bits per pulse)",
    "beta": "Rényi parameter β",
    "error_rate": "Error rate (%)",
    "misfit": "Misfit (nats)",
    "single_photon_events": "Single-photon events",
    "lower": "Least yield",
    "upper": "Greatest yield",
    "lim_key_length": "Lim et al. (bits)",
    "rusca_key_length": "Rusca et al. (bits)",
    "wiesemann_key_length": "Wiesemann et al. (bits)",
    "chernoff_key_length": "With Chernoff's bound (bits)",
    "ceiling_key_length": "Ceiling (bits)",
}
_BLOCK_TITLES = {
    "leak": "Leak (bits)",
    "loss_db": "Loss from the counts (dB)",
    "pulses": "Pulses sent",
    "sifted_bits": "Sifted bits",
}
_ITEM_TITLES = {
    "decoy_intensities": "Decoy {}'s intensity (mean photon number)",
    "decoy_probabilities": "Decoy {}'s probability",
}


def new_figure(size: tuple[float, float] = SIZE_INCHES) -> Figure:
    from matplotlib import pyplot

    with _PYPLOT_LOCK:
        if threading.current_thread() is not threading.main_thread():
            _, window_system = backend_registry.resolve_backend(pyplot.get_backend())
            if window_system:  # only the main thread may open a window
                return Figure(figsize=size)
        return pyplot.figure(figsize=size)


def title_of(column: str) -> str:
    """
    >>> title_of("decoy_phase_deg"), title_of("decoy_probabilities[0]")
    ("Decoy's phase shift (degrees)", "Decoy 1's probability")
    """
    name, _, item = column.rstrip("]").partition("[")
    if item.isdecimal() and name in _ITEM_TITLES:
        return _ITEM_TITLES[name].format(int(item) + 1)
    return _TITLES.get(column, column.replace("_", " ").capitalize())


def block_title(column: str) -> str:
    """A few of a log's columns mean something else than a sweep's of the same name."""
    return _BLOCK_TITLES.get(column) or title_of(column)


def rate_title(column: str, has_lengths: bool) -> str:
    is_per_pulse_sent = has_lengths and column == "key_rate"
    return "Key rate (bits per pulse sent)" if is_per_pulse_sent else title_of(column)


def look(colour: int, dash: int, marker: int) -> dict[str, Any]:
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "linestyle": _DASHES[(dash + colour // len(COLOURS)) % len(_DASHES)],
        "marker": MARKERS[marker % len(MARKERS)],
        "markersize": 3,
        "linewidth": 1.3,
    }


def line_styles(settings: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Colour follows the first swept parameter, and the dashes and markers follow the others."""
    firsts = [tuple(each.values())[:1] for each in settings]
    others = [tuple(each.values())[1:] for each in settings]
    styles = []
    for first, other in zip(firsts, others, strict=True):
        colour, dash = (
            list(dict.fromkeys(all_)).index(one) for all_, one in ((firsts, first), (others, other))
        )
        marker = dash + colour // len(COLOURS) if len(set(others)) > 1 else colour
        black = {"color": "black"} if first == (ASYMPTOTIC,) else {}
        styles.append(look(colour, dash, marker) | black)
    return styles


def uncover(axes: Axes, lines: Sequence[Line2D]) -> None:
    """A curve that later ones would hide gets open markers, larger than theirs."""
    axes.autoscale_view()
    to_axes = axes.transScale + axes.transLimits
    points = [to_axes.transform(np.asarray(line.get_xydata())) for line in lines]
    points = [each[np.isfinite(each).all(axis=1)] for each in points]
    layers = [0] * len(lines)
    for number in reversed(range(len(lines))):
        above = [
            layers[later]
            for later in range(number + 1, len(lines))
            if _is_hidden(points[number], points[later])
        ]
        if above:
            layers[number] = max(above) + 1
            lines[number].set(markersize=3.5 + 2.5 * layers[number], markerfacecolor="none")
            lines[number].set(markeredgewidth=0.7)


def _is_hidden(points: np.ndarray, by: np.ndarray) -> bool:
    if len(points) == 0 or len(by) == 0:
        return False
    is_within = (points[:, 0] > by[0, 0] - _TOO_NEAR) & (points[:, 0] < by[-1, 0] + _TOO_NEAR)
    is_near = abs(np.interp(points[:, 0], *by.T) - points[:, 1]) < _TOO_NEAR
    return bool((is_within & is_near).all())


def add_legend(axes: Axes) -> None:
    """Under the axes, where it hides no data. Labels are shown as typed, never as mathematics."""
    handles, labels = axes.get_legend_handles_labels()
    if not handles:
        return
    # Slanted tick labels need more room than numbers do.
    drop = 0.42 if any(label.get_rotation() for label in axes.get_xticklabels()) else 0.14
    legend = axes.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, -drop),
        ncols=2 if max(map(len, labels)) < 46 else 1,
        frameon=False,
        fontsize="small",
        handlelength=3,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
