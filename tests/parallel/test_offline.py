"""Cluster support that needs no running Ray."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from decoysweep import (
    ClusterError,
    InputError,
    submit_sweep,
    verify,
)
from decoysweep.design.jobs import transfer
from decoysweep.parallel.ray_cluster import join
from decoysweep.parallel.ray_cluster.local import loopback_guard
from helpers import ROOT, written


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_setup_outlasts_a_busy_apt(tmp_path):
    stand_ins = {
        # The lists are locked twice, and then the packages once.
        "sudo": 'echo "$*" >> calls; test "$(wc -l < calls)" -gt 4 -o "$(wc -l < calls)" = 3',
        "pipx": 'echo "pipx $*" >> calls',
        "cloud-init": "return 2",
        "sleep": "",
    }
    commands = yaml.safe_load((ROOT / "cluster.yaml").read_text())["setup_commands"]
    for line in commands[:2]:
        run_with(stand_ins, line, tmp_path)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == 7 and calls[5].endswith("install -y pipx") and "install uv" in calls[6]


def run_slurm_recipe(folder, srun, sweeps_status=0):
    [script] = re.findall(
        r"^#!/bin/bash.*?(?=^```)", (ROOT / "docs/clusters.md").read_text(), re.M | re.S
    )
    stand_ins = {
        "scontrol": 'test "$*" = "show hostnames n[07-10]" && printf "n%s\\n" 07 08 09 10',
        "srun": f'printf "%s\\n" "$@" > arguments; {srun}; return 0',
        "openssl": "echo 0123",
    }
    (folder / ".venv/bin").mkdir(parents=True)
    written(folder / ".venv/bin/activate", "PATH=$PWD/.venv/bin:$PATH")
    written(folder / ".venv/bin/decoysweep", f"#!/bin/sh\nexit {sweeps_status}").chmod(0o755)
    slurms = {"SLURM_JOB_NODELIST": "n[07-10]", "SLURM_JOB_NUM_NODES": "4", "SLURM_JOB_ID": "5"}
    run_with(stand_ins, script, folder, **slurms)


ENTRYPOINT_ALONE = 'while [ "$1" != -- ]; do shift; done; shift; "$@"'


@pytest.mark.parametrize(
    ("srun", "status"), [("echo Failed to start Ray", 0), (ENTRYPOINT_ALONE, 1)]
)
def test_the_slurm_recipe_fails_unless_the_sweep_succeeds(tmp_path, srun, status):
    written(tmp_path / ".finished-5", "of an earlier try")
    with pytest.raises(subprocess.CalledProcessError):
        run_slurm_recipe(tmp_path, srun, status)


@pytest.mark.slow
def test_the_slurm_recipe_names_its_head_as_slurm_does_and_suits_rays_parser(tmp_path):
    from ray.scripts.scripts import start
    from ray.scripts.symmetric_run import symmetric_run

    run_slurm_recipe(tmp_path, ENTRYPOINT_ALONE)

    # The arguments are only parsed: symmetric-run ends every Ray on the machine when it is done.
    words = (tmp_path / "arguments").read_text().splitlines()
    first, last = words.index("symmetric-run") + 1, words.index("--")
    parsed = symmetric_run.make_context("", words[first:last]).params
    assert (parsed["address"], parsed["min_nodes"]) == ("n07:6379", 4)
    shared = start.make_context("", list(parsed["ray_args_and_entrypoint"])).params
    assert shared["disable_usage_stats"] and shared["include_dashboard"] is None
    assert words[last + 5 : last + 7] == ["decoysweep", "run"] and "n07:6379" in words[last:]


def run_with(stand_ins, script, folder, **settings):
    """Run a shell script in which these commands are shell functions."""
    functions = "".join(f"{name}() {{ :; {body}\n}}\n" for name, body in stand_ins.items())
    environment = os.environ | settings
    subprocess.run(["bash", "-c", functions + script], cwd=folder, env=environment, check=True)


def test_a_spec_too_large_for_a_job_is_refused_before_it_is_sent(tmp_path, closed_port):
    profile = [10 + slot / 3 / 1000 for slot in range(9000)]
    with pytest.raises(InputError, match="several parts"):
        submit_sweep(
            {"loss_profile_db": [profile, profile[1:], profile[2:]]},
            address=f"http://127.0.0.1:{closed_port}",
            out=tmp_path,
        )


@pytest.mark.slow
def test_the_guard_reaches_what_ray_starts_and_leaves_this_process_alone(tmp_path):
    before = dict(os.environ)
    show = [sys.executable, "-c", "import json, os; print(json.dumps(dict(os.environ)))"]
    with loopback_guard() as settings, (tmp_path / "seen").open("w") as seen:
        from ray._private import services

        assert os.environ["HOME"] == before["HOME"] != settings["HOME"]
        services.start_ray_process(show, "dashboard", False, stdout_file=seen).process.wait()
        assert Path(settings["HOME"], "ray_bootstrap_config.yaml").exists()
    assert json.loads((tmp_path / "seen").read_text()).items() >= settings.items()
    # There is no other way by which Ray starts a process.
    assert len(re.findall(r"Popen\(\s", Path(services.__file__).read_text())) == 1


@pytest.mark.parametrize("is_auto", [False, True])
@pytest.mark.parametrize(
    ("answer", "words"),
    [(None, "no answer"), (b"", "does not answer as"), (b"HTTP/1.0 400 Bad", "dashboard")],
)
def test_run_gives_up_on_a_port_that_is_no_head(cli, tmp_path, monkeypatch, answer, words, is_auto):
    def serve():
        for _ in range(2):
            with suppress(OSError), server.accept()[0] as line:
                line.recv(64)
                line.sendall(answer)

    monkeypatch.setattr(join, "_ANSWER_SECONDS", 0.2 if answer is None else 30)
    spec = written(tmp_path / "spec.yaml", "distance_km: 0")
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        monkeypatch.setenv("RAY_ADDRESS", address)
        if answer is not None:
            threading.Thread(target=serve, daemon=True).start()
        outcome = cli("run", spec, "--out", tmp_path, "--address", "auto" if is_auto else address)
    assert outcome.is_one_line_error(address, words)


def test_a_ray_tmpdir_is_made_passed_over_or_refused_in_one_line(cli, tmp_path, monkeypatch):
    def parent_for(folder):
        monkeypatch.setenv("RAY_TMPDIR", str(folder))
        with loopback_guard() as settings:
            return Path(settings["RAY_TMPDIR"]).parent

    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        monkeypatch.chdir(short)
        assert parent_for("new") == Path(short, "new").resolve()
        # Few enough letters, but too many bytes.
        assert parent_for("é" * 6) == parent_for("x" * 48) == Path("/tmp")
        monkeypatch.setenv("RAY_TMPDIR", str(written(Path(short, "file"), "distance_km: 0")))
        outcome = cli("run", "file", "--out", tmp_path, "--workers", 1)
        assert outcome.is_one_line_error("RAY_TMPDIR", "cannot hold")
