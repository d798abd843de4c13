"""A report's content as one HTML file, which holds its own scripts and may load nothing."""

import base64
import hashlib
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import pandas as pd
from plotly.offline import get_plotlyjs

from decoysweep.common.plot_style import COLOURS, MAX_CURVES
from decoysweep.common.templates import template
from decoysweep.common.version import __version__
from decoysweep.results.report.content import Chart, Content, Quantity


def page_of(content: Content) -> str:
    assets = files(__package__) / "assets"
    scripts = [get_plotlyjs(), (assets / "chart.js").read_text("utf-8")]
    return template(__package__, "report.html").render(
        **vars(content),
        data=_data(content.chart),
        scripts=scripts,
        script_hashes=[_base64(hashlib.sha256(each.encode()).digest()) for each in scripts],
        style=(assets / "report.css").read_text("utf-8"),
        version=__version__,
        date=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def _data(chart: Chart) -> dict[str, Any]:
    filters = []
    for name, values in chart.settings.items():
        picks, choices = pd.factorize(pd.Series(values))
        filters.append({"name": name, "choices": list(choices), "picks": picks.tolist()})
    return {
        "x": _packed(chart.x),
        "quantities": [_packed(each) for each in chart.quantities],
        "labels": list(chart.labels),
        "sizes": list(chart.sizes),
        "filters": filters,
        "pointNames": list(chart.point_names),
        "isJoined": chart.is_joined,
        "colours": COLOURS,
        "mostCurves": MAX_CURVES,
    }


def _packed(quantity: Quantity) -> dict[str, Any]:
    return {
        "title": quantity.title,
        "isLog": bool(quantity.is_logarithmic),
        "form": quantity.form,
        "packed": _base64(quantity.values.astype("<f8").tobytes()),
    }


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
