"""Results in a notebook."""

import dataclasses
import html
import re

import decoysweep
from decoysweep import KeyRate, key_length_from_counts, key_rate
from helpers import written


def rows_of(result):
    found = re.findall(r"<th.*?>(.*?)</th>\s*<td.*?>(.*?)</td>", result._repr_html_())
    return {name: html.unescape(re.sub("<.*?>", "", value)) for name, value in reversed(found)}


def test_every_public_result_has_a_table():
    public = [getattr(decoysweep, name) for name in decoysweep.__all__]
    results = list(filter(dataclasses.is_dataclass, public))
    assert len(results) >= 6 and [x for x in results if not hasattr(x, "_repr_html_")] == []


def test_a_rate_shows_its_figures_and_settings_and_no_blanks():
    result = key_rate(distance_km=100, q=0.9564, signal_intensity=0.5)
    rows = rows_of(result)
    assert rows["key_rate"] == f"{result.key_rate:.6g}" and rows["status"] == "ok"
    assert rows["decoy_intensities"] == "[0, 0.25]" and rows["q"] == "0.9564"
    assert not {"key_length", "message", "conflicts", "visibility"} & rows.keys()


def test_a_forecast_says_that_it_is_no_key(tmp_path):
    counts = written(tmp_path / "counts.csv", decoysweep.example("simulated-bases"))
    result = key_length_from_counts(counts, q=1)
    assert "no key may be taken" in result._repr_html_()
    assert rows_of(result)["key_length"] == f"{result.key_length:,}"
    assert rows_of(result.plan)["forecast"] == f"{result.plan.forecast:,}"
    assert len(result.plan._repr_html_()) < 10_000


def test_text_stays_text():
    name = "<script>alert(1)</script>"
    result = KeyRate(
        status="infeasible", message=name, signal_intensity=1, conflicts=((0.5, name, "H"),)
    )
    assert "<script" not in result._repr_html_()
    assert rows_of(result)["conflicts"] == f"[0.5, {name}, H]"
