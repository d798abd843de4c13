"""The scheduler: many points' task graphs advance at once, each as its own results come in.

A slow point hands out each SDP as a task. A quick point's whole search takes less than a task
should, so a task is a range of such points, which are built, solved and packed on the worker.
"""

import time
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from decoysdp.steps import Job, Steps
from decoysweep.design.folder.packed import Packed, pack
from decoysweep.design.folder.staging import SharedFolder
from decoysweep.design.sweep.task_sizes import Costs
from decoysweep.inputs.specs.grid_range import GridRange, Kind, kind_of
from decoysweep.keyrate.point import rows
from decoysweep.keyrate.point.point_graph import point_steps, solve_points
from decoysweep.parallel.pools import Pool

# Tasks are small until their kind is timed. After this many it pays to look for results.
_MOST_UNTIMED_AT_ONCE = 256
_GUESSED_SLOW_SECONDS = 10.0


def solve_batch(points: GridRange) -> tuple[Packed, float]:
    """A task: the points' rows, ready to store, and the seconds that solving them took."""
    started = time.perf_counter()
    solved = solve_points(list(points))
    seconds = time.perf_counter() - started
    return pack(solved), seconds


def _with_staging(batch: Job, folder: SharedFolder) -> tuple[Packed, float]:
    packed, seconds = batch()
    return folder.stage(packed), seconds


@dataclass
class _Waiting:
    steps: Steps[list[Packed]]
    results: list[Any]
    missing: int


@dataclass
class _Unsent:
    points: GridRange
    kind: Kind
    is_slow: bool
    start: int = 0

    def __len__(self) -> int:
        return len(self.points) - self.start

    def take(self, count: int) -> GridRange:
        taken = self.points.cut(self.start, self.start + count)
        self.start += len(taken)
        return taken


class Scheduler:
    """Given a `folder`, workers write the bulk of their rows there themselves."""

    def __init__(
        self,
        pool: Pool,
        ranges: Iterable[GridRange],
        costs: Costs | None = None,
        folder: SharedFolder | None = None,
    ) -> None:
        self._pool, self._costs, self._folder = pool, costs or Costs(), folder
        self._unsent: deque[_Unsent] = deque()
        for points in filter(None, ranges):
            first = next(iter(points))
            self._unsent.append(_Unsent(points, kind_of(first), first.solver != "native"))
        self._remaining = sum(map(len, self._unsent))
        self._pending: dict[Hashable, tuple[_Waiting, int]] = {}
        self._finished: list[Packed] = []

    def __iter__(self) -> Iterator[list[Packed]]:
        """Finished points. An empty list is the caller's chance to flush or to stop."""
        while True:
            self._fill_window()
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

    def _fill_window(self) -> None:
        """The kinds take turns, so that each is timed early."""
        self._pool.expect(sum(len(each) * self._seconds(each) for each in self._unsent))
        window, cores, untimed = self._pool.window, self._pool.cores, 0
        while self._unsent and len(self._pending) < window and untimed < _MOST_UNTIMED_AT_ONCE:
            source = self._unsent.popleft()
            untimed += not self._costs.is_timed(source.kind)
            points = source.take(self._costs.batch_size(source.kind, self._remaining, cores))
            self._remaining -= len(points)
            if source:
                self._unsent.append(source)
            self._advance(_slow(points) if source.is_slow else self._quick(points, source.kind))

    def _seconds(self, source: _Unsent) -> float:
        return _GUESSED_SLOW_SECONDS if source.is_slow else self._costs.seconds(source.kind)

    def _advance(self, steps: Steps[list[Packed]], results: Any = None) -> None:
        error = next((each for each in results or () if isinstance(each, Exception)), None)
        try:
            jobs = steps.throw(error) if error else steps.send(results)
        except StopIteration as done:
            self._finished += done.value
            return
        waiting = _Waiting(steps, [None] * len(jobs), len(jobs))
        for place, job in enumerate(jobs):
            self._pending[self._pool.submit(job)] = (waiting, place)

    def _quick(self, points: GridRange, kind: Kind) -> Steps[list[Packed]]:
        job = Job(solve_batch, (points,))
        if self._folder:
            job = Job(_with_staging, (job, self._folder))
        try:
            [(packed, seconds)] = yield [job]
        except Exception as error:
            if len(points) == 1:
                return [pack([rows.unsolved(each, "failed", str(error), 0.0) for each in points])]
            # Halving finds the point at fault, and saves the others.
            first, second = points.pieces((len(points) + 1) // 2)
            return (yield from self._quick(first, kind)) + (yield from self._quick(second, kind))
        self._costs.note(kind, len(points), seconds)
        return [packed]


def _slow(alone: GridRange) -> Steps[list[Packed]]:
    [point] = alone
    return [pack([(yield from point_steps(point))])]
