"""Batches, short sweeps, cores and MOSEK's tokens. No Ray is started here."""

import os
from collections import Counter
from contextlib import contextmanager
from itertools import count
from operator import attrgetter

import pytest

from decoysdp.errors import SolverUnavailableError
from decoysdp.numerics import cvxpy_solvers
from decoysweep import estimate_sweep, read_table, run_sweep
from decoysweep.common import threads
from decoysweep.design.folder.packed import Packed
from decoysweep.design.sweep import estimate, scheduler, short_sweeps
from decoysweep.design.sweep import run as sweep
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.inputs.parameters.point import make_point
from decoysweep.inputs.specs.grid_range import kind_of
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.keyrate.point import rows
from decoysweep.parallel.pools import InProcessPool
from helpers import written

FIXED = {"signal_intensity": 0.5, "tagging": "fock"}


@pytest.mark.parametrize("cores", [1, 2, 16])
def test_cheap_points_travel_in_batches_and_dear_ones_alone(monkeypatch, cores):
    batches, place = [], attrgetter("distance_km", "pulses")

    def solve_batch(points):
        batches.append(list(points))
        return Packed({}, len(points), 0), sum(2.5 if p.is_finite else 0.05 for p in batches[-1])

    monkeypatch.setattr(scheduler, "solve_batch", solve_batch)
    cheap = 100 * cores + 400
    cases = [{"distance_km": range(cheap)}, {"distance_km": range(2 * cores), "pulses": 1e10}]
    spec, pool = load_spec({"cases": cases}), InProcessPool()
    pool.cores, pool.window = cores, 1 if cores == 1 else 2 * cores + 4
    assert sum(each.points for found in Scheduler(pool, spec.ranges()) for each in found) == len(
        spec
    )
    assert Counter(map(place, spec)) == Counter(
        place(point) for batch in batches for point in batch
    )
    assert all(len(batch) == 1 for batch in batches if any(p.is_finite for p in batch))
    assert max(map(len, batches)) == 60
    assert sum(len(batch) for batch in batches if len(batch) >= 16) > 0.7 * cheap
    assert cores == 1 or len(batches[-1]) <= 2


def test_a_kind_is_what_is_searched_for_and_not_the_numbers():
    def kind(**settings):
        return kind_of(make_point({"distance_km": 0, "pulses": 1e9} | settings))

    assert kind() == kind(distance_km=50, q=0.9, pulses=1e12)
    others = [{"z_probability": "optimise"}, {"decoy_intensities": [0, "optimise"]}, FIXED, {}]
    assert len({kind(**each) for each in others * 2}) == 4


def test_an_estimate_weighs_each_kind_and_samples_for_a_bounded_time(monkeypatch):
    clock = [0.0]

    def steps(point):
        clock[0] += 2.0 if point.is_finite else 0.05
        return rows.unsolved(point, "failed", "", 0.0)
        yield

    monkeypatch.setattr(estimate, "point_steps", steps)
    monkeypatch.setattr(estimate, "solve_points", lambda ps: [list(steps(p)) for p in ps])
    monkeypatch.setattr(estimate.time, "perf_counter", lambda: clock[0])
    cases = [{"decoy_method": "povm"}, {"pulses": 1e10}]
    spec = {"cases": cases, "distance_km": range(10), "alice_cutoff": range(10, 60)}
    assert estimate_sweep(spec).core_seconds == pytest.approx(500 * 2.05)
    assert clock[0] < 25


@pytest.fixture
def pools(monkeypatch):
    """The `workers` of each Ray that was asked for. The work stays in this process."""
    asked = []

    @contextmanager
    def pool_for(_, workers, *__):
        asked.append(workers)
        yield InProcessPool()

    monkeypatch.setattr(sweep, "pool_for", pool_for)
    return asked


@pytest.mark.parametrize(
    ("seconds", "options", "rays"), [(0.2, [], []), (2, [], [None]), (0.2, ["--workers", 1], [1])]
)
def test_only_a_short_sweep_with_no_workers_named_runs_without_ray(
    cli, tmp_path, pools, monkeypatch, seconds, options, rays
):
    clock = count(step=seconds)

    class Timed(InProcessPool):
        seconds = property(lambda _: next(clock))

        def close(self):
            pass

    monkeypatch.setattr(short_sweeps, "ChildPool", Timed)
    spec = written(tmp_path / "spec.yaml", str(FIXED | {"distance_km": list(range(10))}))
    outcome = cli("run", spec, "--out", tmp_path, *options)
    assert "10 points: 10 computed" in outcome.out and len(read_table(tmp_path)) == 10
    assert pools == rays and ("without Ray" in outcome.err) == (not rays)


def test_a_cvxpy_point_is_never_timed_without_ray(tmp_path, pools):
    spec = FIXED | {"protocol": "bb84", "solver": "clarabel", "alice_cutoff": 4, "distance_km": 0}
    assert run_sweep(spec, out=tmp_path).computed == 1 and pools == [None]


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "350000 100000\n"}, 3),
        ({"cpu.max": "5000 100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
    ],
)
def test_cores_lie_within_affinity_and_quota(tmp_path, monkeypatch, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        written(tmp_path / name, text)
    monkeypatch.setattr(threads, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    assert threads.usable_cores() == cores


def test_mosek_needs_both_features_but_no_free_token(monkeypatch):
    mosek = pytest.importorskip("mosek")
    answers = {}

    def check_out(_, feature):
        if feature in answers:
            raise mosek.Error(answers[feature], "refused")

    monkeypatch.setattr(mosek.Env, "checkoutlicense", check_out)
    answers[mosek.feature.pts] = mosek.rescode.err_license_max
    cvxpy_solvers.require("mosek")
    answers[mosek.feature.pton] = mosek.rescode.err_license_feature
    with pytest.raises(SolverUnavailableError, match="PTON"):
        cvxpy_solvers.require("mosek")


def test_a_solve_waits_for_a_token_and_keeps_none(monkeypatch):
    mosek = pytest.importorskip("mosek")
    import cvxpy

    answers = [mosek.rescode.err_license_max] * 8 + [mosek.rescode.err_license_expired]
    pauses, caching = [], set()

    def optimize(task):
        caching.add(task.getintparam(mosek.iparam.cache_license))
        raise mosek.Error(answers.pop(0), "refused")

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    monkeypatch.setattr(cvxpy_solvers.time, "sleep", pauses.append)
    matrix = cvxpy.Variable((2, 2), PSD=True)
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(matrix)), [matrix[0, 1] == 1])
    with pytest.raises(mosek.Error, match="expired"):
        cvxpy_solvers.attempt(problem, "mosek")
    assert len(pauses) == 8 and max(pauses) <= 15 and caching == {int(mosek.onoffkey.off)}
