"""A report's content as one HTML file, which holds its own scripts and may load nothing."""

import base64
import hashlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.resources import files
from typing import Any

import pandas as pd
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from decoysweep.common.plot_style import MAX_CURVES
from decoysweep.common.templates import template
from decoysweep.common.version import __version__
from decoysweep.results.report.content import Chart, Content, Quantity
from decoysweep.results.report.rows_table import is_large, rows_table

_SCRIPTS = ("data.js", "chart.js", "readout.js", "rows.js", "controls.js")
_POWER = re.compile(r"\d[\d.]*e[+-]\d+")
_CODE = re.compile(r"`([^`]+)`")


def html_of(content: Content) -> str:
    assets = files(__package__) / "assets"
    scripts = [get_plotlyjs(), "\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS)]
    return template(__package__, "report.html").render(
        **vars(content),
        rows=rows_table(content.chart),
        data=_data(content.chart),
        unbroken=_unbroken,
        prose=_prose,
        scripts=scripts,
        script_hashes=[_base64(hashlib.sha256(each.encode()).digest()) for each in scripts],
        style=(assets / "report.css").read_text("utf-8"),
        version=__version__,
        date=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def _unbroken(text: object) -> Markup:
    """A line may break after a minus sign, which would cut 1e-07 in two."""
    return Markup(_POWER.sub(r'<span class="whole">\g<0></span>', str(escape(text))))


def _prose(text: object) -> Markup:
    """Our messages put a command between backticks."""
    return Markup(_CODE.sub(r"<code>\1</code>", str(_unbroken(text))))


def _data(chart: Chart) -> dict[str, Any]:
    return {
        "x": _packed(chart.x),
        "quantities": [_packed(each) for each in chart.quantities],
        "statuses": _coded(chart.statuses),
        "labels": list(chart.labels),
        "sizes": list(chart.sizes),
        "filters": [{"name": name, **_coded(values)} for name, values in chart.settings.items()],
        "pointNames": list(chart.point_names),
        "placeless": chart.placeless,
        "isJoined": chart.is_joined,
        "isLarge": is_large(chart),
        "colours": list(chart.colours),
        "mostCurves": MAX_CURVES,
    }


def _coded(values: Sequence[str]) -> dict[str, list[Any]]:
    picks, choices = pd.factorize(pd.Series(values))
    return {"choices": list(choices), "picks": picks.tolist()}


def _packed(quantity: Quantity) -> dict[str, Any]:
    return {
        "title": quantity.title,
        "isLogarithmic": bool(quantity.is_logarithmic),
        "isListed": quantity.is_listed,
        "form": quantity.form,
        "packed": _base64(quantity.values.astype("<f8").tobytes()),
    }


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
