"""Run a sweep into a results folder, or say what it would cost."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from decoysdp.errors import InputError
from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.steps import Job
from decoysweep.engine.estimate import sampled_cost
from decoysweep.engine.graph import InProcessPool, Pool, Scheduler
from decoysweep.engine.interrupts import Interrupts
from decoysweep.engine.threads import one_thread
from decoysweep.inputs.parameters import Point
from decoysweep.inputs.spec import Spec, SpecSource, load_spec
from decoysweep.storage.location import FolderName, Location
from decoysweep.storage.snapshot import Snapshot
from decoysweep.storage.writer import open_writer


@dataclass(frozen=True)
class SweepReport:
    """`computed` counts this run's points, and `failed` those with no rate."""

    points: int
    computed: int
    failed: int
    nodes: int
    seconds: float

    def __str__(self) -> str:
        where = f" on {self.nodes} nodes" if self.nodes > 1 else ""
        return (
            f"{self.points} points: {self.computed} computed{where}, "
            f"{self.points - self.computed} stored before, {self.failed} failed, "
            f"{self.seconds:.0f} s"
        )


@dataclass(frozen=True)
class SweepEstimate:
    """The SDPs and the seconds are for the points still to compute, and come from a sample."""

    points: int
    to_compute: int
    sdps: int
    core_seconds: float


def run_sweep(
    spec: SpecSource,
    *,
    out: FolderName,
    workers: int | None = None,
    address: str | None = None,
    use_ray: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> SweepReport:
    """Compute the spec's points that `out` does not hold yet, failed ones included.

    The work goes to a private local Ray with `workers` cores, to the running cluster at `address`,
    or, with `use_ray=False`, to this process. If this process is connected to a Ray already, that
    one is used. `progress` is called with the points done and the total. Ctrl-C and SIGTERM raise
    a KeyboardInterrupt once the finished points are stored.
    """
    started = time.monotonic()
    checked = load_spec(spec)
    check_placement(workers, address, use_ray)
    needs_mosek = "mosek" in checked.axes.get("solver", ())
    if needs_mosek and address is None:
        require("mosek")

    computed = failed = nodes = 0
    report = progress or (lambda *_: None)
    with Interrupts() as interrupts, open_writer(Location(out), [checked.text]) as writer:
        total = len(checked)
        missing = sum(1 for _ in _missing(checked, writer.stored)) if writer.stored else total
        report(total - missing, total)
        if missing:
            with _pool(checked, workers, address, use_ray, interrupts) as pool:
                if needs_mosek and address is not None:
                    _require_mosek_on(pool, interrupts)
                try:
                    for finished in Scheduler(pool, _missing(checked, writer.stored), missing):
                        writer.add(finished)
                        computed += len(finished)
                        failed += sum("key_rate" not in each.key_rate for each in finished)
                        report(total - missing + computed, total)
                        interrupts.check()
                except KeyboardInterrupt:
                    # A stopped job is killed three seconds later, so this comes before Ray ends.
                    writer.flush()
                    raise
                nodes = len(getattr(pool, "nodes", [None]))
    return SweepReport(total, computed, failed, nodes, time.monotonic() - started)


def estimate_sweep(spec: SpecSource, *, out: FolderName | None = None) -> SweepEstimate:
    """Solve a few of the points in this process, and scale up. Nothing is written."""
    checked = load_spec(spec)
    if "mosek" in checked.axes.get("solver", ()):
        require("mosek")
    stored = Snapshot(Location(out)).statuses if out is not None else {}
    with one_thread():
        return SweepEstimate(len(checked), *sampled_cost(_missing(checked, stored)))


def check_placement(workers: int | None, address: str | None, use_ray: bool) -> None:
    if (workers is not None) + (address is not None) + (not use_ray) > 1:
        raise InputError("workers, address and no-ray exclude each other; give at most one")
    most = 4 * (os.cpu_count() or 1)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(
            f"workers: must lie between 1 and {most} on this machine, but is {workers}"
        )


def _missing(spec: Spec, stored: Mapping[str, str]) -> Iterator[Point]:
    return (point for point in spec if stored.get(point.point_id, "failed") == "failed")


@contextmanager
def _pool(
    spec: Spec, workers: int | None, address: str | None, use_ray: bool, interrupts: Interrupts
) -> Iterator[Pool]:
    if not use_ray:
        with one_thread():
            yield InProcessPool()
        return
    from decoysweep.cluster.join import joined_ray
    from decoysweep.cluster.local import local_ray

    connected = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    if connected and (workers or address):
        raise InputError(
            "this process is connected to a Ray already; leave out workers and address"
        )
    with (
        nullcontext() if connected else joined_ray(address, spec) if address else local_ray(workers)
    ):
        from decoysweep.cluster.pool import RayPool

        interrupts.listen()
        yield RayPool()


def _require_mosek_on(pool: Pool, interrupts: Interrupts) -> None:
    """On a cluster it is the workers that need the licence."""
    pool.submit(Job(require, ("mosek",)))
    while not (finished := pool.collect()):
        interrupts.check()
    if isinstance(error := finished[0][1], Exception):
        raise error
