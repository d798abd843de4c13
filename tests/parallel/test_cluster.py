"""Submitted jobs and joined drivers, on a real Ray of three nodes."""

import json
import os
import re
import shutil
import subprocess
import sys
from unittest.mock import patch

import pytest

import decoysweep
from dawdling import slow_spec
from decoysweep import read_table, run_sweep
from helpers import DATA, ROOT, command, started, wait_until, written

pytestmark = pytest.mark.slow

SPEC = """# $(touch marker) `touch marker` ' "
q: [0.9564, 1]
tagging: fock
distance_km: {start: 0, stop: 300, step: 15}
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    run_sweep(written(folder / "spec.yaml", SPEC), out=folder, use_ray=False)
    return read_table(folder)


@pytest.fixture(scope="module")
def expected_slow(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    with patch.dict(os.environ, SECONDS_PER_POINT="0"):
        run_sweep(slow_spec(folder, 42), out=folder, use_ray=False)
    return read_table(folder)


def assert_same_rates(table, expected):
    assert list(table["point_id"]) == list(expected["point_id"])
    assert list(table["key_rate"]) == pytest.approx(list(expected["key_rate"]), rel=1e-6, abs=0)


def finished(folder):
    return wait_until(
        lambda: (
            (found := decoysweep.job_status(folder)).state not in ("pending", "running") and found
        ),
        240,
    )


def test_a_submitted_sweep_runs_on_both_workers_and_is_fetched(cluster, cli, tmp_path, expected):
    spec, out = written(tmp_path / "a b; $x.yaml", SPEC), tmp_path / "out; $(x)"
    run_sweep({"distance_km": 1, "signal_intensity": 0.5}, out=out, use_ray=False)
    assert cli("submit", spec, "--address", cluster.url, "--out", out).status == 0
    assert cli("submit", spec, "--address", cluster.url, "--out", out).is_one_line_error(
        "still running"
    )
    finished(out)
    assert "succeeded: 42 points: 42 computed on 2 nodes" in cli("status", out).out
    assert len(read_table(out)) == 1
    assert "42 points" in cli("fetch", out).out
    table = decoysweep.verify(out)
    assert list(table["verdict"]) == ["passed"] * 43
    assert_same_rates(table[table["optimised"]], expected)
    assert command("verify", out, "--address", cluster.address).stdout.startswith("43 passed")

    from ray.job_submission import JobSubmissionClient

    jobs = JobSubmissionClient(cluster.url).list_jobs()
    commands = {job.entrypoint for job in jobs if job.type == "SUBMISSION"}
    # Ray's monitor may write a last status for a fetch that is already deleted, under this stub.
    assert commands - {"Entrypoint not found."} == {"python -m decoysweep.submitted"}

    # The tables came through a job's log, and nothing of them stays on the head.
    [log] = cluster.home.glob("ray/session_latest/logs/job-driver-decoysweep-fetch-*.log")
    assert log.stat().st_size < 2000 and not list(cluster.home.glob("*/transfer-*"))


def test_a_job_of_the_first_release_is_resumed_and_says_that_it_waits_for_a_worker(
    cluster, cli, tmp_path
):
    shutil.copytree(DATA / "format-1", cluster.home / "decoysweep-results/0ld")
    record = {"format_version": 1, "address": cluster.url, "job_id": "decoysweep-0", "name": "0ld"}
    written(tmp_path / "job.json", json.dumps(record))
    assert decoysweep.fetch_results(tmp_path) == 4

    for node in list(cluster.worker_nodes):
        cluster.remove_node(node)
    try:
        spec = {"q": 0.9564, "signal_intensity": 0.5, "tagging": "fock", "distance_km": [100, 110]}
        decoysweep.submit_sweep(spec, address=cluster.url, out=tmp_path)
        wait_until(lambda: "1 of 2 points; waiting for a worker" in cli("status", tmp_path).out)
    finally:
        cluster.add_worker(), cluster.add_worker()
    assert "1 computed, 1 stored before" in finished(tmp_path).detail
    assert decoysweep.fetch_results(tmp_path) == 5
    assert list(decoysweep.verify(tmp_path)["verdict"]) == ["passed"] * 5


def test_stop_keeps_the_points_and_a_new_job_resumes_with_ones_own_protocol(cluster, cli, tmp_path):
    spec, out = slow_spec(tmp_path, 900), tmp_path / "out"
    assert command("submit", spec, "--address", cluster.url, "--out", out).returncode == 0
    wait_until(
        lambda: (
            (words := decoysweep.job_status(out).detail.split())[1:2] == ["of"]
            and int(words[0]) > 10
        )
    )
    partial = decoysweep.fetch_results(out)
    assert "stopped" in cli("stop", out).out
    assert 0 < partial <= decoysweep.fetch_results(out) == len(read_table(out)) < 900
    assert set(read_table(out)["status"]) == {"ok"}

    assert (
        command("submit", slow_spec(tmp_path, 3), "--address", cluster.url, "--out", out).returncode
        == 0
    )
    assert "0 computed, 3 stored before" in finished(out).detail


def test_a_job_carries_its_files_and_writes_a_rate_and_a_length_to_s3(
    cluster, bucket, cli, tmp_path, tmp_path_factory
):
    files = tmp_path_factory.mktemp("files")
    spec = {
        "protocol": written(files / "mine.yaml", decoysweep.example("six-state-device")),
        "loss_profile_db": written(files / "pass.csv", "loss_db\n3\n9\n"),
        "pulses": [1e10, "asymptotic"],
        "signal_intensity": 0.5,
    }
    decoysweep.submit_sweep(spec, address=cluster.url, out=bucket("job"))
    shutil.rmtree(files)
    assert finished(bucket("job")).state == "succeeded"
    assert cli("fetch", bucket("job"), "--to", tmp_path).status == 0
    assert list(decoysweep.verify(tmp_path)["verdict"]) == ["passed"] * 2
    assert read_table(tmp_path)["key_length"].max() > 0


def test_a_joined_driver_spreads_slow_sdps_over_the_nodes(cluster, tmp_path):
    settings = {
        "protocol": "bb84",
        "decoy_method": "choi",
        "alice_cutoff": 4,
        "signal_intensity": 0.05,
        "distance_km": 5,
        "decoy_intensities": [0, 0.01],
    }
    spec = written(tmp_path / "spec.yaml", str(settings))
    result = command("run", spec, "--out", tmp_path, "--address", cluster.address)
    assert "1 computed on 2 nodes" in result.stdout, result
    assert read_table(tmp_path)["key_rate"][0] == pytest.approx(
        decoysweep.key_rate(**settings).key_rate, rel=1e-6
    )
    assert read_table(tmp_path)["key_rate"][0] > 0


def test_a_joined_driver_ships_ones_own_protocol(cluster, tmp_path):
    shutil.copy(ROOT / "examples/own_protocol.py", tmp_path / "joined_protocol.py")
    spec = written(
        tmp_path / "spec.yaml", "protocol: joined_protocol:three_polarisations\ndistance_km: 9"
    )
    result = command("run", spec, "--out", tmp_path / "out", "--address", cluster.address)
    assert result.returncode == 0 and read_table(tmp_path / "out")["key_rate"][0] > 0, result


def test_workers_stage_their_rows_and_merge_them_in_tasks(cluster, tmp_path, expected):
    script = f"""
import decoysweep
from decoysweep.design.folder import merger, task_merge
from decoysweep.design.sweep.task_sizes import Costs
Costs.batch_size = lambda *_: 41  # enough rows to be worth a file
merger._LEAST_POINTS_FOR_TASKS = merger._MOST_POINTS_PER_SECOND = task_merge._SHARE_BYTES = 0
# The driver can now merge nothing but key_rates by itself.
merger.merge_parts = lambda *_: []
task_merge._encode = None
decoysweep.run_sweep("spec.yaml", out="out", address={cluster.address!r})
"""
    written(tmp_path / "spec.yaml", SPEC.replace("step: 15", "step: 7.5"))
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not list(tmp_path.glob("out/parts/*"))
    table = read_table(tmp_path / "out")
    assert len(table) == 82 and len(read_table(tmp_path / "out", table="yields")) == 82 * 24
    assert_same_rates(table[table["point_id"].isin(expected["point_id"])], expected)
    assert set(decoysweep.verify(tmp_path / "out", use_ray=False)["verdict"]) == {"passed"}


def test_a_wrong_token_and_another_version_get_one_line(cluster, tmp_path):
    spec = written(tmp_path / "spec.yaml", SPEC)
    older = "import ray; ray.__version__ = '2.60.0'; from decoysweep.cli import main; main()"
    for verb, address in (("submit", cluster.url), ("run", cluster.address)):
        arguments = [verb, str(spec), "--address", address, "--out", str(tmp_path / "out")]
        results = {
            "token": command(*arguments, env=os.environ | {"RAY_AUTH_TOKEN": "wrong"}),
            "version mismatch": subprocess.run(
                [sys.executable, "-c", older, *arguments], capture_output=True, text=True
            ),
        }
        for cause, result in results.items():
            assert result.returncode == 2 and result.stderr.count("\n") == 1, result
            assert cause in result.stderr.lower()


def test_a_sweep_outlives_a_worker_node(cluster, tmp_path, expected_slow):
    spec, out = slow_spec(tmp_path, 42), tmp_path / "out"
    driver = started("run", spec, "--out", out, "--address", cluster.address)
    wait_until((out / "key_rates.parquet").exists)
    cluster.remove_node(next(iter(cluster.worker_nodes)), allow_graceful=False)
    try:
        assert len(read_table(out)) < 42
        output = driver.communicate(timeout=240)
    finally:
        cluster.add_worker()
    assert driver.returncode == 0, output
    assert_same_rates(read_table(out), expected_slow)


def test_nodes_with_a_broken_package_are_named_and_fail_no_point(cluster, tmp_path):
    faults = {"raise ImportError('no libfoo')": "libfoo", "import os; os._exit(4)": "Crashed"}
    broken = {}
    try:
        for text, words in faults.items():
            (folder := tmp_path / words).mkdir()
            written(folder / "scipy.py", text)
            with patch.dict(cluster.settings, PYTHONPATH=str(folder)):
                broken[words] = cluster.add_worker()
        spec, out = slow_spec(tmp_path, 42), tmp_path / "out"
        result = command("run", spec, "--out", out, "--address", cluster.address)
    finally:
        for node in broken.values():
            cluster.remove_node(node)
    assert result.returncode == 0 and "42 computed on 2 nodes" in result.stdout, result
    assert result.stdout.count("\n") == 1 and "\x1b" not in result.stdout + result.stderr
    for words, node in broken.items():
        assert re.search(f"going on without node .*{node.node_id[:8]}.*{words}", result.stderr)


def test_a_killed_driver_resumes_to_the_same_table(cluster, tmp_path, expected_slow):
    arguments = (
        "run",
        slow_spec(tmp_path, 42),
        "--out",
        tmp_path / "out",
        "--address",
        cluster.address,
    )
    driver = started(*arguments)
    wait_until((tmp_path / "out/key_rates.parquet").exists)
    driver.kill()
    driver.communicate()
    kept = len(read_table(tmp_path / "out"))
    assert 0 < kept < 42 and f"{kept} stored before" in command(*arguments).stdout
    assert_same_rates(read_table(tmp_path / "out"), expected_slow)
