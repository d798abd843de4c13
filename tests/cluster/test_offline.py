"""Cluster support that needs no running Ray."""

import json
import os
import socket
import subprocess
import sys

import pytest
import yaml

from decoysweep import ClusterError, FolderBusyError, read_table, run_sweep, verify
from decoysweep.cluster import transfer
from decoysweep.storage import lock
from decoysweep.storage.location import Location
from helpers import ROOT, written

SPEC = {"distance_km": [0, 50], "signal_intensity": 0.5}


def test_cluster_yaml_is_valid_and_overrides_the_unsafe_defaults():
    import ray
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(config)
    setup = " ".join(config["head_setup_commands"] + config["worker_setup_commands"])
    assert f"ray[default]=={ray.__version__}" in setup and "latest" not in setup
    assert f"ray=={ray.__version__}\n" in (ROOT / "constraints.txt").read_text()
    assert "--dashboard-host=127.0.0.1" in config["head_start_ray_commands"][-1]
    assert all((ROOT / source).exists() for source in config["file_mounts"].values())
    head, worker = (each["node_config"] for each in config["available_node_types"].values())
    assert (
        worker["InstanceMarketOptions"] == {"MarketType": "spot"}
        and "InstanceMarketOptions" not in head
    )
    assert head["SecurityGroupIds"] and worker["SecurityGroupIds"] and head["IamInstanceProfile"]


def test_addresses_that_lead_nowhere_get_one_line(cli, tmp_path, closed_port):
    spec, dead = written(tmp_path / "spec.yaml", "distance_km: 0"), f"127.0.0.1:{closed_port}"
    for verb, address, cause in (
        ("submit", f"http://{dead}", "cannot be reached"),
        ("submit", f"ray://{dead}", "dashboard's URL"),
        ("run", dead, "cannot be reached"),
        ("run", f"http://{dead}", "HOST:PORT"),
    ):
        assert cli(verb, spec, "--address", address, "--out", tmp_path / "out").is_one_line_error(
            dead, cause
        )
    for verb in ("status", "stop", "fetch"):
        assert cli(verb, tmp_path).is_one_line_error("no job was submitted")


def test_a_folder_travels_in_checked_pieces(small_sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "PIECE_BYTES", 30_001)
    logs = []

    def log_of_piece(number):
        logs.append(transfer.printed_piece(small_sweep, tmp_path / "head.zip", number))
        return f"other lines\n{logs[-1]}\nand more"

    transfer.receive(log_of_piece, tmp_path)
    assert len(logs) > 2 and not (tmp_path / "head.zip").exists()
    assert list(verify(tmp_path)["verdict"]) == ["passed"] * 16
    for damaged in (logs[0][:5000], logs[0][:500] + logs[0][504:], logs[0][:500] + logs[0][501:]):
        with pytest.raises(ClusterError, match="damaged"):
            transfer.receive(lambda _, damaged=damaged: damaged, tmp_path)


def test_s3_resumes_and_has_one_writer(bucket, cli, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
    out = bucket("sweep")
    assert run_sweep(SPEC, out=out, use_ray=False).computed == 2
    assert run_sweep(SPEC | {"distance_km": [0, 50, 60]}, out=out, use_ray=False).computed == 1
    assert len(read_table(out, table="yields")) == 3 * 24
    with lock.writer_lock(Location(out)), pytest.raises(FolderBusyError):
        run_sweep(SPEC, out=out, use_ray=False)

    ended = int(subprocess.check_output([sys.executable, "-c", "import os; print(os.getpid())"]))
    for host, pid in ((socket.gethostname(), ended), ("another machine", os.getpid())):
        Location(out).write(lock.LOCK, json.dumps({"host": host, "pid": pid}).encode())
        assert run_sweep(SPEC, out=out, use_ray=False).computed == 0
    missing = cli("show", bucket("nothing"))
    assert missing.is_one_line_error("s3://results/nothing") and "secret" not in missing.err
