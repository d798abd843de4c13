"""`decoysweep run` on a Ray of its own."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from dawdling import slow_spec, taking
from decoysweep import read_table, verify
from fragile import fragile_spec
from helpers import ROOT, command, reference_rows, started, wait_until, written

pytestmark = pytest.mark.slow


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def is_loopback(address):
    ip = ipaddress.ip_address(address)
    return (getattr(ip, "ipv4_mapped", None) or ip).is_loopback


def test_the_papers_sweep_stays_on_loopback_meets_the_reference_and_verifies(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    out = tmp_path / "out"
    driver = started(
        "run",
        ROOT / "sweeps/paper.yaml",
        "--out",
        out,
        "--workers",
        2,
        env=os.environ | {"HOME": str(home)},
    )
    family, addresses, raylet = set(), set(), None
    homes = set()
    while driver.poll() is None:
        with suppress(psutil.Error):
            me = psutil.Process(driver.pid)
            for process in [me, *me.children(recursive=True)]:
                family.add(process)
                addresses |= {
                    end.ip
                    for each in process.net_connections()
                    for end in (each.laddr, each.raddr)
                    if end
                }
                if process.name() in ("gcs_server", "raylet") or "dashboard" in str(
                    process.cmdline()
                ):
                    homes.add(process.environ().get("HOME"))
                if process.name() == "raylet" and not raylet:
                    raylet = process.environ()
                    assert Path(raylet["HOME"], "ray_bootstrap_config.yaml").exists()
        time.sleep(0.3)
    assert driver.returncode == 0, driver.communicate()
    assert addresses and all(map(is_loopback, addresses)), addresses
    assert homes - {None} == {raylet["HOME"]}
    assert raylet["RAY_USAGE_STATS_ENABLED"] == "0"
    assert raylet["MOSEKLM_LICENSE_FILE"] == os.environ.get(
        "MOSEKLM_LICENSE_FILE", str(home / "mosek/mosek.lic")
    )
    assert not list(home.iterdir()) and not Path(raylet["HOME"]).exists()
    wait_until(lambda: not any(map(is_running, family)), 20)

    table = verify(out)
    assert list(table["verdict"]) == ["passed"] * 186 and set(table["status"]) == {"ok"}
    rates = table.set_index(["q", "tagging", "distance_km"])["key_rate"]
    for row in reference_rows("optimised.csv"):
        found = rates[float(row["q"]), row["tagging"], float(row["distance_km"])]
        assert found == pytest.approx(float(row["key_rate"]), rel=5e-3, abs=0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_keeps_the_results_and_a_catchable_one_leaves_no_ray_process(tmp_path, number):
    # A killed driver cannot remove its scratch folder, so that goes in one of ours.
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        spec, out = slow_spec(tmp_path, 400), tmp_path / "out"
        driver = started(
            "run",
            spec,
            "--out",
            out,
            start_new_session=True,
            env=taking(0.3, RAY_TMPDIR=scratch),
        )
        wait_until((out / "key_rates.parquet").exists)
        family = psutil.Process(driver.pid).children(recursive=True)
        seen = len(wait_until(lambda: len(table := read_table(out)) > 3 and list(table.index)))
        # A terminal sends Ctrl-C to the whole process group.
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        _, errors = driver.communicate(timeout=60)
        if number == signal.SIGKILL:
            # Ray's agents outlive a killed driver until they time out, so end them now.
            for process in filter(is_running, family):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        wait_until(lambda: not any(map(is_running, family)), 10)
    assert len(family) > 2 and seen <= len(read_table(out)) < 400
    assert set(read_table(out)["status"]) == {"ok"}
    if number != signal.SIGKILL:
        assert (
            driver.returncode == 128 + number and "Traceback" not in errors and "resumes" in errors
        )
        assert len(pd.read_parquet(out / "key_rates.parquet")) == len(read_table(out))


def test_a_worker_that_dies_on_one_point_fails_that_point_alone(tmp_path):
    spec, out = fragile_spec(tmp_path, range(100)), tmp_path / "out"
    result = command("run", spec, "--out", out, "--workers", 2, env=os.environ | {"FAULT": "exit"})
    table = read_table(tmp_path / "out")
    assert result.returncode == 1 and len(table) == 100, result
    [failed] = table[table["status"] != "ok"].itertuples()
    assert (failed.distance_km, failed.status) == (50, "failed")
    assert "Crashed" in failed.message and pd.isna(failed.key_rate)
    assert result.stdout.count("\n") == 1 and "\x1b" not in result.stdout + result.stderr


def test_a_point_that_is_killed_for_memory_fails_with_a_long_ray_tmpdir_too(tmp_path):
    settings = {
        "FAULT": "hang",
        "RAY_memory_usage_threshold": "0.001",
        "RAY_TMPDIR": str(tmp_path / ("long" * 12)),
    }
    spec, out = fragile_spec(tmp_path, [50]), tmp_path / "out"
    result = command("run", spec, "--out", out, "--workers", 1, env=os.environ | settings)
    assert result.returncode == 1 and "1 failed" in result.stdout, result
    assert "lack of memory on node" in read_table(out)["message"][0]
    assert "RAY_TMPDIR is longer" in result.stderr and "is short of memory" in result.stderr
    assert result.stdout.count("\n") == 1 and "\x1b" not in result.stdout + result.stderr


def test_a_pinned_process_runs_two_sweeps_to_s3_in_its_own_environment(s3, tmp_path):
    # Like many a credential process, this one needs the home. What it gives expires at once.
    credentials = {"Version": 1, "AccessKeyId": "key", "SecretAccessKey": "secret"}
    written(tmp_path / "cached", json.dumps(credentials | {"Expiration": "2000-01-01T00:00:00Z"}))
    # It never fails, so that the client has no cause to look anywhere else.
    helper = written(
        tmp_path / "helper.sh", f'echo "$HOME" >> {tmp_path}/homes; cat {tmp_path}/cached'
    )
    config = written(tmp_path / "config", f"[default]\ncredential_process = sh {helper}\n")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AWS")}
    environment |= {
        "HOME": str(tmp_path),
        "AWS_CONFIG_FILE": str(config),
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    script = f"""
import os, ray, decoysweep, decoysweep.design.sweep.run, pandas, scipy.linalg, threadpoolctl
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
before, cpus = dict(os.environ), []

def progress(done, total):
    assert dict(os.environ) == before, os.environ.items() ^ before.items()
    if ray.is_initialized():
        cpus.append(ray.cluster_resources()["CPU"])

decoysweep.design.sweep.run.MOST_POINTS = 0
for km in (0, 10):
    spec = {{"distance_km": km, "signal_intensity": 0.5}}
    decoysweep.run_sweep(spec, out={s3.address("own", "")!r}, progress=progress)
    assert not ray.is_initialized() and dict(os.environ) == before
assert set(cpus) == {{1}}, cpus
"""
    assert (
        subprocess.run([sys.executable, "-c", script], env=environment, timeout=280).returncode == 0
    )
    assert list(read_table(s3.address("own"))["status"]) == ["ok", "ok"]
    homes = (tmp_path / "homes").read_text().split()
    assert len(homes) > 10 and set(homes) == {str(tmp_path)}
