"""The public functions, called from several threads at once."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from flint import ctx
from matplotlib import pyplot
from threadpoolctl import threadpool_info, threadpool_limits

import decoysweep
from decoysweep.common.interrupts import Interrupts
from decoysweep.common.threads import one_thread
from decoysweep.lab.block import cautions
from decoysweep.parallel import placement
from decoysweep.parallel.ray_cluster.environment import kept_environment
from helpers import written
from simulated_log import SETTINGS, wide_log


def blas_threads():
    """NumPy's and SciPy's. CVXPY loads another, for a solver that is never called."""
    found = [each for each in threadpool_info() if each["user_api"] == "blas"]
    return {
        each["num_threads"] for each in found if "scs" not in Path(each["filepath"]).parent.name
    }


def process_state():
    return {
        "precision": ctx.prec,
        "BLAS": blas_threads(),
        "environment": dict(os.environ),
        "path": list(sys.path),
        "rcParams": dict(matplotlib.rcParams),
        "NumPy's errors": np.geterr(),
    }


@pytest.fixture
def restless():
    """Threads take turns often, and BLAS has a limit that differs from ours."""
    import scipy.linalg  # noqa: F401

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    with threadpool_limits(2):
        yield
    sys.setswitchinterval(usual)
    pyplot.close("all")


@pytest.mark.slow
def test_four_threads_give_the_results_of_one(small_sweep, tmp_path, restless):
    counts = written(tmp_path / "counts.csv", decoysweep.example("simulated-bases"))
    table = decoysweep.read_table(small_sweep)

    def verified():
        found = decoysweep.verify(small_sweep)
        assert set(found["verdict"]) == {"passed"}
        return list(found["proved_rate"])

    def drawn():
        axes = decoysweep.plot(table)
        return len(axes.figure.axes), [str(line.get_xydata()) for line in axes.lines]

    calls = [
        drawn,
        verified,
        lambda: decoysweep.key_rate(distance_km=50, q=0.95),
        lambda: decoysweep.key_rate(loss_db=9, signal_intensity=0.5, solver="clarabel").key_rate,
        lambda: decoysweep.key_rate_from_counts(counts, q=1).key_rate,
        lambda: decoysweep.key_length_from_counts(counts, q=1).key_length,
        lambda: list(decoysweep.key_from_counts(wide_log(1), **SETTINGS)["key_length"]),
    ]
    expected = [call() for call in calls]
    before = process_state()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda call: call(), [call for call in calls for _ in range(3)]))
    assert found == [each for each in expected for _ in range(3)]
    assert process_state() == before


@pytest.mark.slow
def test_the_first_calls_may_come_from_four_threads():
    script = """
from concurrent.futures import ThreadPoolExecutor
import decoysweep
with ThreadPoolExecutor(4) as pool:
    found = list(pool.map(lambda name: getattr(decoysweep, name), decoysweep.__all__))
    print(len(set(pool.map(lambda _: decoysweep.key_rate(loss_db=9).key_rate, range(4)))))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=300) == "1\n"


@contextmanager
def in_another_thread(manager):
    """Gives whether the thread has entered, and a function that makes it leave."""
    entered, may_leave = threading.Event(), threading.Event()

    def stay():
        with manager:
            entered.set()
            may_leave.wait()

    def leave():
        may_leave.set()
        thread.join()

    thread = threading.Thread(target=stay, daemon=True)
    thread.start()
    yield entered, leave
    leave()


def test_blas_keeps_one_thread_until_the_last_caller_leaves(restless):
    with in_another_thread(one_thread()) as (entered, leave):
        entered.wait()
        with one_thread():
            leave()
            assert blas_threads() == {1}
    assert blas_threads() == {2}


def test_a_solve_leaves_the_warning_filters_alone(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    solve, seen = SolvingChain.solve_via_data, []

    def watched(*arguments, **options):
        seen.append(warnings.filters)
        return solve(*arguments, **options)

    monkeypatch.setattr(SolvingChain, "solve_via_data", watched)
    assert decoysweep.key_rate(loss_db=9, signal_intensity=0.5, solver="clarabel").key_rate > 0
    assert seen and all(each is warnings.filters for each in seen)


def test_warnings_that_one_thread_keeps_are_not_another_s():
    kept = in_another_thread(cautions.held_warnings())
    with kept as (entered, _), pytest.warns(UserWarning, match="mine"):
        entered.wait()
        cautions.warn("mine")


def test_two_threads_never_mix_their_addresses():
    with in_another_thread(kept_environment(DECOYSWEEP_TEST="first")) as (entered, leave):
        entered.wait()
        with in_another_thread(kept_environment(DECOYSWEEP_TEST="second")) as (second, _):
            assert not second.wait(0.2) and os.environ["DECOYSWEEP_TEST"] == "first"
            leave()
    assert "DECOYSWEEP_TEST" not in os.environ


def test_a_sweep_waits_for_the_ray_that_another_thread_will_stop(monkeypatch):
    running = []

    @contextmanager
    def pretended_ray(*_):
        running.append(True)
        yield
        running.pop()

    def pool():
        return placement.pool_for([], None, None, True, Interrupts(), None)

    monkeypatch.setattr(placement, "local_ray", pretended_ray)
    monkeypatch.setattr(placement, "is_connected", lambda: bool(running))
    monkeypatch.setattr("decoysweep.parallel.ray_cluster.pool.RayCluster", lambda *_: None)
    with in_another_thread(pool()) as (entered, leave):
        assert entered.wait(60)
        with in_another_thread(pool()) as (second, _):
            assert not second.wait(0.2)
            leave()
            assert second.wait(60) and running == [True]
