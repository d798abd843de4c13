"""What a pool needs of a cluster, and the ways in which a task can end there."""

import typing
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal

from decoysdp.steps import Job


@dataclass(frozen=True)
class Node:
    name: str
    cpus: int


@dataclass(frozen=True)
class Done:
    """`result` may be the job's own exception."""

    node: str
    result: Any


@dataclass(frozen=True)
class Faulty:
    """The node cannot do the work, for a reason that is not the job's."""

    node: str
    reason: str


@dataclass(frozen=True)
class Lost:
    """No answer came. `node` is seldom known, and "gone" means that the node itself was lost."""

    cause: Literal["crash", "memory", "gone"]
    reason: str
    node: str | None = None


Outcome = Done | Faulty | Lost


class Cluster(typing.Protocol):
    """It tries each task once. Nodes go by their ids."""

    def nodes(self) -> dict[str, Node]:
        """Those that are alive and have CPUs."""

    def send(self, job: Job, avoided: frozenset[str], cpus: int) -> Hashable: ...

    def probe(self, node: str) -> Hashable:
        """Have the node test itself at once, however busy it is."""

    def cancel(self, handle: Hashable) -> None:
        """The task then ends as "gone"."""

    def wait(self) -> list[tuple[Hashable, Outcome]]:
        """Returns soon, with none if need be."""
