"""What a log's report says."""

import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import decoysweep
from decoysweep.results.report.causes import causes_table
from helpers import DATA
from report_reader import MARKUP, drawn, text_of
from simulated_log import SETTINGS, wide_log


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Two blocks with key, one that cannot be read, and one with the first one's counts."""
    rows = wide_log(4).assign(block=[MARKUP, "second", "torn", "copy"])
    rows.loc[2, "n_Z_mu"] = -1
    rows.iloc[3, 1:-1] = rows.iloc[0, 1:-1]
    folder = tmp_path_factory.mktemp("log")
    with pytest.warns(UserWarning, match="very counts"):
        return folder, decoysweep.key_from_counts(rows, out=folder, **SETTINGS)


def test_the_page_has_the_total_the_faults_and_the_premises(log, tmp_path, cli):
    folder, blocks = log
    outcome = cli("report", folder, "--out", page := tmp_path / "log.html")
    assert outcome.status == 0 and outcome.out.startswith("4 passed, 0 failed")
    text, lengths = text_of(page), list(blocks["key_length"])
    assert f"Total key{lengths[0] + lengths[1]:,} bits Its ε4.00004e-10" in text
    assert f"1 block: torn | refused | {blocks['message'][2]}" in text
    assert "Warning: block copy has the very counts of" in text
    assert "Level nu: intensity 0.1, probability 0.2." in text and "f_ec | 1.16 |" in text
    assert f"decoysweep verify {folder}" in text
    assert "How the table was read" in text and "mu=0.5, nu=0.1, vac=0 |" in text
    values, data = drawn(page)
    assert data["labels"][0] == "ok (2)" and list(values["Time (s)"][:2]) == [10, 20]
    assert list(values["Key length (bits)"][:2]) == lengths[:2]
    assert values["Error rate (%)"][0] == pytest.approx(1.2, abs=0.05)


def test_a_length_that_was_raised_fails_on_the_page(log, tmp_path, cli):
    folder = shutil.copytree(log[0], tmp_path / "changed")
    table = pq.read_table(folder / "blocks.parquet")
    lengths = table["key_length"].to_pylist()
    lengths[1] += 1
    place = table.schema.get_field_index("key_length")
    table = table.set_column(place, "key_length", pa.array(lengths))
    pq.write_table(table, folder / "blocks.parquet")
    assert cli("report", folder, "--out", tmp_path / "log.html").status == 1
    text = text_of(tmp_path / "log.html")
    assert "Do not rely on these figures" in text and "failed: block second: " in text


def test_the_released_format_has_a_report(tmp_path):
    text = text_of(decoysweep.report(DATA / "log-format-1", tmp_path / "log.html"))
    assert "4 passed, 0 failed" in text and "Level mu: intensity 0.5" in text


def test_a_remedy_names_the_block_that_it_was_found_for():
    rows = pd.DataFrame({"status": "no_key", "message": "none", "suspects": [[], ["send more"]]})
    [cause] = causes_table("", rows, "block", "ab".__getitem__).groups
    assert cause.cells == [["no_key", "none"], ["remedy", "For block b: send more"]]
