"""How a sweep scales on Ray: two workers against one, and how many cores one driver can feed.

python benchmarks/scaling.py [--quick]

The cores fed are a point's time on a worker over the longer of two times: the driver's CPU time for
a point, in all its threads, and the wall time in which the store takes a point in. Replayed tasks
have the size that they would have on a large cluster.
The last merge comes when the workers are done, so the figure is given without it and with it.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from statistics import fmean
from typing import Any
from unittest.mock import patch

import replay
from decoysweep import run_sweep
from decoysweep.common.store.location import Location
from decoysweep.design.folder.packed import Packed
from decoysweep.design.folder.writer import open_writer
from decoysweep.design.sweep import scheduler
from decoysweep.design.sweep.task_sizes import Costs
from decoysweep.inputs.specs.grid_range import GridRange
from decoysweep.inputs.specs.spec import load_spec
from decoysweep.parallel.pools import InProcessPool
from decoysweep.parallel.ray_cluster.local import local_ray
from mock_s3 import mock_s3

REQUEST_SECONDS = 0.03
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

    def pretended(points: GridRange) -> tuple[Packed, float]:
        sizes.append(len(points))
        return Packed({}, len(points), 0), len(points) * seconds

    pool = InProcessPool()
    pool.cores, pool.window = CORES, 2 * CORES + 4
    spec = load_spec({"distance_km": range(1000), "loss_db": range(1000)})
    with patch.object(scheduler, "solve_batch", pretended):
        list(scheduler.Scheduler(pool, spec.ranges()))
    return round(fmean(sizes))


def driver_seconds(spec: dict[str, Any], out: str, to_compute: int) -> float:
    """CPU time in all threads, from reading the spec until the last point is in."""
    marks = [time.process_time()]

    def progress(done: int, total: int) -> None:
        if done == total:
            marks.append(time.process_time())

    report = run_sweep(spec, out=out, progress=progress)
    assert report.computed == to_compute and not report.failed
    return marks[1] - marks[0]


def replayed(points: int, size: int, out: str) -> dict[str, float]:
    """The driver's CPU time for a point: in a new sweep, and in one that is half stored."""
    scheduler.solve_batch = replay.replayed_batch
    Costs.batch_size = lambda *_: size
    with local_ray(2), tempfile.TemporaryDirectory() as scratch:
        driver_seconds(grid(500), scratch, 500)  # the workers start, and imports load
        new = driver_seconds(grid(points), out, points)
        resumed = driver_seconds(grid(2 * points), out, points)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"new": new / points, "resumed": resumed / (2 * points), "peak_mib": peak}


def intake(points: int, size: int, out: str) -> dict[str, float]:
    """Wall times for a point when the store is all that there is to wait for."""
    [whole] = load_spec(grid(points)).ranges()
    batches = [replay.replayed_batch(each)[0] for each in whole.pieces(size)]
    with open_writer(Location(out), ["replayed"]) as writer:
        started = time.perf_counter()
        for batch in batches:
            writer.add([batch])
        writer.flush()
        stored = time.perf_counter()
    return {
        "storing": (stored - started) / points,
        "merge": (time.perf_counter() - stored) / points,
    }


def fresh(work: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    """Make the call in a new process, so that each run's memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main(is_quick: bool) -> None:
    with tempfile.TemporaryDirectory() as disk, mock_s3() as s3:
        # The machine's speed drifts, so one worker and two take turns.
        turns, points = ((1, 2), 100) if is_quick else ((1, 2, 2, 1), 300)
        walls: dict[int, list[float]] = {1: [], 2: []}
        for turn, workers in enumerate(turns):
            walls[workers].append(fresh(on_ray, points, workers, f"{disk}/{turn}")["wall"])
        one, two = (sum(each) / len(each) for each in walls.values())
        print(f"an optimised point takes {one:.3f} s with one worker, and {two:.3f} s with two")
        print(f"two workers are {one / two:.2f} times as fast")

        os.environ[replay.POINT_SECONDS] = str(one)
        s3.before_request = lambda *_: time.sleep(REQUEST_SECONDS)
        on_disk = ("a local disk", lambda name: f"{disk}/{name}")
        in_s3 = (f"S3 at {1e3 * REQUEST_SECONDS:.0f} ms a request", s3.address)
        points, size = 10_000 if is_quick else 50_000, mean_task(one)
        print(f"a million such points on {CORES:,} cores make tasks of {size} points on average")
        for store, address in (on_disk, in_s3):
            driver = fresh(replayed, points, size, address("ray"))
            alone = fresh(intake, points, size, address("alone"))
            slower = max(driver["new"], driver["resumed"], alone["storing"])
            print(
                f"{points:,} replayed points to {store}: for each, driver CPU "
                f"{1e6 * driver['new']:.0f} µs, or {1e6 * driver['resumed']:.0f} µs resuming, "
                f"storing {1e6 * alone['storing']:.0f} µs, "
                f"last merge {1e6 * alone['merge']:.0f} µs; feeds {one / slower:,.0f} cores, or "
                f"{one / (slower + alone['merge']):,.0f} with the last merge; "
                f"peak memory {driver['peak_mib']:.0f} MiB",
                flush=True,
            )


if __name__ == "__main__":
    main("--quick" in sys.argv)
