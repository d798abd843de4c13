"""Jobs as Ray tasks, on whichever Ray this process is connected to."""

import time
from collections.abc import Hashable
from typing import Any

import ray

from decoysdp.steps import Job
from decoysweep.engine.graph import guarded
from decoysweep.engine.threads import one_thread
from decoysweep.errors import TaskCrashedError

_WAIT_SECONDS = 0.2


def _run(job: Job) -> tuple[Any, str]:
    with one_thread():
        return guarded(job), ray.get_runtime_context().get_node_id()


class RayPool:
    def __init__(self) -> None:
        # Ray's retries cover a lost worker or node. Exceptions come back as values.
        self._task = ray.remote(num_cpus=1, max_retries=2)(_run)
        self._pending: list[Any] = []
        self._window, self._next_look = 0, 0.0
        self.nodes: set[str] = set()

    @property
    def window(self) -> int:
        """More than there are cores, so that none waits and an autoscaler sees the demand."""
        if time.monotonic() > self._next_look:
            self._window = 2 * int(ray.cluster_resources().get("CPU", 0)) + 4
            self._next_look = time.monotonic() + 5
        return self._window

    def submit(self, job: Job) -> Hashable:
        self._pending.append(self._task.remote(job))
        return self._pending[-1]

    def collect(self) -> list[tuple[Hashable, Any]]:
        # A wait costs as much as the list is long, so a long list is asked for several results.
        ready, self._pending = ray.wait(
            self._pending, num_returns=1 + len(self._pending) // 16, timeout=_WAIT_SECONDS
        )
        return [(reference, self._result(reference)) for reference in ready]

    def _result(self, reference: Any) -> Any:
        try:
            result, node = ray.get(reference)
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", None) or str(error).strip().splitlines()[0]
            return TaskCrashedError(f"{type(error).__name__}: {cause}")
        self.nodes.add(node)
        return result
