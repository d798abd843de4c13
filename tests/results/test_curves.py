"""Grouping, `show` and plots for losses, cases and lengths.

The rows are invented, from formulas that make the right grouping plain.
"""

import io
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from decoysweep import annotate, plot, read_table, summarise
from decoysweep.common.store.location import Location
from decoysweep.design.folder.packed import pack
from decoysweep.design.folder.writer import open_writer
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point.records import PointRows
from helpers import ROOT

SIZES = {"pulses": [1e6, 1e8, "asymptotic"], "loss_db": [10, 20, 30, 40, 50]}


def invented_row(point):
    """A tenth of the clicks give key, less 500 bits a block. Each found value is 1/dB."""
    loss = -10 * math.log10(point.transmittance)
    share = 1 / max(loss, 3)
    found = dict.fromkeys(point.optimised_settings, share)
    if "decoy_probabilities" in found:
        found["decoy_probabilities"] = (share / 2, share)
    if point.sifted_bits:
        found["pulses"] = point.sifted_bits / point.transmittance
    row = point.with_values(found).columns() | {"key_rate": point.q * point.transmittance / 10}
    if point.is_finite:
        row["key_length"] = max(round(row["pulses"] * row["key_rate"]) - 500, 0)
        row["key_rate"] = row["key_length"] / row["pulses"]
    if row["key_rate"] > 0:
        return row | {"status": "ok", "message": ""}
    return row | {"status": "no_key", "message": f"too few clicks at {loss:.3f} dB"}


def packed(rows):
    return pack([PointRows(row, [row], [], []) for row in rows])


@pytest.fixture
def stored(tmp_path):
    def store(*specs):
        with open_writer(Location(tmp_path), [""]) as writer:
            for spec in specs:
                writer.add([packed(map(invented_row, load_spec(spec)))])
        return read_table(tmp_path)

    return store


def drawn(table, **options):
    axes = plot(table, ax=Figure().subplots(), **options)
    axes.figure.savefig(io.BytesIO(), format="png", dpi=20)
    return axes


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_loss_is_the_total_however_often_a_table_is_annotated(stored):
    table = stored({"distance_km": [0, 50], "loss_db": [1, 2], "loss_profile_db": [0, 10]})
    twice = annotate(annotate(table))
    pd.testing.assert_frame_equal(twice, annotate(table))
    assert list(twice["loss_db"]) == pytest.approx(np.array([1, 9, 2, 10]) - 10 * np.log10(0.55))
    assert list(summarise(twice)["curve"]) == ["loss_db = 1", "loss_db = 2"]
    axes = drawn(twice)
    assert axes.get_xlabel() == "Distance (km)"
    assert axes.lines[-1].get_ydata()[0] == pytest.approx(-np.log2(1 - 0.55 * 10**-0.1))
    assert len(drawn(twice, x="loss_db").lines) == 2


def test_the_five_links_are_one_table_and_one_curve_in_db(cli, stored, tmp_path):
    table = stored(ROOT / "sweeps/five-links.yaml")
    shown = words(cli("show", tmp_path).out)
    assert shown[0] == "all points: reach at least 421.1 km (71.9 dB)"
    assert shown[1] == "km dB decoy_intensities misalignment bits/pulse intensity status"
    assert shown[6].startswith("421.1 71.9 [0.13] 0.021")
    axes = drawn(table)
    curve, bound = axes.lines
    assert axes.get_xlabel() == "Loss (dB)"
    assert list(curve.get_xdata()) == [42.7, 51.3, 60.6, 69.3, 71.9]
    assert bound.get_ydata()[0] == pytest.approx(10**-4.27 / math.log(2), rel=1e-4)


def test_cases_stay_together_beside_another_sweep(stored):
    other = {"protocol": "bb84", "q": [0.9, 1], "loss_db": [42.7, 60, 80]}
    assert list(summarise(stored(ROOT / "sweeps/five-links.yaml", other))["points"]) == [3, 3, 5]


def test_cases_stay_together_when_they_multiply_with_a_key(stored):
    cases = [{"loss_db": loss, "signal_intensity": 5 / loss} for loss in (10, 20, 30)]
    table = stored({"cases": cases, "q": [0.5, 1]})
    assert list(summarise(table)["curve"]) == ["q = 0.5", "q = 1"]
    assert list(summarise(table)["share_at_reach"]) == [0.5, 1]
    assert drawn(table, kind="heatmap").get_xlabel() == "Loss (dB)"


def test_two_sweeps_over_other_distances_stay_two_curves(stored):
    table = stored({"q": 1, "distance_km": [0, 10]}, {"q": 0.5, "distance_km": [5, 15]})
    assert list(summarise(table)["reach_km"]) == [15, 10]


def test_a_new_method_version_does_not_cut_a_curve(stored):
    table = stored({"loss_db": 10, "z_probability": [0.5, 0.9, 0.995, 0.999]})
    assert table["method_version"].nunique() == 2
    assert [len(line.get_xdata()) for line in drawn(table).lines] == [4]


def test_each_size_is_a_curve_beside_the_asymptotic_one(stored):
    table = stored(SIZES | {"epsilon_secrecy": 1e-9})
    assert labels(drawn(table)) == [
        *("pulses = 1e6", "pulses = 1e8"),
        *("asymptotic (per signal pulse)", "repeaterless bound"),
    ]
    lengths = drawn(table, kind="length").lines
    assert len(lengths) == 2 and list(lengths[0].get_ydata()[:2]) == [9500, 500]
    at_one_loss = drawn(table[table["loss_db"] == 10])
    assert "Block size" in at_one_loss.get_xlabel()
    assert [list(line.get_ydata()) for line in at_one_loss.lines] == [
        pytest.approx([0.0095, 0.009995]),
        pytest.approx([0.01, 0.01]),
    ]


def test_show_gives_lengths_the_smallest_block_and_each_cause_once(cli, stored, tmp_path):
    stored(SIZES)
    shown = words(cli("show", tmp_path).out)
    assert shown[:3] == [
        "pulses = 1e6: reach 20 dB",
        "dB key bits bits/pulse intensity p_decoy[0] p_decoy[1] status",
        "10 9,500 9.5000e-03 0.1 0.05 0.1 ok",
    ]
    start = shown.index("smallest swept block with key:") + 2
    assert shown[start : start + 5] == ["10 1e6", "20 1e6", "30 1e8", "40 1e8", "50 none"]
    assert [line for line in shown if "no_key:" in line] == [
        "30 dB and 2 more up to 50 dB, no_key: too few clicks at 30.000 dB",
        "50 dB, no_key: the same cause as at 30 dB of pulses = 1e6",
    ]
    one_link = words(cli("show", tmp_path, "--where", "loss_db=10").out)
    assert [line.split()[1] for line in one_link[:4]] == ["pulses", "1e6", "1e8", "asymptotic"]
    assert "5 points" in cli("show", tmp_path, "--where", "pulses=asymptotic").out


def test_found_and_derived_values_part_no_curves_and_are_drawn(cli, stored, tmp_path):
    table = stored(
        {"sifted_bits": [1e6, 1e7], "loss_db": [10, 20, 40]}
        | {"z_probability": "optimise", "decoy_intensities": [0, "optimise"]}
    )
    assert list(summarise(table)["curve"]) == ["sifted_bits = 1e6", "sifted_bits = 1e7"]
    lines = {line.get_label(): line for line in drawn(table, kind="settings").lines}
    assert list(lines["decoy_intensities[1]"].get_ydata()) == pytest.approx([0.1, 0.05, 0.025])
    assert list(lines["decoy_probabilities[0]"].get_xdata()) == [10, 20, 40]
    assert "6 points" in cli("show", tmp_path, "--where", "decoy_intensities=0 optimise").out


def test_curves_that_coincide_stay_visible(stored):
    table = stored({"distance_km": [0, 50], "q": [0.1, 1], "f_ec": [1, 1.1, 1.2]})
    sizes = [line.get_markersize() for line in drawn(table).lines[:6]]
    assert sizes[:3] == sizes[3:] and sizes[0] > sizes[1] + 2 > sizes[2] + 4


def test_devices_and_profiles_get_short_names_that_select_them(cli, stored, tmp_path):
    devices = ["six-state-device.yaml", "mismatched-bb84-device.yaml"]
    profiles = ["simulated-pass.csv", [1, 2]]
    table = stored({"protocol": devices, "loss_profile_db": profiles, "loss_db": [0, 1]})
    summary = summarise(table)
    assert len(summary) == 4 and summary["curve"].str.len().max() < 60
    assert "4 points" in cli("show", tmp_path, "--where", f"device={summary['device'][0]}").out


def test_export_gives_a_long_key_to_the_bit(cli, tmp_path):
    rows = [
        invented_row(each) for each in load_spec({"loss_db": 0, "pulses": [1e18, "asymptotic"]})
    ]
    rows[0]["key_length"] = 10**17 - 1
    with open_writer(Location(tmp_path), [""]) as writer:
        writer.add([packed(rows)])
    cli("export", tmp_path, "--out", tmp_path / "rates.csv")
    exported = pd.read_csv(tmp_path / "rates.csv", dtype=str).dropna(subset="pulses").iloc[0]
    assert exported["key_length"] == "9" * 17
    assert exported["optimised_settings"] == "signal_intensity decoy_probabilities"
    assert "99,999,999,999,999,999" in cli("show", tmp_path).out


@pytest.mark.parametrize(
    ("kind", "spec", "cause"),
    [
        ("yields", {"decoy_method": "joint"}, "decoy_method joint store none"),
        ("scan", {"pulses": 1e9}, "several settings"),
        ("length", {}, "pulses or sifted_bits"),
        ("settings", {"signal_intensity": 0.5}, "every value was given"),
    ],
)
def test_a_plot_that_the_rows_cannot_give_says_why(cli, stored, tmp_path, kind, spec, cause):
    stored(spec | {"loss_db": [1, 2]})
    request = ("plot", tmp_path, "--out", tmp_path / "a.png", "--kind", kind, "--where", "q=1")
    assert cli(*request).is_one_line_error(cause)


def test_a_curve_names_its_analysis_and_all_that_its_case_changes(cli, stored, tmp_path):
    table = stored(ROOT / "sweeps/real-transmitter.yaml")
    wanted = {
        "decoysweep, q = 0.99, decoy_phase_deg = 2, patterning = 0.005",
        "decoysweep, q = 1",
        "Closed form with Chernoff's bound, q = 1",
        "Lim et al., q = 1",
    }
    assert {*labels(drawn(table, kind="length"))} == {*summarise(table)["curve"]} == wanted
    assert {*summarise(table)["decoy_method"]} == {"joint", "lim", "chernoff"}
    assert all(f"{label}: reach" in cli("show", tmp_path).out for label in wanted)
    assert cli("show", tmp_path, "--where", "decoy_method=lim").out.startswith("Lim et al.: ")
    one_link = words(cli("show", tmp_path, "--where", "loss_db=10").out)
    assert one_link[0].startswith("dB analysis q decoy_phase_deg patterning key bits")
    cli("export", tmp_path, "--out", tmp_path / "t.md")
    assert "| decoysweep | 0.99 | 2 | 0.005 | 10 |" in (tmp_path / "t.md").read_text("utf-8")


def test_a_label_has_what_was_typed_and_not_what_follows_from_it(stored):
    sources = [{"g2": 0.02}, {"discrete_phases": 8}, {"visibility": 0.005, "phase_model": "delta"}]
    table = stored({"protocol": "bb84", "pulses": 1e9, "loss_db": [10, 20], "cases": sources})
    assert {*summarise(table)["curve"]} == {
        "g2 = 0.02",
        "discrete_phases = 8",
        "phase_model = delta, visibility = 0.005",
    }


def test_a_plot_with_no_key_still_spans_the_sweep(stored):
    low, high = drawn(stored({"pulses": 1e3, "loss_db": [10, 20]})).get_xlim()
    assert 5 < low <= 10 and 20 <= high < 25
