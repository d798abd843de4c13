"""Run a sweep into a results folder, or say what it would cost."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache

from decoysdp.numerics.cvxpy_solvers import require
from decoysdp.steps import Job
from decoysweep.common.interrupts import Interrupts
from decoysweep.common.notebook import ShownInNotebooks
from decoysweep.common.store.location import FolderName, Location
from decoysweep.common.threads import one_thread
from decoysweep.design.folder.packed import Packed
from decoysweep.design.folder.snapshot import read_folder
from decoysweep.design.folder.writer import open_writer
from decoysweep.design.sweep.estimate import sampled_cost
from decoysweep.design.sweep.resuming import MOST_IDS_HERE, missing_ranges
from decoysweep.design.sweep.scheduler import Scheduler
from decoysweep.design.sweep.self_test import check_worker
from decoysweep.design.sweep.short_sweeps import MOST_POINTS, try_without_ray
from decoysweep.design.sweep.task_sizes import Costs
from decoysweep.inputs.specs.spec import SpecSource, load_spec
from decoysweep.parallel.placement import check_placement, is_free, pool_for
from decoysweep.parallel.pools import InProcessPool, Pool


@dataclass(frozen=True)
class SweepReport(ShownInNotebooks):
    """`computed` counts this run's points, and `failed` those with no rate."""

    points: int
    computed: int
    failed: int
    nodes: int
    seconds: float

    def __str__(self) -> str:
        where = f" on {self.nodes} nodes" if self.nodes > 1 else ""
        return (
            f"{self.points} point{'s' * (self.points != 1)}: {self.computed} computed{where}, "
            f"{self.points - self.computed} stored before, {self.failed} failed, "
            f"{self.seconds:.0f} s"
        )


@dataclass(frozen=True)
class SweepEstimate(ShownInNotebooks):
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

    Give at most one of `workers`, `address` and `use_ray=False`. With none, the work goes to the
    Ray that this process is connected to, or else to a private local one. A sweep that is plainly
    shorter than Ray's start runs in one child process. What the sweep waits for goes to the
    `decoysweep` logger at level INFO, and a faulty node at level WARNING.

    Args:
        spec: A spec's YAML file, or a mapping of its keys.
        out: The results folder: a path, or an s3:// or gs:// address.
        workers: The number of cores for a private local Ray.
        address: The head of a running cluster, as HOST:PORT or "auto".
        use_ray: If false, the points are computed in this process.
        progress: Called with the number of points that are done, and the total.

    Returns:
        The numbers of points in the spec, computed and failed. `read_table` gives their rows.

    Raises:
        FolderBusyError: Another run is writing to `out`.
        KeyboardInterrupt: After Ctrl-C or SIGTERM, once the finished points are stored.
    """
    started = time.monotonic()
    checked = load_spec(spec)
    check_placement(workers, address, use_ray)
    if "mosek" in checked.values("solver") and address is None:
        require("mosek")  # on a cluster it is the workers that need the licence

    total, computed, failed, nodes = len(checked), 0, 0, 0
    report = progress or (lambda *_: None)
    with (
        Interrupts() as interrupts,
        open_writer(Location(out), [checked.text], interrupts.check) as writer,
        ExitStack() as opened,
    ):

        @cache
        def pool() -> Pool:
            protocols, solvers = checked.values("protocol"), checked.values("solver")
            return opened.enter_context(
                pool_for(
                    protocols, workers, address, use_ray, interrupts, Job(check_worker, (solvers,))
                )
            )

        def keep(finished: list[Packed]) -> None:
            nonlocal computed, failed
            writer.add(finished)
            computed += sum(each.points for each in finished)
            failed += sum(each.failed for each in finished)
            report(total - missing + computed, total)
            interrupts.check()

        surveyor = pool() if writer.stored and total > MOST_IDS_HERE else InProcessPool()
        ranges = missing_ranges(checked.ranges(), writer.stored, surveyor, interrupts.check)
        missing, costs = sum(map(len, ranges)), Costs()
        report(total - missing, total)
        if is_free(workers, address, use_ray) and 0 < missing <= MOST_POINTS:
            ranges, nodes = try_without_ray(ranges, costs, keep, interrupts), 1
        if computed < missing:
            try:
                for finished in Scheduler(
                    pool(), ranges, costs, writer.share() if use_ray else None
                ):
                    keep(finished)
            except KeyboardInterrupt:
                # A stopped job is killed three seconds later, so this comes before Ray ends.
                writer.flush()
                raise
            nodes = len(getattr(pool(), "nodes", [None]))
            writer.merge_on(pool(), interrupts.check)
    return SweepReport(total, computed, failed, nodes, time.monotonic() - started)


def estimate_sweep(spec: SpecSource, *, out: FolderName | None = None) -> SweepEstimate:
    """Estimate a sweep's cost by solving a few of its points in this process. Nothing is written.

    Args:
        spec: A spec's YAML file, or a mapping of its keys.
        out: A results folder, whose points then count as done.

    Returns:
        The number of points left, with their semidefinite programs and seconds on one core.
    """
    checked = load_spec(spec)
    if "mosek" in checked.values("solver"):
        require("mosek")
    stored = {} if out is None else read_folder(out, lambda s: s.statuses, may_be_empty=True)
    ranges = missing_ranges(checked.ranges(), stored, InProcessPool(), lambda: None)
    with one_thread():
        return SweepEstimate(len(checked), *sampled_cost(ranges))
