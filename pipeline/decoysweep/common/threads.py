"""The cores that a sweep may fill, with one BLAS thread per task, since the matrices are small."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

_CGROUP = Path("/sys/fs/cgroup")
# A container's quota and its period, under control groups version 2 and version 1.
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def usable_cores() -> int:
    """The machine's cores, within this process's affinity and its container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for names in _QUOTA_FILES:
        with suppress(OSError, ValueError):
            quota, period = map(
                int, " ".join((_CGROUP / n).read_text("ascii") for n in names).split()
            )
            if quota > 0:
                cores = min(cores, max(quota // period, 1))
    return cores


@contextmanager
def one_thread() -> Iterator[None]:
    """Any number of threads may be in here. Each library has its own limit back afterwards."""
    shared, per_thread = _controllers()
    with _SHARED_LIMIT.held(shared), per_thread.limit(limits=1):
        yield


class _SharedLimit:
    """A limit on the whole process: the first caller in sets it, and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock, self._callers = threading.Lock(), 0
        self._limiter: Any = None

    @contextmanager
    def held(self, controller: Any) -> Iterator[None]:
        with self._lock:
            if not self._callers:
                with _from_any_thread():
                    self._limiter = controller.limit(limits=1)
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if not self._callers:
                    with _from_any_thread():
                        self._limiter.restore_original_limits()


_SHARED_LIMIT = _SharedLimit()


@contextmanager
def _from_any_thread() -> Iterator[None]:
    """threadpoolctl lets one thread own OpenBLAS's limit, and ignores all the others."""
    OpenBLASController.clear_controlling_thread(force=True)
    yield
    OpenBLASController.clear_controlling_thread()


@cache
def _controllers() -> tuple[Any, Any]:
    """The libraries with one limit for the process, and those with one for each thread."""
    # SciPy brings a BLAS of its own, which the controller only sees once it is loaded.
    import scipy.linalg  # noqa: F401

    controller = ThreadpoolController()
    shared: list[str] = []
    per_thread: list[str] = []
    for each in controller.info():
        kinds = {each["internal_api"], each.get("threading_layer")}
        (per_thread if kinds & {"mkl", "openmp"} else shared).append(each["filepath"])
    return controller.select(filepath=shared), controller.select(filepath=per_thread)
