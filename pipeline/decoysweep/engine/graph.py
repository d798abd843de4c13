"""The scheduler: many points' task graphs advance at once, each as its own results come in.

A slow point hands out each SDP as a task. A quick point's whole search takes less than a task
should, so several quick points travel together and their graphs unfold on the worker.
"""

import typing
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from decoysdp.steps import Job, Steps
from decoysweep.engine import rows
from decoysweep.engine.point import point_steps, solve_points
from decoysweep.errors import TaskCrashedError
from decoysweep.inputs.parameters import Point
from decoysweep.storage.records import PointRows

_TASK_SECONDS = 2.0


class Pool(typing.Protocol):
    """Something that runs jobs."""

    @property
    def window(self) -> int:
        """How many jobs to keep pending."""

    def submit(self, job: Job) -> Hashable: ...

    def collect(self) -> list[tuple[Hashable, Any]]:
        """Finished jobs, with a result or an exception each. Returns soon, with none if need be."""


class InProcessPool:
    window = 1

    def __init__(self) -> None:
        self._queue: deque[tuple[int, Job]] = deque()
        self._numbers = count()

    def submit(self, job: Job) -> Hashable:
        self._queue.append((next(self._numbers), job))
        return self._queue[-1][0]

    def collect(self) -> list[tuple[Hashable, Any]]:
        number, job = self._queue.popleft()
        return [(number, guarded(job))]


def guarded(job: Job) -> Any:
    """The job's result, or the exception that it raised."""
    try:
        return job()
    except (KeyboardInterrupt, SystemExit):
        raise
    except Exception as error:
        return error
    except BaseException as panic:
        return TaskCrashedError(f"{type(panic).__name__}: {panic}")


@dataclass
class _Waiting:
    steps: Steps[list[PointRows]]
    results: list[Any]
    missing: int


class Scheduler:
    def __init__(self, pool: Pool, points: Iterable[Point], total: int) -> None:
        self._pool, self._remaining = pool, total
        self._units = self._group(points)
        self._pending: dict[Hashable, tuple[_Waiting, int]] = {}
        self._finished: list[PointRows] = []
        self._seconds_per_point = _TASK_SECONDS

    def __iter__(self) -> Iterator[list[PointRows]]:
        """Finished points. An empty list is the caller's chance to flush or to stop."""
        while True:
            while len(self._pending) < self._pool.window and (steps := next(self._units, None)):
                self._advance(steps, None)
            if not self._pending and not self._finished:
                return
            for handle, result in self._pool.collect() if self._pending else []:
                waiting, place = self._pending.pop(handle)
                waiting.results[place] = result
                waiting.missing -= 1
                if not waiting.missing:
                    self._advance(waiting.steps, waiting.results)
            finished, self._finished = self._finished, []
            yield finished

    def _advance(self, steps: Steps[list[PointRows]], results: Any) -> None:
        error = next((each for each in results or () if isinstance(each, Exception)), None)
        try:
            jobs = steps.throw(error) if error else steps.send(results)
        except StopIteration as done:
            self._finished += done.value
            return
        waiting = _Waiting(steps, [None] * len(jobs), len(jobs))
        for place, job in enumerate(jobs):
            self._pending[self._pool.submit(job)] = (waiting, place)

    def _group(self, points: Iterable[Point]) -> Iterator[Steps[list[PointRows]]]:
        batch: list[Point] = []
        for point in points:
            self._remaining -= 1
            if point.solver != "native":
                yield _slow(point)
                continue
            batch.append(point)
            # Batches shrink towards the end, so that no worker is left with a long last one.
            worthwhile = _TASK_SECONDS / self._seconds_per_point if self._pool.window > 1 else 1
            if len(batch) >= min(worthwhile, self._remaining / self._pool.window):
                yield self._quick(batch)
                batch = []
        if batch:
            yield self._quick(batch)

    def _quick(self, points: list[Point]) -> Steps[list[PointRows]]:
        try:
            [results] = yield [Job(solve_points, (points,))]
        except Exception as error:
            if len(points) == 1:
                return [rows.unsolved(points[0], "failed", str(error), 0.0)]
            # Halving finds the point at fault, and saves the others.
            first = yield from self._quick(points[: len(points) // 2])
            return first + (yield from self._quick(points[len(points) // 2 :]))
        seconds = sum(each.key_rate["seconds"] for each in results) / len(results)
        self._seconds_per_point = max((self._seconds_per_point + seconds) / 2, 0.005)
        return results


def _slow(point: Point) -> Steps[list[PointRows]]:
    return [(yield from point_steps(point))]
