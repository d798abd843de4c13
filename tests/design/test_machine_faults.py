"""Points that kill their process, and machines that lack something. No Ray is started here."""

import signal

import psutil
import pytest

from decoysweep import read_table
from decoysweep.common.machine_faults import MachineFaultError
from decoysweep.design.sweep import self_test
from fragile import fragile_spec
from helpers import started, wait_until, written


@pytest.mark.slow
def test_a_point_that_kills_its_process_in_a_short_sweep_fails_alone(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", "kill")
    outcome = cli("run", fragile_spec(tmp_path, [0, 50, 100]), "--out", tmp_path / "out")
    assert outcome.status == 1 and "without Ray" in outcome.err and "1 failed" in outcome.out
    table = read_table(tmp_path / "out")
    assert list(table["status"]) == ["ok", "failed", "ok"] and "signal 9" in table["message"][1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_short_sweeps_child_ends_with_its_parent(tmp_path, monkeypatch, number):
    monkeypatch.setenv("FAULT", "hang")
    driver = started("run", fragile_spec(tmp_path, [50]), "--out", tmp_path / "out")
    assert driver.stderr.readline() == "hanging\n"
    [child] = psutil.Process(driver.pid).children()
    driver.send_signal(number)
    errors = driver.communicate(timeout=60)[1]
    wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, 10)
    assert number == signal.SIGKILL or (driver.returncode == 130 and errors.count("\n") == 1)


@pytest.mark.parametrize(
    ("text", "words", "options"),
    [
        ("import absent_package", "absent_package", []),
        ("import absent_package", "absent_package", ["--no-ray"]),
        ("raise ValueError('dtype size changed')", "dtype size", ["--no-ray"]),
    ],
)
@pytest.mark.slow
def test_a_package_that_does_not_load_stops_the_sweep_and_fails_no_point(
    cli, tmp_path, monkeypatch, text, words, options
):
    spec = fragile_spec(tmp_path, [0, 10])
    monkeypatch.syspath_prepend(written(tmp_path / "needed.py", text).parent)
    monkeypatch.setenv("NEEDED_MODULE", "needed")
    outcome = cli("run", spec, "--out", tmp_path / "out", *options)
    assert outcome.status == 1 and outcome.err.count("\n") == 1 and words in outcome.err
    assert not list((tmp_path / "out").rglob("*.p[a-z]*"))


def test_a_worker_whose_libraries_misbehave_fails_its_own_test(monkeypatch):
    self_test.check_worker(["native"])
    monkeypatch.delattr("numpy.linalg.eigh")
    with pytest.raises(MachineFaultError, match="eigh"):
        self_test.check_worker(["native"])
