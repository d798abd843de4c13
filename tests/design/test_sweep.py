"""Sweeps in this process: the tables, resuming, and the task graph."""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

import decoysweep
from decoysdp.entropy import interior_point
from decoysweep import read_table, run_sweep
from decoysweep.design.folder.packed import opened_part, part_of
from decoysweep.design.folder.schema import SCHEMAS
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.parallel.pools import InProcessPool
from helpers import DATA, written

FIXED = {"q": 0.9564, "signal_intensity": 0.5, "tagging": "fock"}


def sweep(out, **spec):
    return run_sweep(FIXED | spec, out=out, use_ray=False)


def test_the_four_tables_open_by_their_paths(small_sweep):
    tables = {name: pd.read_parquet(small_sweep / f"{name}.parquet") for name in SCHEMAS}
    rates = tables["key_rates"].set_index("point_id")
    assert len(rates) == 16 and set(rates["status"]) == {"ok", "no_key"}
    assert (rates["key_rate"] == (rates["entropy"] - rates["leak"]).clip(lower=0)).all()
    assert (tables["yields"].groupby("point_id").size() == 3 * 8).all()
    assert set(tables["certificates"]["point_id"]) == set(rates.index)
    best_tried = tables["evaluations"].groupby("point_id")["key_rate"].max()
    assert dict(best_tried) == pytest.approx(dict(rates["key_rate"]), rel=1e-3, abs=0)
    for name, schema in SCHEMAS.items():
        stored = pq.read_schema(small_sweep / f"{name}.parquet")
        assert stored.equals(schema)
        assert stored.metadata[b"decoysweep.format_version"] == b"4"
        assert b"distance_km" in stored.metadata[b"decoysweep.spec"]
        assert "numpy" in json.loads(stored.metadata[b"decoysweep.package_versions"])
    assert not list((small_sweep / "parts").iterdir())


def test_a_row_is_what_one_call_gives(small_sweep):
    row = read_table(small_sweep).iloc[1]
    names = ("q", "tagging", "distance_km", "dark_count", "misalignment")
    assert (
        decoysweep.key_rate(**{name: row[name] for name in names}).key_rate == row["key_rate"] > 0
    )


def test_a_larger_grid_computes_only_new_points_and_nothing_is_lost(tmp_path):
    assert sweep(tmp_path, distance_km=[0, 10]).computed == 2
    before = read_table(tmp_path)
    assert sweep(tmp_path, distance_km=[0, 10, 20]).computed == 1
    assert sweep(tmp_path, distance_km=[0], misalignment=0.01).computed == 1
    assert sweep(tmp_path, distance_km=[20, 0]).computed == 0
    after = read_table(tmp_path)
    assert len(after) == 4 and len(read_table(tmp_path, table="yields")) == 4 * 24
    pd.testing.assert_frame_equal(after.iloc[:2], before)
    assert (
        len(
            json.loads(
                pq.read_schema(tmp_path / "key_rates.parquet").metadata[b"decoysweep.earlier_specs"]
            )
        )
        == 2
    )


class Panic(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.parametrize("fault", [ZeroDivisionError, Panic])
def test_a_fault_in_one_point_is_a_failed_row_that_is_tried_again(
    cli, tmp_path, monkeypatch, fault
):
    certify = interior_point.certify

    def faulty(problem, *others):
        if problem.channels.scale < 0.01:
            raise fault("broken")
        return certify(problem, *others)

    spec = written(tmp_path / "spec.yaml", "distance_km: [0, 200, 10]\nsignal_intensity: 0.5")
    with monkeypatch.context() as patched:
        patched.setattr(interior_point, "certify", faulty)
        assert cli("run", spec, "--out", tmp_path, "--no-ray").status == 1
    table = read_table(tmp_path)
    assert list(table["status"]) == ["ok", "ok", "failed"]
    assert pd.isna(table["key_rate"][2]) and "broken" in table["message"][2]
    assert "200 km, failed" in cli("show", tmp_path).out
    assert "2 passed, 0 failed, 1 unchecked" in cli("verify", tmp_path).out

    again = cli("run", spec, "--out", tmp_path, "--no-ray")
    assert again.status == 0 and "1 computed, 2 stored before" in again.out
    assert list(read_table(tmp_path)["status"]) == ["ok"] * 3


@pytest.mark.slow
def test_a_changed_protocol_of_ones_own_is_not_reused(tmp_path):
    from helpers import command

    module = "from decoysdp.protocols import bb84\nmine = bb84\n"
    spec = written(
        tmp_path / "spec.yaml", "distance_km: 0\nsignal_intensity: 0.5\nprotocol: changing:mine"
    )
    outputs = []
    for text in (module, module, module + "version = 2\n"):
        written(tmp_path / "changing.py", text)
        outputs.append(command("run", spec, "--out", tmp_path / "out", "--no-ray").stdout)
    assert ["1 computed" in each for each in outputs] == [True, False, True]


class NewestFirst(InProcessPool):
    """Never finishes its first job while there is another."""

    window = 40

    def __init__(self):
        super().__init__()
        self.submitted = []

    def submit(self, job):
        self.submitted.append(job)
        return super().submit(job)

    def collect(self):
        self._queue.rotate(1)
        return super().collect()


def test_slow_sdps_are_single_tasks_and_no_point_waits_for_another():
    spec = load_spec(
        FIXED
        | {"protocol": "bb84", "solver": "clarabel", "alice_cutoff": 6, "distance_km": [0, 10, 20]}
    )
    pool = NewestFirst()
    packed = [each for batch in Scheduler(pool, spec.ranges()) for each in batch]
    finished = opened_part(part_of(packed, {}), "key_rates").read_all().to_pylist()
    assert [row["distance_km"] for row in finished] == [20, 10, 0]
    assert all(row["status"] == "ok" for row in finished)
    assert len(pool.submitted) > 3 * 6 and {job.sdps for job in pool.submitted} == {1}


def test_a_dry_run_counts_and_writes_nothing(cli, tmp_path):
    sweep(tmp_path / "some", distance_km=[0, 10])
    estimate = decoysweep.estimate_sweep(
        FIXED | {"distance_km": range(0, 200, 10)}, out=tmp_path / "some"
    )
    # Symmetry leaves eight distinct outcomes, each with two bounds; then comes the key-rate SDP.
    assert (estimate.points, estimate.to_compute, estimate.sdps) == (20, 18, 18 * 17)
    assert estimate.core_seconds > 0
    spec = written(
        tmp_path / "spec.yaml",
        "distance_km: [0, 1]\ndecoy_method: choi\nalice_cutoff: 3\nsignal_intensity: 0.1",
    )
    assert (
        "2 points, 2 to compute, about 104 SDPs"
        in cli("run", spec, "--out", tmp_path / "none", "--dry-run").out
    )
    assert not (tmp_path / "none").exists()


def test_format_1_opens_verifies_and_resumes(tmp_path):
    folder = shutil.copytree(DATA / "format-1", tmp_path / "old")
    table = read_table(folder)
    assert len(table) == 4 and table["key_rate"].max() == pytest.approx(3.8586e-3, rel=1e-3)
    assert set(decoysweep.verify(folder)["verdict"]) == {"passed"}
    assert sweep(folder, distance_km=[100, 110]).computed == 1
    assert len(read_table(folder, table="yields")) == 2 * 20 + 3 * 24
