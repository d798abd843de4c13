import csv
import io
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from decoysweep import annotate, export_csv, plot, read_table, run_sweep, summarise

HOSTILE = "=$\\frac{[red]\x1b[2J$"


def drawn(table, **options):
    axes = plot(table, ax=Figure().subplots(), **options)
    axes.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return axes


def test_the_summary_finds_the_curves_and_their_reach(small_sweep):
    table = read_table(small_sweep)
    summary = summarise(table).set_index(["q", "tagging"])
    assert len(summary) == 4 and set(summary["reach_km"]) == {200}
    assert list(summary["reach_db"]) == pytest.approx(0.16 * summary["reach_km"])
    assert not summary["reach_is_open"].any()
    assert summarise(table[table["distance_km"] < 150])["reach_is_open"].all()
    rates = table.set_index(["q", "tagging", "distance_km"])["key_rate"]
    assert summary["share_at_reach"][0.9, "fock"] == rates[0.9, "fock", 200] / rates[1, "fock", 200]


def test_parameters_that_follow_from_others_do_not_clutter_the_labels(tmp_path):
    spec = {
        "distance_km": 0,
        "signal_intensity": 0.5,
        "protocol": ["bb84", "three-state"],
        "decoy_intensities": [[], [0]],
    }
    run_sweep(spec, out=tmp_path, use_ray=False)
    assert summarise(read_table(tmp_path))["curve"][1] == "protocol = bb84, decoy_intensities = [0]"


def test_show(cli, small_sweep):
    shown = cli("show", small_sweep, "--clock-rate", "1e9", "--where", "Tagging=Fock").out
    assert "q = 0.9: reach 200 km (32 dB)" in shown and "100.0%" in shown and "bits/s" in shown
    assert "8 points, 0 failed" in shown
    assert cli("show", small_sweep, "--where", "q=0.5").is_one_line_error("q takes 0.9, 1")
    assert cli("show", small_sweep, "--where", "qq=0.5").is_one_line_error("did you mean q")
    assert cli("show", small_sweep, "--clock-rate", 0).is_one_line_error("clock rate")
    assert cli("show", small_sweep / "absent").is_one_line_error("holds no results")


def test_rates_are_drawn_with_the_repeaterless_bound_and_no_zero(small_sweep):
    table = read_table(small_sweep)
    axes = drawn(table, clock_rate_hz=1e6)
    *rates, bound = axes.lines
    assert axes.get_yscale() == "log" and "per second" in axes.get_ylabel() and len(rates) == 4
    heights = np.concatenate([line.get_ydata() for line in rates])
    assert sorted(heights[~np.isnan(heights)]) == sorted(
        1e6 * table["key_rate"][table["key_rate"] > 0]
    )
    assert bound.get_ydata() == pytest.approx(
        -1e6 * np.log2(1 - 10 ** (-0.016 * bound.get_xdata()))
    )
    assert len({(line.get_color(), line.get_linestyle()) for line in rates}) == 4
    assert drawn(table[table["key_rate"] == 0]).get_yscale() == "linear"
    assert "q" in drawn(table[table["distance_km"] == 0]).get_xlabel()


def test_the_other_kinds_draw_the_tables_values(small_sweep):
    rates = read_table(small_sweep).query("tagging == 'fock'")
    mesh = drawn(rates, kind="heatmap").collections[-1].get_array()
    assert np.array_equal(mesh.filled(0), rates["key_rate"].to_numpy().reshape(2, 4))
    best = drawn(rates, kind="intensity").lines[0].get_ydata()
    assert list(best[:3]) == list(rates["signal_intensity"][:3]) and np.isnan(best[3])
    tried = read_table(small_sweep, table="evaluations").query(
        "q == 1 and tagging == 'fock' and distance_km == 0"
    )
    assert list(drawn(tried, kind="scan").lines[0].get_xdata()) == sorted(tried["signal_intensity"])
    yields = read_table(small_sweep, table="yields").query(
        "q == 1 and tagging == 'fock' and distance_km == 0"
    )
    z_late = yields.query("state == '0' and outcome == 'z-late'").iloc[0]
    assert list(drawn(yields, kind="yields").collections[0].get_segments()[1][:, 1]) == [
        z_late.lower,
        z_late.upper,
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "form"),
    {
        "rate": "png",
        "intensity": "pdf",
        "scan": "svg",
        "yields": "png",
        "heatmap": "pdf",
        "settings": "png",
    }.items(),
)
def test_the_plot_command_writes_each_kind_and_format(cli, small_sweep, tmp_path, kind, form):
    path = tmp_path / "new" / f"figure.{form}"
    assert (
        cli("plot", small_sweep, "--out", path, "--kind", kind, "--where", "tagging=fock").status
        == 0
    )
    assert {"png": b"PNG", "pdf": b"PDF", "svg": b"xml"}[form] in path.read_bytes()[:8]


def test_bad_plot_requests(cli, small_sweep, tmp_path):
    request = ("plot", small_sweep, "--out", tmp_path / "figure.png")
    assert cli(*request, "--kind", "heat").is_one_line_error("did you mean heatmap")
    assert cli(*request, "--kind", "heatmap").is_one_line_error("one value of tagging")
    assert cli(*request, "--x", "tagging").is_one_line_error("not a number")
    assert cli("plot", small_sweep, "--out", tmp_path / "figure.doc").is_one_line_error(".png")
    assert not list(tmp_path.iterdir())


def test_export_keeps_every_digit(cli, small_sweep, tmp_path):
    assert (
        cli("export", small_sweep, "--out", tmp_path / "rates.csv", "--clock-rate", 2.5e9).status
        == 0
    )
    exported = pd.read_csv(
        tmp_path / "rates.csv", converters=dict.fromkeys(("key_rate", "bits_per_second"), float)
    )
    rates = read_table(small_sweep)["key_rate"]
    assert list(exported["key_rate"]) == list(rates) and list(exported["bits_per_second"]) == list(
        2.5e9 * rates
    )
    assert set(exported["decoy_intensities"]) == {"0.0 0.25"}
    cli("export", small_sweep, "--out", tmp_path / "yields.csv", "--table", "yields")
    assert set(pd.read_csv(tmp_path / "yields.csv")["state"]) == {"0", "1", "+"}
    assert cli("export", small_sweep, "--out", small_sweep / "key_rates.parquet").is_one_line_error(
        ".csv, .tex or .md"
    )


def test_users_text_stays_text(cli, small_sweep, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(small_sweep, HOSTILE)
    shown = cli("show", HOSTILE, small_sweep).out
    assert "[red]" in shown and "\x1b" not in shown
    assert "\x1b" not in cli("show", HOSTILE + "x").err

    table = annotate(read_table(HOSTILE, small_sweep))
    labels = [text.get_text() for text in drawn(table).get_legend().get_texts()]
    assert len(labels) == 9 and "$\\frac{[red]" in labels[0]
    export_csv(table, "both.csv")
    with open("both.csv") as file:
        assert next(csv.DictReader(file))["folder"] == "'" + HOSTILE


@pytest.mark.slow
def test_analysis_one_rate_and_help_do_not_load_what_they_do_not_need(small_sweep, tmp_path):
    script = f"""
import sys, decoysweep.cli
assert not {{"numpy", "pandas", "pydantic"}} & set(sys.modules)
decoysweep.key_rate(distance_km=10)
assert not {{"cvxpy", "pyarrow"}} & set(sys.modules)
decoysweep.plot(decoysweep.read_table({str(small_sweep)!r}))
decoysweep.run_sweep({{"distance_km": 0}}, out={str(tmp_path)!r}, use_ray=False)
assert "ray" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
