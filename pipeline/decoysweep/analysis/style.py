"""How plots look: axis titles with units, and lines that differ in more than colour."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"

_TITLES = {
    "distance_km": "Distance (km)",
    "key_rate": "Key rate (bits per signal pulse)",
    "bits_per_second": "Key rate (bits per second)",
    "signal_intensity": "Signal intensity (mean photon number)",
    "decoy_intensities": "Decoy intensities (mean photon number)",
    "attenuation_db_per_km": "Attenuation (dB/km)",
    "dark_count": "Dark-count probability per window",
    "q": "Degree of phase randomisation q",
    "f_ec": "Error-correction inefficiency",
}


def title_of(column: str) -> str:
    return _TITLES.get(column, column.replace("_", " ").capitalize())


def line_styles(settings: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Colour follows the first swept parameter, and the dashes and markers follow the others."""
    firsts = [tuple(each.values())[:1] for each in settings]
    others = [tuple(each.values())[1:] for each in settings]
    styles = []
    for first, other in zip(firsts, others, strict=True):
        colour, dash = (
            list(dict.fromkeys(all_)).index(one) for all_, one in ((firsts, first), (others, other))
        )
        turn = dash + colour // len(COLOURS)
        marker = turn if len(set(others)) > 1 else colour
        styles.append(
            {
                "color": COLOURS[colour % len(COLOURS)],
                "linestyle": _DASHES[turn % len(_DASHES)],
                "marker": _MARKERS[marker % len(_MARKERS)],
                "markersize": 3,
                "linewidth": 1.3,
            }
        )
    return styles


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
