"""A pool on a cluster whose nodes come, go and fail. A job fails only by a fault of its own."""

import logging
import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from decoysdp.steps import Job
from decoysweep.errors import TaskCrashedError
from decoysweep.parallel.node_health import NodeHealth
from decoysweep.parallel.nodes import Cluster, Done, Lost

_TRIES = 3
_MOST_LOSSES = 12  # with those that may not be the job's fault
_LOOK_SECONDS = 2.0
_QUIET_SECONDS = 60.0
_PROBE_SECONDS = 60.0
# A core is worth booting for this much work.
_SECONDS_PER_NEW_CORE = 60.0
_MOST_CORES_ASKED_FOR = 5000
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Task:
    job: Job
    began: float
    avoided: frozenset[str] = frozenset()
    cpus: int = 1
    tries: int = 0
    losses: int = 0
    loss: Lost | None = None


class ClusterPool:
    """`nodes` are those that have finished a job."""

    def __init__(self, cluster: Cluster, can_grow: bool) -> None:
        self._cluster, self._can_grow = cluster, can_grow
        self._health = NodeHealth(cluster)
        self._sent: dict[Hashable, _Task] = {}
        self._suspect: list[_Task] = []
        self._cores: int | None = None
        self._wanted_cores = 0
        self._next_look = 0.0
        self._last_news, self._quiet_limit = time.monotonic(), _QUIET_SECONDS
        self.nodes: set[str] = set()

    @property
    def cores(self) -> int:
        if time.monotonic() > self._next_look:
            self._look()
        return self._cores or 0

    @property
    def window(self) -> int:
        """More than there are cores, so that none waits, and as many as an autoscaler should boot.

        Pending tasks end with their driver, while a request for resources would outlive it.
        """
        return max(2 * self.cores + 4, self._wanted_cores)

    def expect(self, core_seconds: float) -> None:
        wanted = min(int(core_seconds / _SECONDS_PER_NEW_CORE), _MOST_CORES_ASKED_FOR)
        self._wanted_cores = wanted if self._can_grow else 0

    def submit(self, job: Job) -> Hashable:
        self._send(task := _Task(job, time.monotonic()))
        return task

    def collect(self) -> list[tuple[Hashable, Any]]:
        finished: list[tuple[Hashable, Any]] = []
        outcomes = self._cluster.wait()
        for handle, outcome in outcomes:
            if (task := self._sent.pop(handle, None)) is None:
                self._health.hear(handle, outcome)
                continue
            self._health.note(outcome)
            if isinstance(outcome, Done):
                self.nodes.add(outcome.node)
                finished.append((task, outcome.result))
            elif isinstance(outcome, Lost):
                self._after_loss(task, outcome)
            else:
                self._send(task)
        self._note_silence(has_news=not self.cores or bool(outcomes))
        # Even with no node left, what has finished is worth handing over first.
        if not finished:
            self._health.check()
        return finished + self._given_up()

    def _send(self, task: _Task) -> None:
        task.avoided, task.cpus = self._health.to_avoid(is_retry=task.losses > 0), 1
        if task.loss and task.loss.cause == "memory" and task.tries == _TRIES - 1:
            # With a node to itself, it cannot be killed for a neighbour's appetite.
            task.cpus = min(self._sizes_for(task), default=1)
        self._sent[self._cluster.send(task.job, task.avoided, task.cpus)] = task

    def _sizes_for(self, task: _Task) -> list[int]:
        return [each.cpus for node, each in self._health.usable.items() if node not in task.avoided]

    def _after_loss(self, task: _Task, loss: Lost) -> None:
        task.loss, task.losses = loss, task.losses + 1
        if loss.cause != "gone":
            task.tries += 1
            is_due = time.monotonic() > self._health.probed_at + _PROBE_SECONDS
            if is_due and not self._health.is_probing:
                self._health.probe_all()
        if task.tries < _TRIES and task.losses < _MOST_LOSSES:
            self._send(task)
        else:
            self._suspect.append(task)

    def _given_up(self) -> list[tuple[Hashable, Any]]:
        """A job that is always lost is at fault only once the nodes have been tested since."""
        if not self._suspect or self._health.is_probing:
            return []
        if any(task.began > self._health.probed_at for task in self._suspect):
            self._health.probe_all()
            return []
        failed: list[tuple[Hashable, Any]] = []
        for task in self._suspect:
            assert task.loss
            if self._health.to_blame - task.avoided and task.losses < _MOST_LOSSES:
                task.tries = 0
                self._send(task)
            else:
                where = f" on node {self._health.name(task.loss.node)}" if task.loss.node else ""
                failed.append((task, TaskCrashedError(task.loss.reason + where)))
        self._suspect = []
        return failed

    def _look(self) -> None:
        """Says when the cluster has no CPUs, and when they come."""
        self._health.alive = self._cluster.nodes()
        before, self._cores = self._cores, sum(each.cpus for each in self._health.usable.values())
        self._next_look = time.monotonic() + _LOOK_SECONDS
        if not self._health.alive and before != 0:
            _log.info(
                "waiting for a worker, since the cluster has no CPUs; "
                "`ray status` on the head shows whether one is starting"
            )
        elif self._cores and before == 0:
            _log.info(f"workers have joined; CPUs: {self._cores}")
        for handle, task in self._sent.items():
            # The only nodes that a choosy retry would take may have gone.
            is_choosy = task.losses and (task.cpus > 1 or task.avoided - self._health.faulty.keys())
            if is_choosy and max(self._sizes_for(task), default=0) < task.cpus:
                self._cluster.cancel(handle)

    def _note_silence(self, has_news: bool) -> None:
        if has_news:
            self._last_news, self._quiet_limit = time.monotonic(), _QUIET_SECONDS
        elif time.monotonic() - self._last_news > self._quiet_limit:
            _log.info(
                f"no task has ended for {self._quiet_limit:.0f} s on {self._cores} CPUs: tasks "
                "are long, or wait for other jobs, a starting worker or a MOSEK token"
            )
            self._quiet_limit *= 2
