"""The measurements of scaling.py, each made in a process of its own, on either version.

python benchmarks/scaling_steps.py STEP ARGUMENTS_AS_JSON
"""

import json
import os
import pickle
import resource
import sys
import tempfile
import time
from collections.abc import Sized
from decimal import Decimal
from statistics import fmean
from typing import Any
from unittest.mock import patch

import replay
from decoysweep import run_sweep
from either_layout import (
    Costs,
    InProcessPool,
    Location,
    Packed,
    load_spec,
    local_ray,
    merger,
    open_writer,
    scheduler,
    task_merge,
)

CORES = 5000


def grid(points: int) -> dict[str, Any]:
    """Twice the points hold these too."""
    step = Decimal(300) / points
    return replay.SETTINGS | {"distance_km": {"start": step, "stop": 300, "step": step}}


def on_ray(points: int, workers: int, out: str) -> dict[str, float]:
    """The wall time for a point, from the first tenth on, which leaves out Ray's start."""
    marks = []

    def progress(done: int, total: int) -> None:
        if done >= total / 10 and (not marks or done == total):
            marks.append((done, time.perf_counter()))

    report = run_sweep(grid(points), out=out, workers=workers, progress=progress)
    assert report.computed == points and not report.failed
    return {"wall": (marks[1][1] - marks[0][1]) / (points - marks[0][0])}


def mean_task(seconds: float) -> int:
    """The points in a task, on average, when the scheduler spreads the largest grid over CORES."""
    sizes = []

    def pretended(points: Sized) -> tuple[Packed, float]:
        sizes.append(len(points))
        return Packed({}, len(points), 0), len(points) * seconds

    pool = InProcessPool()
    pool.cores, pool.window = CORES, 2 * CORES + 4
    spec = load_spec({"distance_km": range(1000), "loss_db": range(1000)})
    with patch.object(scheduler, "solve_batch", pretended):
        list(scheduler.Scheduler(pool, spec.ranges()))
    return round(fmean(sizes))


def point_cost() -> dict[str, float]:
    """A point's CPU time in a batch, and the points in a task on a large cluster."""
    [points] = load_spec(grid(30)).ranges()
    scheduler.solve_batch(points.cut(0, 2))
    started = time.process_time()
    scheduler.solve_batch(points)
    seconds = (time.process_time() - started) / len(points)
    return {"seconds": seconds, "size": mean_task(seconds)}


def driver_cpu(points: int, size: int, out: str, may_resume: bool) -> dict[str, float]:
    """The driver's CPU time for a point, in all its threads, while two workers replay rows."""

    def sweep(total: int, folder: str, to_compute: int) -> tuple[float, float]:
        marks = [time.process_time()]

        def progress(done: int, _: int) -> None:
            if done == total and len(marks) == 1:
                marks.append(time.process_time())

        report = run_sweep(grid(total), out=folder, progress=progress)
        assert report.computed == to_compute and not report.failed
        return (marks[1] - marks[0]) / total, (time.process_time() - marks[1]) / total

    merger._MOST_POINTS_PER_SECOND = 0  # as on a large cluster, only the last merge is made
    scheduler.solve_batch = replay.replayed_batch
    Costs.batch_size = lambda *_: size
    with local_ray(2), tempfile.TemporaryDirectory() as scratch:
        sweep(500, scratch, 500)  # the workers start, and imports load
        running, merging = sweep(points, out, points)
        resuming = sweep(2 * points, out, points)[0] if may_resume else 0.0
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"running": max(running, resuming), "merging": merging, "peak_mib": peak}


class Rehearsed(InProcessPool):
    """Answers a merge's tasks at once, as a large cluster would. `seconds` is what they took."""

    window = 2 * CORES

    def __init__(self, location: Location, shared: Any) -> None:
        super().__init__()
        shares = list(task_merge._shares(task_merge._inputs(task_merge.StoredFiles(location))))
        started = time.perf_counter()
        self._answers = {
            share[0]: pickle.dumps(task_merge._encode_on_worker(shared, share)) for share in shares
        }
        self.seconds = time.perf_counter() - started
        self.deleting = 0.0

    def collect(self) -> list[tuple[int, Any]]:
        number, job = self._queue.popleft()
        [chunk] = job.arguments
        if chunk[0] in self._answers:
            return [(number, pickle.loads(self._answers.pop(chunk[0])))]
        started = time.perf_counter()
        job()
        self.deleting += time.perf_counter() - started
        return [(number, None)]


def store_waits(points: int, size: int, out: str) -> dict[str, float]:
    """The driver's wall times for all the points, when it never waits for a worker.

    A merge's tasks add their time, shared among as many as the driver lets run at once.
    """
    [whole] = load_spec(grid(points)).ranges()
    batches = [replay.replayed_batch(each)[0] for each in whole.pieces(size)]
    merger._MOST_POINTS_PER_SECOND = 0
    location, correction = Location(out), 0.0
    with open_writer(location, ["replayed"]) as writer:
        if task_merge:
            batches = [writer.share().stage(each) for each in batches]
        started = time.perf_counter()
        for batch in batches:
            writer.add([batch])
        writer.flush()
        storing = time.perf_counter() - started
        pool = Rehearsed(location, writer.share()) if task_merge else None
        started = time.perf_counter()
        if pool:
            writer.merge_on(pool, lambda: None)
            assert pool.deleting, "the merge was not done in tasks"
            in_tasks = (pool.seconds + pool.deleting) / task_merge.MOST_TASKS_AT_ONCE
            correction = in_tasks - pool.deleting
    return {"storing": storing, "merging": time.perf_counter() - started + correction}


if __name__ == "__main__":
    os.environ.setdefault(replay.POINT_SECONDS, "0.1")
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
