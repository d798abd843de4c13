"""The tables of a sweep's report: the reach, and why points have no key."""

import pandas as pd

from decoysweep.common.plot_style import title_of
from decoysweep.results.report.causes import causes_table
from decoysweep.results.report.content import Rows, Table, figure
from decoysweep.results.report.sweep_curves import Curves
from decoysweep.results.summary import reach_text, summaries_of
from decoysweep.results.sweeps.settings import written

_RESULTS = {
    "key_rate": ("Bits per pulse", ".4e"),
    "key_length": ("Key bits", ","),
    "bits_per_second": ("Bits per second", ".4e"),
}


def reaches(curves: Curves) -> Table:
    with_key = curves.numbers[curves.table["key_rate"] > 0]
    if curves.runs_along_the_link:
        summaries = summaries_of(curves.table, curves.numbers, curves.axis).to_dict("records")
        ends = with_key.drop_duplicates(keep="last")
        texts = [reach_text(summaries[number], curves.axis) for number in ends]
        title = "Reach"
        note = "The farthest point of the grid that has key, and the key there."
    else:
        # An asymptotic row has no place, and speaks only for a curve with no other key.
        has_place = curves.places[with_key.index].notna()
        with_key = with_key[has_place | ~has_place.groupby(with_key).transform("any")]
        spans = curves.places[with_key.index].groupby(with_key).agg(["min", "max"]).to_numpy()
        ends = with_key[curves.table["key_rate"][with_key.index].groupby(with_key).idxmax()]
        texts = [" to ".join(dict.fromkeys(map(_place, span))) for span in spans]
        title = f"{title_of(curves.axis.column)} with key"
        note = "The link is fixed. This is where each curve has key, and its highest rate."
    results = _results(curves, ends.index)
    cells = dict(zip(ends, zip(texts, *results.values(), strict=True), strict=True))
    for number, count in curves.table["key_rate"].groupby(curves.numbers).count().items():
        cells.setdefault(number, ("no key" if count else "no result", *"–" * len(results)))
    return Table(
        title="Reach",
        note=note,
        header=["Curve", title, *results],
        groups=[
            Rows([[label or "all points", *cells[number]]], curve=number)
            for number, label in enumerate(curves.labels)
        ],
        text_columns=[0, 1],
    )


def messages(curves: Curves) -> Table:
    said = curves.table.loc[curves.table["message"].fillna("") != "", ["status", "message"]]
    return causes_table("Notes on points", said, "point", curves.name_of)


def _results(curves: Curves, rows: pd.Index) -> dict[str, list[str]]:
    return {
        title: [figure(value, form) for value in curves.table[name][rows]]
        for name, (title, form) in _RESULTS.items()
        if name in curves.table and curves.table[name].notna().any()
    }


def _place(value: float) -> str:
    return "asymptotic" if pd.isna(value) else written(float(f"{value:.6g}"))
