"""Ranges of a grid, and what the driver is spared by them."""

import pickle
import random
from itertools import product

import pytest

from decoysweep.design.folder.packed import Packed
from decoysweep.design.sweep import resuming, scheduler
from decoysweep.design.sweep import run as sweep
from decoysweep.design.sweep.resuming import missing_ranges
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.inputs.parameters.point import make_point
from decoysweep.inputs.specs import grid_range
from decoysweep.inputs.specs.grid_range import kind_of
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.parallel.pools import InProcessPool

AXES = {
    "q": [0.9, 1],
    "pulses": [1e9, "asymptotic", 1e10],
    "signal_intensity": [0.3, "optimise", 0.5],
    "loss_profile_db": [[1, 2], [3], [4, 5]],
    "misalignment": [0, 0.01],
    "distance_km": [0, 1, 2, 3, 4],
}


def ids(points):
    return [point.point_id for point in points]


def test_the_ranges_hold_each_point_once_among_its_own_kind():
    expected = [make_point(dict(zip(AXES, each, strict=True))) for each in product(*AXES.values())]
    ranges = load_spec(AXES).ranges()
    assert sorted(each for points in ranges for each in ids(points)) == sorted(ids(expected))
    kinds = [set(map(kind_of, points)) for points in ranges]
    assert {len(each) for each in kinds} == {1} and len(set.union(*kinds)) == len(ranges)


def test_cases_of_one_kind_share_a_range():
    cases = [{"loss_db": n, "q": 0.9} for n in range(5)] + [{"q": 0.9, "loss_db": 0.0}]
    assert [len(each) for each in load_spec({"cases": cases}).ranges()] == [5]


@pytest.mark.parametrize("seed", range(20))
def test_cutting_and_thinning_a_range_is_slicing_its_points(seed):
    chooser = random.Random(seed)
    points = max(load_spec(AXES).ranges(), key=len)
    expected = ids(points)
    while len(expected) > 1:
        start = chooser.randrange(1 + len(expected) // 3)
        stop = chooser.randrange(start + 1 + len(expected) // 3, len(expected) + 3)
        points, expected = points.cut(start, stop), expected[start:stop]
        assert ids(pickle.loads(pickle.dumps(points))) == expected
        kept = [chooser.random() < 0.8 for _ in expected]
        points = points.where(kept)
        expected = [each for each, is_kept in zip(expected, kept, strict=True) if is_kept]
        assert ids(points) == expected


def test_a_task_carries_only_its_own_values():
    [points] = load_spec({"q": [0.8, 0.9], "distance_km": range(20_000)}).ranges()
    across_the_seam = points.cut(19_990, 20_010)
    assert [each.distance_km for each in across_the_seam][9:11] == [19_999, 0]
    assert len(pickle.dumps(across_the_seam)) < 1500


def test_what_is_missing_is_what_is_not_stored_or_failed(monkeypatch):
    monkeypatch.setattr(resuming, "_IDS_PER_TASK", 7)
    spec, chooser = load_spec(AXES), random.Random(0)
    stored = {each: chooser.choice(["ok", "no_key", "failed"]) for each in ids(spec)[::2]}
    left = missing_ranges(spec.ranges(), stored, InProcessPool(), lambda: None)
    expected = ids(spec)[1::2] + [each for each in stored if stored[each] == "failed"]
    assert sorted(each for points in left for each in ids(points)) == sorted(expected)


def test_the_driver_of_a_long_sweep_builds_no_points_even_to_resume(tmp_path, monkeypatch):
    spec = {"signal_intensity": 0.5, "tagging": "fock", "distance_km": range(10)}
    sweep.run_sweep(spec, out=tmp_path, use_ray=False)
    built, resolve, collect = [], grid_range.resolved_point, InProcessPool.collect

    class Elsewhere(InProcessPool):
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def collect(self):
            before = len(built)
            finished = collect(self)
            del built[before:]
            return finished

    monkeypatch.setattr(grid_range, "resolved_point", lambda x: built.append(x) or resolve(x))
    monkeypatch.setattr(sweep, "MOST_IDS_HERE", 15)
    monkeypatch.setattr(sweep, "pool_for", lambda *_: Elsewhere())
    report = sweep.run_sweep(spec | {"distance_km": range(20)}, out=tmp_path, workers=1)
    assert report.computed == 10 and len(built) == 1


def test_a_large_cluster_gets_tasks_that_its_driver_can_keep_up_with(monkeypatch):
    sizes = []

    def solve_batch(points):
        sizes.append(len(points))
        return Packed({}, len(points), 0), 0.12 * len(points)

    monkeypatch.setattr(scheduler, "solve_batch", solve_batch)
    pool = InProcessPool()
    pool.cores, pool.window = 5000, 10_004
    spec = load_spec({"distance_km": range(1000), "loss_db": range(1000)})
    assert sum(each.points for found in Scheduler(pool, spec.ranges()) for each in found) == 10**6
    # About 500 tasks for each second of the sweep, and the small ones that time the first points.
    assert len(sizes) < 500 * (10**6 * 0.12 / 5000) + 1000
    assert max(sizes[-1000:]) < 0.7 * max(sizes)
