import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decoysweep import run_sweep, verify
from decoysweep.keyrate.point.seal import seal


@pytest.fixture
def folder(small_sweep, tmp_path):
    return shutil.copytree(small_sweep, tmp_path / "copy")


def edit(folder, name, change):
    """Change the row of the first point, which has key."""
    target = pq.read_table(folder / "key_rates.parquet")["point_id"][0].as_py()
    table = pq.read_table(folder / f"{name}.parquet")
    rows = table.to_pylist()
    row = next(row for row in rows if row["point_id"] == target)
    change(row)
    pq.write_table(pa.Table.from_pylist(rows, table.schema), folder / f"{name}.parquet")
    return row


def assert_only_the_first_fails(cli, folder, reason=""):
    outcome = cli("verify", folder)
    assert outcome.status == 1 and "15 passed, 1 failed, 0 unchecked" in outcome.out
    assert (
        outcome.out.startswith("failed: q = 0.9, tagging = eigen, distance_km = 0")
        and reason in outcome.out
    )


@pytest.mark.slow
def test_an_untouched_sweep_passes(cli, small_sweep):
    table = verify(small_sweep)
    assert (table["proved_rate"] >= table["key_rate"]).all()
    assert (table["proved_rate"] <= table["key_rate"] * (1 + 1e-6)).all()
    outcome = cli("verify", small_sweep)
    assert (outcome.status, outcome.out) == (0, "16 passed, 0 failed, 0 unchecked\n")


def test_a_rate_raised_by_a_thousandth_fails(cli, folder):
    edit(folder, "key_rates", lambda row: row.update(key_rate=row["key_rate"] * 1.001))
    assert_only_the_first_fails(cli, folder, "is proved")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"q": 0.89},
        {"q": 0.91},
        {"q": 7.0},
        {"q": None},
        {"distance_km": 0.5},
        {"key_rate": float("nan")},
    ],
    ids=str,
)
def test_a_changed_row_fails(folder, change):
    target = edit(folder, "key_rates", lambda row: row.update(change))["point_id"]
    table = verify(folder)
    assert list(table["point_id"][table["verdict"] != "passed"]) == [target]
    assert set(table["verdict"]) == {"passed", "failed"}


def test_a_change_that_leaves_the_rate_true_is_caught_by_the_seal(cli, folder):
    edit(folder, "key_rates", lambda row: row.update(attenuation_db_per_km=0.1))
    assert "changed after it was stored" in cli("verify", folder).out


def test_a_fresh_seal_does_not_replace_the_proof(folder):
    row = edit(folder, "key_rates", lambda row: row.update(distance_km=0.5))
    edit(folder, "certificates", lambda stored: stored.update(seal=seal(row, stored["dual"])))
    assert list(verify(folder)["verdict"]).count("failed") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda row: row["dual"][0]["decoy_multipliers"].__setitem__(0, 1.0),
        lambda row: row["dual"][0]["yield_multipliers"].reverse(),
        lambda row: row["dual"][0]["terms"][0]["log_state"].pop(),
        lambda row: row["dual"][0].update(terms=None),
        lambda row: row["dual"][0].update(cutoff=10**9),
        lambda row: row.update(dual=[]),
        lambda row: row.update(dual=None),
        lambda row: row.update(point_id="lost"),
    ],
)
def test_a_damaged_certificate_fails(cli, folder, damage):
    edit(folder, "certificates", damage)
    assert_only_the_first_fails(cli, folder)


@pytest.mark.slow
def test_rows_with_no_certificate_are_unchecked_and_never_passed(cli, tmp_path):
    spec = {"distance_km": 0, "signal_intensity": 0.05, "alice_cutoff": 3}
    run_sweep(
        spec | {"protocol": "bb84", "decoy_method": ["choi", "lp"]}, out=tmp_path, use_ray=False
    )
    run_sweep(spec | {"protocol": "own_protocol:three_polarisations"}, out=tmp_path, use_ray=False)
    outcome = cli("verify", tmp_path)
    assert outcome.status == 1 and "1 passed, 0 failed, 2 unchecked" in outcome.out
    assert "choi stores no certificate" in outcome.out and "built-in protocols only" in outcome.out
