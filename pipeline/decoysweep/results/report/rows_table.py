"""The table of a chart's points. For a large folder, the page's script fills it in."""

import numpy as np

from decoysweep.results.report.content import Chart, Rows, Table, figure

MOST_ROWS_LISTED = 1000


def is_large(chart: Chart) -> bool:
    return len(chart.x.values) > MOST_ROWS_LISTED


def rows_table(chart: Chart) -> Table:
    listed = [each for each in chart.quantities if each.is_listed]
    named = ["Block"] * bool(chart.point_names)
    header = [*named, chart.x.title, *(each.title for each in listed), "Status"]

    def cells(point: int) -> list[str]:
        place = chart.x.values[point]
        return [
            *chart.point_names[point : point + 1],
            chart.placeless if np.isnan(place) else figure(place, chart.x.form),
            *(figure(each.values[point], each.form) for each in listed),
            chart.statuses[point],
        ]

    if is_large(chart):
        # The script replaces these. They are the widest rows, and so set the size of the print.
        widest = {int(np.nan_to_num(each.values).argmax()) for each in (chart.x, *listed)}
        groups = [Rows(list(map(cells, sorted(widest))))]
    elif chart.is_joined:
        ends = np.cumsum([0, *chart.sizes])
        groups = [
            Rows(list(map(cells, range(*ends[n : n + 2]))), label * (len(chart.labels) > 1), n)
            for n, label in enumerate(chart.labels)
        ]
    else:
        groups = [Rows(list(map(cells, np.argsort(chart.x.values, kind="stable").tolist())))]
    return Table(
        title="Blocks" if named else "Points",
        header=header,
        groups=groups,
        text_columns=[0] * len(named) + [len(header) - 1],
    )
