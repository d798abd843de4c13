"""Draws the README's figure: python docs/draw_figure.py"""

import tempfile
from pathlib import Path

import decoysweep

HERE = Path(__file__).parent
NAMES = {
    "decoysweep, q = 1": "Ours, for a perfect transmitter",
    "decoysweep, q = 0.99, decoy_phase_deg = 2, patterning = 0.005": (
        "Ours, with q = 0.99, 0.5% patterning and a 2° decoy phase"
    ),
    "Closed form with Chernoff's bound, q = 1": "Chernoff's closed form, for a perfect transmitter",
    "Lim et al., q = 1": "Lim et al., for a perfect transmitter",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        decoysweep.run_sweep(
            HERE.parent / "sweeps" / "real-transmitter.yaml", out=folder, use_ray=False
        )
        axes = decoysweep.plot(decoysweep.read_table(folder), kind="length")
    lines = {line.get_label(): line for line in axes.get_lines()}
    for legend in [*axes.figure.legends, *filter(None, [axes.get_legend()])]:
        legend.remove()
    ordered = [lines[label] for label in NAMES]
    axes.legend(ordered, NAMES.values(), loc="upper right", fontsize="small")
    axes.set_ylim(top=2e9)  # room for the legend
    axes.figure.savefig(HERE / "key_lengths.png", dpi=140, bbox_inches="tight")
