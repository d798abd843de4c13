"""Jobs as Ray tasks, on whichever Ray this process is connected to."""

import pickle
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import ray
from ray import exceptions
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from decoysdp.steps import Job
from decoysweep.parallel.nodes import Lost, Node, Outcome
from decoysweep.parallel.ray_cluster.task import run_task

_WAIT_SECONDS = 0.2
_GONE = (
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.ObjectLostError,
    exceptions.TaskCancelledError,
    exceptions.TaskUnschedulableError,
)


class RayCluster:
    """Each worker runs `self_test` before it takes any work."""

    def __init__(self, self_test: Job) -> None:
        # As bytes, so that a worker with a missing package can still say so.
        self._self_test = pickle.dumps(self_test)
        # Allowed any retry, Ray would retry a task that is killed for memory without end.
        self._task = ray.remote(num_cpus=1, max_retries=0, enable_task_events=False)(run_task)
        self._pending: list[Any] = []

    def nodes(self) -> dict[str, Node]:
        return {
            each["NodeID"]: Node(_name(each), cpus)
            for each in ray.nodes()
            if each["Alive"] and (cpus := int(each["Resources"].get("CPU", 0)))
        }

    def send(self, job: Job, avoided: frozenset[str], cpus: int) -> Hashable:
        task = self._task
        if avoided or cpus > 1:
            others = {"ray.io/node-id": f"!in({','.join(sorted(avoided))})"} if avoided else None
            task = task.options(num_cpus=cpus, label_selector=others)
        return self._started(task, pickle.dumps(job))

    def probe(self, node: str) -> Hashable:
        there = NodeAffinitySchedulingStrategy(node, soft=False)
        return self._started(self._task.options(num_cpus=0, scheduling_strategy=there), None)

    def cancel(self, handle: Hashable) -> None:
        ray.cancel(handle)

    def wait(self) -> list[tuple[Hashable, Outcome]]:
        # A wait costs as much as the list is long, so a long list is asked for several results.
        # Half of it is queued, so no core waits meanwhile.
        ready, self._pending = ray.wait(
            self._pending, num_returns=1 + len(self._pending) // 4, timeout=_WAIT_SECONDS
        )
        with suppress(exceptions.RayError):
            return list(zip(ready, ray.get(ready), strict=True))
        return [(reference, _outcome(reference)) for reference in ready]

    def close(self) -> None:
        """A Ray that outlives the pool is not left with its tasks."""
        for reference in self._pending:
            self.cancel(reference)

    def _started(self, task: Any, job: bytes | None) -> Hashable:
        self._pending.append(task.remote(self._self_test, job))
        return self._pending[-1]


def _name(node: dict[str, Any]) -> str:
    return f"{node['NodeManagerHostname']} ({node['NodeManagerAddress']}, {node['NodeID'][:8]})"


def _outcome(reference: Any) -> Outcome:
    try:
        return ray.get(reference)
    except exceptions.OutOfMemoryError as error:
        node = re.search(r"\bID: ([0-9a-f]{56})", str(error))
        return Lost("memory", "OutOfMemoryError: killed for lack of memory", node and node[1])
    except exceptions.RayError as error:
        lines = str(getattr(error, "cause", None) or error).strip().splitlines() or [""]
        # A runtime environment's error ends with its cause.
        line = lines[-1 if isinstance(error, exceptions.RuntimeEnvSetupError) else 0]
        return Lost(
            "gone" if isinstance(error, _GONE) else "crash", f"{type(error).__name__}: {line}"
        )
