"""What a sweep's report says."""

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import decoysweep
from decoysweep.results.report import verdict
from decoysweep.results.report.content import quantity_of
from helpers import DATA, FINITE
from report_reader import drawn, text_of


@pytest.mark.slow
def test_the_command_writes_the_reach_the_settings_the_spec_and_the_verdict(
    small_sweep, tmp_path, cli
):
    outcome = cli("report", small_sweep, "--out", page := tmp_path / "new/report.html")
    assert (outcome.status, outcome.out) == (0, f"16 passed, 0 failed, 0 unchecked\nwrote {page}\n")
    text, table = text_of(page), decoysweep.read_table(small_sweep)
    [row] = table.query("q == 0.9 and tagging == 'fock' and distance_km == 200").itertuples()
    assert f"q = 0.9, tagging = fock | 200 km (32 dB) | {row.key_rate:.4e} |" in text
    assert re.search(rf"200 \| {row.key_rate:.4e} \| \S+ \| {row.signal_intensity:.4g} \| ok", text)
    assert re.search(r"As it was run .*misalignment.?: 0.005", text)
    assert "distance_km | 0, 100, 200 or 400 |" in text
    assert "Laser: q 0.9 or 1." in text and "collective attacks" in text
    assert f"decoysweep verify {small_sweep}" in text and "sample" not in text
    values, data = drawn(page)
    start = 4 * data["labels"].index("q = 0.9, tagging = fock")
    assert list(values["Distance (km)"][start : start + 4]) == [0, 100, 200, 400]
    assert values["Key rate (bits per signal pulse)"][start + 2] == row.key_rate


def test_a_rate_that_was_raised_fails_on_the_page(small_sweep, tmp_path, cli):
    folder = shutil.copytree(small_sweep, tmp_path / "it's $(changed)")
    table = pq.read_table(folder / "key_rates.parquet")
    rates = table["key_rate"].to_numpy() * np.where(np.arange(16) == 0, 1.01, 1)
    place = table.schema.get_field_index("key_rate")
    pq.write_table(table.set_column(place, "key_rate", [rates]), folder / "key_rates.parquet")
    assert cli("report", folder, "--out", tmp_path / "r.html").status == 1
    text = text_of(tmp_path / "r.html")
    assert "15 passed, 1 failed, 0 unchecked. Do not rely on these figures" in text
    assert re.search(r"failed: q = 0\.9, tagging = \w+, distance_km = 0: ", text)
    command = re.search(r"checks every row: (.*?) failed: ", text)[1]
    assert shlex.split(command) == ["decoysweep", "verify", str(folder)]


def test_a_large_folder_is_sampled_and_the_page_says_so(small_sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(verdict, "MOST_ROWS_PROVED", 2)
    text = text_of(decoysweep.report(small_sweep, tmp_path / "r.html"))
    assert "2 passed, 0 failed, 0 unchecked, in a sample of 2 of the 16 rows" in text
    assert "The other 14 rows were not verified" in text
    assert len(verdict.sample_of(16, is_whole=True)) == 16


def test_sizes_on_one_link_run_along_the_axis(tmp_path):
    sizes = {"loss_db": 20, "pulses": [1e3, 1e9, 1e10, "asymptotic"], "clock_rate_hz": 1e9}
    decoysweep.run_sweep(FINITE | sizes, out=tmp_path / "sizes", use_ray=False)
    page = decoysweep.report(tmp_path / "sizes", out=tmp_path / "r.html")
    lengths = sorted(decoysweep.read_table(tmp_path / "sizes")["key_length"].dropna())
    values, data = drawn(page)
    assert (
        list(values["Block size (pulses sent)"][:3]) == [1e3, 1e9, 1e10]
        and data["x"]["isLogarithmic"]
    )
    assert list(values["Key length (bits)"][:3]) == lengths
    assert values["Key rate (bits per second)"][2] == pytest.approx(lengths[2] / 10)
    text = text_of(page)
    assert f"1e9 to 1e10 | {lengths[2] / 1e10:.4e} |" in text and f"| {lengths[2]:,} |" in text
    assert "epsilon_secrecy 1e-09" in text and "A thin line across is an asymptotic value" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder", sorted(DATA.glob("*/key_rates.parquet")), ids=lambda x: x.parent.name
)
def test_each_released_format_has_a_report(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(verdict, "MOST_ROWS_PROVED", 2)
    page = decoysweep.report(folder.parent, tmp_path / "r.html")
    assert sum(drawn(page)[1]["sizes"]) == pq.read_metadata(folder).num_rows
    assert " 0 failed" in text_of(page)


def test_a_long_key_is_never_rounded_up():
    lengths = [2**53, 2**53 + 3, 10**18 - 1]
    column = pd.Series(lengths)
    found = list(map(int, quantity_of("", column).values))
    assert found[0] == lengths[0] and all(x <= y for x, y in zip(found, lengths, strict=True))


def test_bad_input_is_named_and_nothing_is_lost(small_sweep, tmp_path, cli):
    (kept := tmp_path / "spec.yaml").write_text("q: 1")
    assert cli("report", small_sweep, "--out", kept).is_one_line_error("ends in .html")
    assert cli("report", tmp_path, "--out", tmp_path / "r.html").is_one_line_error("no results")
    assert kept.read_text() == "q: 1" and not (tmp_path / "r.html").exists()
