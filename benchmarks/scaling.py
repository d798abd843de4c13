"""How a sweep scales on Ray: two workers against one, and what each point costs the driver.

python benchmarks/scaling.py
"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import replay
from decoysweep import run_sweep
from decoysweep.engine import graph


def grid(points: int) -> dict[str, Any]:
    return {"q": 0.9564, "distance_km": {"start": 300 / points, "stop": 300, "step": 300 / points}}


def measure(spec: dict[str, Any], workers: int) -> dict[str, float]:
    """Figures from the first tenth of the points on, which leaves out Ray's start."""
    marks = []

    def progress(done: int, total: int) -> None:
        if done >= total / 10 and (not marks or done == total):
            marks.append((done, time.perf_counter(), time.process_time()))

    with tempfile.TemporaryDirectory() as out:
        report = run_sweep(spec, out=out, workers=workers, progress=progress)
    assert not report.failed
    (first, start, cpu), (last, end, _) = marks[0], marks[-1]
    return {
        "seconds": (end - start) / (last - first),
        # This runs to the very end, so the last merge of the tables is paid for too.
        "driver_seconds": (time.process_time() - cpu) / (last - first),
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def fresh(work: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    """Make the call in a new process, so that each run's memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def at_full_tilt(points: int) -> dict[str, float]:
    graph.solve_points = replay.replayed_points
    return measure(grid(points), 2)


def main() -> None:
    # The machine's speed drifts, so one worker and two take turns.
    runs = [fresh(measure, grid(150), workers)["seconds"] for workers in (1, 2, 2, 1)]
    one, two = (runs[0] + runs[3]) / 2, (runs[1] + runs[2]) / 2
    print(f"an optimised point takes {one:.3f} s with one worker, and {two:.3f} s with two")
    print(f"two workers are {one / two:.2f} times as fast")
    for points in (1_000, 10_000, 30_000):
        found = fresh(at_full_tilt, points)
        print(
            f"{points:,} replayed points: driver CPU {1e3 * found['driver_seconds']:.2f} ms each, "
            f"enough for {one / found['driver_seconds']:.0f} cores; "
            f"peak memory {found['peak_mib']:.0f} MiB"
        )


if __name__ == "__main__":
    main()
