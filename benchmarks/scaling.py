"""How a sweep scales on Ray: two workers against one, and what each point costs the driver.

python benchmarks/scaling.py
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import psutil

from decoysweep import run_sweep
from decoysweep.engine.point import solve_points
from decoysweep.engine.threads import one_thread
from decoysweep.inputs.spec import load_spec


def grid(points: int, **settings: Any) -> dict[str, Any]:
    return {"q": 0.9564, "distance_km": [300 * k / points for k in range(points)], **settings}


def measure(spec: dict[str, Any], workers: int) -> dict[str, float]:
    """Figures from the first tenth of the points on, which leaves out Ray's start."""
    me, marks, peak = psutil.Process(), [], 0

    def progress(done: int, total: int) -> None:
        nonlocal peak
        peak = max(peak, me.memory_info().rss)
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
        "peak_mib": max(peak, me.memory_info().rss) / 2**20,
    }


def without_ray(spec: dict[str, Any]) -> float:
    with one_thread():
        return sum(each.key_rate["seconds"] for each in solve_points(list(load_spec(spec))))


def fresh(*calls: tuple[Any, ...]) -> list[Any]:
    """Make the calls at once, each in a new process."""
    with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn")) as pool:
        return [future.result() for future in [pool.submit(*call) for call in calls]]


def main() -> None:
    [one], [two] = (fresh((measure, grid(300), workers)) for workers in (1, 2))
    print(f"optimised points, one worker: {one['seconds']:.3f} s each; two: {two['seconds']:.3f} s")
    print(f"two workers are {one['seconds'] / two['seconds']:.2f} times as fast")
    alone, together = (max(fresh(*[(without_ray, grid(50))] * count)) for count in (1, 2))
    print(
        f"two plain processes on this machine are {2 * alone / together:.2f} times as fast as one"
    )
    print(f"driver CPU per optimised point, with two workers: {1e3 * two['driver_seconds']:.2f} ms")

    for points in (1_000, 10_000):
        [found] = fresh((measure, grid(points, signal_intensity=0.5, tagging="fock"), 2))
        print(
            f"{points:,} fixed-intensity points: driver CPU {1e3 * found['driver_seconds']:.2f} ms "
            f"a point, peak memory {found['peak_mib']:.0f} MiB"
        )
    print(f"one driver can feed {one['seconds'] / two['driver_seconds']:.0f} cores")


if __name__ == "__main__":
    main()
