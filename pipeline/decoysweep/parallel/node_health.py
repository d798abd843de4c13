"""Which nodes can be trusted with work.

A crash does not say where it happened, so a round of probes has each node run its self-test.
"""

import logging
import time
from collections.abc import Hashable

from decoysdp.errors import SolverUnavailableError
from decoysweep.errors import ClusterError
from decoysweep.parallel.nodes import Cluster, Done, Faulty, Lost, Node, Outcome

_ANSWER_SECONDS = 120.0
_MOST_FRUITLESS_ROUNDS = 3
_log = logging.getLogger(__name__)


class NodeHealth:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self.alive: dict[str, Node] = {}
        self.faulty: dict[str, str] = {}  # with the reasons; these get no more work
        self.probed_at = -float("inf")
        self._degraded: set[str] = set()  # short of memory or silent, at the latest news
        self._warned: set[str] = set()
        self._probes: dict[Hashable, tuple[str, int]] = {}
        self._passed: set[str] = set()
        self._failed: set[str] = set()
        self._fruitless_rounds = 0

    @property
    def usable(self) -> dict[str, Node]:
        return {node: each for node, each in self.alive.items() if node not in self.faulty}

    @property
    def is_probing(self) -> bool:
        return bool(self._probes)

    @property
    def to_blame(self) -> set[str]:
        """The nodes on which a task's loss says nothing of the task."""
        return self.faulty.keys() | (self._failed if self._passed else set())

    def to_avoid(self, is_retry: bool) -> frozenset[str]:
        has_choice = is_retry and self.usable.keys() - self._degraded
        return frozenset(self.faulty.keys() | self._degraded if has_choice else self.faulty)

    def name(self, node: str) -> str:
        return self.alive[node].name if node in self.alive else node[:8]

    def note(self, outcome: Outcome) -> None:
        if isinstance(outcome, Done):
            self._degraded.discard(outcome.node)
            self._fruitless_rounds = 0
        elif isinstance(outcome, Faulty):
            self._drop(outcome.node, outcome.reason)
        elif outcome.cause == "memory" and outcome.node:
            self._degrade(outcome.node, "is short of memory, and kills tasks")

    def probe_all(self) -> None:
        self.alive, self.probed_at = self._cluster.nodes(), time.monotonic()
        self._probes = {self._cluster.probe(node): (node, 1) for node in self.usable}
        self._passed, self._failed = set(), set()
        self._fruitless_rounds += bool(self._probes)

    def hear(self, handle: Hashable, outcome: Outcome) -> None:
        """A probe's outcome."""
        if handle not in self._probes:
            return
        node, tries = self._probes.pop(handle)
        match outcome:
            case Done():
                self._passed.add(node)
                self._fruitless_rounds = 0
            case Lost(cause="memory"):
                self._failed.add(node)
                self._degrade(node, "is short of memory, and kills tasks")
            case Lost(cause="crash") if tries == 1:
                self._probes[self._cluster.probe(node)] = (node, 2)
            case Lost(cause="crash") | Faulty():
                self._drop(node, outcome.reason)

    def check(self) -> None:
        """End an overdue round of probes, and raise if no node is any good."""
        if self._probes and time.monotonic() > self.probed_at + _ANSWER_SECONDS:
            for handle, (node, _) in self._probes.items():
                self._cluster.cancel(handle)
                self._failed.add(node)
                self._degrade(node, f"has not passed its test within {_ANSWER_SECONDS:.0f} s")
            self._probes = {}
        if self.faulty and self.alive and not self.usable:
            node = next(iter(self.alive))
            reason = self.faulty[node]
            lacks_solver = reason.startswith(SolverUnavailableError.__name__)
            raise (SolverUnavailableError if lacks_solver else ClusterError)(
                f"no node can do the work; on {self.name(node)}: {reason}"
            )
        if self._fruitless_rounds >= _MOST_FRUITLESS_ROUNDS and self._failed and not self._probes:
            raise ClusterError(
                f"no node has the memory even for a plain link, {self.name(min(self._failed))} "
                "among them; free some, use fewer workers, or raise RAY_memory_usage_threshold"
            )

    def _drop(self, node: str, reason: str) -> None:
        if node not in self.faulty:
            self.alive, self.faulty[node] = self._cluster.nodes(), reason
            if self.usable:
                _log.warning(f"going on without node {self.name(node)}: {reason}")

    def _degrade(self, node: str, words: str) -> None:
        self._degraded.add(node)
        if node not in self._warned:
            self._warned.add(node)
            _log.warning(f"node {self.name(node)} {words}")
