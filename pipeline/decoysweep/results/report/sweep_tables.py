"""The tables of a sweep's report: the reach, the best settings, and why points have no key."""

import numpy as np
import pandas as pd

from decoysweep.common.plot_style import title_of
from decoysweep.results.report.content import Rows, Table, figure, first_of
from decoysweep.results.report.sweep_curves import Curves
from decoysweep.results.summary import gist_of, reach_text, summaries_of
from decoysweep.results.sweeps.settings import label_of, written

_MOST_ROWS_A_CURVE = 5
_MOST_ROWS = 5000  # over all curves, unless each has but one
_MOST_MESSAGES = 12
_RESULTS = {
    "key_rate": ("Bits per pulse", ".4e"),
    "key_length": ("Key bits", ","),
    "bits_per_second": ("Bits per second", ".4g"),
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
            Rows([[label_of(swept) or "all points", *cells[number]]], curve=number)
            for number, swept in enumerate(curves.swept)
        ],
        text_columns=[0, 1],
    )


def best_settings(curves: Curves) -> Table:
    if curves.found.empty:
        note = "None: the spec leaves no setting to optimise, or no point has key."
        return Table(title="Best settings", note=note, header=[], groups=[])
    numbers = curves.numbers[curves.found.notna().any(axis=1)]
    most = min(max(_MOST_ROWS // len(curves.swept), 1), _MOST_ROWS_A_CURVE)
    # Even steps back from each curve's last point with key.
    left = numbers.groupby(numbers).cumcount(ascending=False).to_numpy()
    span = numbers.groupby(numbers).transform("size").to_numpy() - 1
    steps = np.round(np.outer(span, np.linspace(0, 1, most)))
    numbers = numbers[(steps == left[:, None]).any(axis=1)]
    columns = {title_of(curves.axis.column): list(map(_place, curves.places[numbers.index]))}
    for name, values in curves.found.loc[numbers.index].items():
        columns[str(name).replace("_", " ").replace("[", " [")] = [
            figure(value, ".4g") for value in values
        ]
    columns |= _results(curves, numbers.index)
    rows: dict[int, list[tuple[str, ...]]] = {}
    for number, cells in zip(numbers, zip(*columns.values(), strict=True), strict=True):
        rows.setdefault(number, []).append(cells)
    return Table(
        title="Best settings",
        note="What the search found, at some points with key. The plot has them at every point.",
        header=list(columns),
        groups=[Rows(cells, label_of(curves.swept[n]), curve=n) for n, cells in rows.items()],
    )


def messages(curves: Curves) -> Table:
    said = curves.table.loc[curves.table["message"].fillna("") != "", ["status", "message"]]
    kinds: dict[tuple[str, str], list[int]] = {}
    for row, status, message in said.itertuples():
        kinds.setdefault((status, gist_of(status, message)), []).append(row)
    ranked = sorted(kinds.items(), key=lambda each: (each[0][0] != "failed", -len(each[1])))
    groups = [
        Rows(
            [[status, said["message"][row]]],
            heading=curves.name_of(row) + f", and {len(more):,} more" * bool(more),
        )
        for (status, _), (row, *more) in ranked[:_MOST_MESSAGES]
    ]
    return Table(
        title="Notes on points",
        note=first_of(len(groups), len(ranked)),
        header=["Status", "Message"],
        groups=groups,
        text_columns=[1],
    )


def _results(curves: Curves, rows: pd.Index) -> dict[str, list[str]]:
    return {
        title: [figure(value, form) for value in curves.table[name][rows]]
        for name, (title, form) in _RESULTS.items()
        if name in curves.table and curves.table[name].notna().any()
    }


def _place(value: float) -> str:
    return "asymptotic" if pd.isna(value) else written(float(f"{value:.6g}"))
