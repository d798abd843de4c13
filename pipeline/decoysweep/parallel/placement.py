"""Where a sweep's jobs run: in this process, on a private Ray, or on a running one."""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from decoysdp.errors import InputError
from decoysdp.steps import Job
from decoysweep.common.interrupts import Interrupts
from decoysweep.common.threads import one_thread
from decoysweep.parallel.cluster_pool import ClusterPool
from decoysweep.parallel.pools import InProcessPool, Pool
from decoysweep.parallel.ray_cluster.join import joined_ray
from decoysweep.parallel.ray_cluster.local import local_ray

_RAY_TURN = threading.RLock()


def check_placement(workers: int | None, address: str | None, use_ray: bool) -> None:
    if (workers is not None) + (address is not None) + (not use_ray) > 1:
        raise InputError("workers, address and no-ray exclude each other; give at most one")
    most = 4 * (os.cpu_count() or 1)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(
            f"workers: must lie between 1 and {most} on this machine, but is {workers}"
        )


def is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def is_free(workers: int | None, address: str | None, use_ray: bool) -> bool:
    """Whether the choice between this process and a private Ray is left to us."""
    return use_ray and workers is None and address is None and not is_connected()


@contextmanager
def pool_for(
    protocols: Iterable[str],
    workers: int | None,
    address: str | None,
    use_ray: bool,
    interrupts: Interrupts,
    self_test: Job,
) -> Iterator[Pool]:
    if not use_ray:
        with one_thread():
            yield InProcessPool(interrupts.at_once)
        return
    with _own_ray(protocols, workers, address, interrupts) as is_callers:
        from decoysweep.parallel.ray_cluster.pool import RayCluster

        interrupts.listen()
        cluster = RayCluster(self_test)
        try:
            yield ClusterPool(cluster, can_grow=is_callers or address is not None)
        finally:
            if is_callers:
                cluster.close()


@contextmanager
def _own_ray(
    protocols: Iterable[str], workers: int | None, address: str | None, interrupts: Interrupts
) -> Iterator[bool]:
    """Start or join a Ray, unless the caller has, and say whether it has.

    A process holds one, so threads take turns.
    """
    while not _RAY_TURN.acquire(timeout=0.2):
        interrupts.check()
    try:
        if not is_connected():
            with joined_ray(address, protocols) if address else local_ray(workers):
                yield False
            return
    finally:
        _RAY_TURN.release()
    if workers or address:
        raise InputError(
            "this process is connected to a Ray already; leave out workers and address"
        )
    yield True


def refuse_ray(workers: int | None, address: str | None, what: str) -> None:
    """For work that only this process does."""
    if workers is not None or address is not None:
        name = "address" if workers is None else "workers"
        raise InputError(f"{name}: applies to a sweep's folder; {what} is verified in this process")
