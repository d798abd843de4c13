"""What runs jobs, and the simplest such thing: this process."""

import typing
from collections import deque
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext
from itertools import count
from typing import Any

from decoysdp.steps import Job
from decoysweep.common.machine_faults import raise_if_machines
from decoysweep.errors import TaskCrashedError

# Ray takes about 8 s to start and stop. This is processor time, since load slows both alike.
SHORT_SECONDS = 6.0


class Pool(typing.Protocol):
    @property
    def cores(self) -> int: ...

    @property
    def window(self) -> int:
        """How many jobs to keep pending."""

    def expect(self, core_seconds: float) -> None:
        """Hear how much work is left, for which a cluster may grow."""

    def submit(self, job: Job) -> Hashable: ...

    def collect(self) -> list[tuple[Hashable, Any]]:
        """Finished jobs, with a result or an exception each. Returns soon, with none if need be."""


class InProcessPool:
    """Each job runs inside `around()`."""

    cores = window = 1

    def __init__(self, around: Callable[[], AbstractContextManager[None]] = nullcontext) -> None:
        self._around = around
        self._queue: deque[tuple[int, Job]] = deque()
        self._numbers = count()

    def expect(self, core_seconds: float) -> None:
        """One process cannot grow."""

    def submit(self, job: Job) -> Hashable:
        self._queue.append((next(self._numbers), job))
        return self._queue[-1][0]

    def collect(self) -> list[tuple[Hashable, Any]]:
        number, job = self._queue.popleft()
        with self._around():
            return [(number, guarded(job))]


def guarded(job: Job) -> Any:
    """The job's result, or the exception that it raised. A fault of the machine is raised."""
    try:
        return job()
    except (KeyboardInterrupt, SystemExit):
        raise
    except Exception as error:
        raise_if_machines(error)
        return error
    except BaseException as panic:
        return TaskCrashedError(f"{type(panic).__name__}: {panic}")
