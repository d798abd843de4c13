"""A picture of the test of fit."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from decoysweep.common.plot_style import COLOURS, MARKERS
from decoysweep.lab.block.fitted_class import FittedClass


def figure_of(
    clicks: Sequence[FittedClass], conflicting: Sequence[FittedClass], title: str
) -> Figure:
    figure = Figure(figsize=(6.4, 6), layout="constrained")
    counts, deviations = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for number, level in enumerate(dict.fromkeys(each.label.level for each in clicks)):
        found = [each for each in clicks if each.label.level == level]
        style = {
            "color": COLOURS[number % len(COLOURS)],
            "marker": MARKERS[number % len(MARKERS)],
            "linestyle": "",
            "markersize": 4,
        }
        expected = [each.expected for each in found]
        counts.plot(expected, [each.observed for each in found], label=f"level {level}", **style)
        deviations.plot(expected, [each.deviation for each in found], **style)
    ranked = sorted(conflicting, key=lambda each: each.deviation)
    for each in {*ranked[:1], *ranked[-1:]}:
        deviations.annotate(
            str(each.label),
            (each.expected, each.deviation),
            xytext=(5, 0),
            textcoords="offset points",
            fontsize="x-small",
            va="center",
            parse_math=False,
        )
    # Linear near 0, so that empty classes are shown too.
    ends = [-0.3, 3 * max(max(each.observed, each.expected, 1) for each in clicks)]
    counts.plot(ends, ends, color="grey", linewidth=0.8, zorder=0)
    counts.set_xscale("symlog", linthresh=1)
    counts.set_yscale("symlog", linthresh=1)
    least = min(min(each.observed, each.expected) for each in clicks)
    ends[0] = least / 3 if least > 3 else ends[0]
    counts.set(xlim=ends, ylim=ends, ylabel="Observed count", title=title)
    for text in counts.legend(frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    deviations.axhspan(-2, 2, color="0.9", zorder=0)
    deviations.set(xlabel="Count that the likeliest channel gives", ylabel="Deviation (σ)")
    return figure
