"""What a sweep would cost, from a sample of its points."""

import random
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean

from decoysdp.errors import DecoyError
from decoysdp.steps import Job, run_here
from decoysweep.inputs.parameters.point import Point
from decoysweep.inputs.specs.grid_range import GridRange, Kind, kind_of
from decoysweep.keyrate.point.best_rate import best_rate
from decoysweep.keyrate.point.point_graph import point_steps, solve_points

_SAMPLE = 24
_SECONDS_PER_KIND = 1.5
_SECONDS_IN_ALL = 15.0
_EVALUATIONS_PER_SEARCH = 8


def sampled_cost(ranges: Iterable[GridRange]) -> tuple[int, int, float]:
    """The number of points, and estimates of their SDPs and of their seconds on one core."""
    counts, samples = _sampled(ranges)
    deadline = time.perf_counter() + _SECONDS_IN_ALL
    measured: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    sdps = seconds = 0.0
    for kind in sorted(counts, key=counts.__getitem__, reverse=True):
        first = samples[kind][0]
        # Once time is up, a kind is taken to cost what others of its method and solver did.
        family = measured[first.decoy_method, first.solver]
        if not family or time.perf_counter() < deadline:
            is_quick = first.solver == "native"
            family.append(_quick_cost(samples[kind]) if is_quick else _slow_cost(first))
            its_sdps, its_seconds = family[-1]
        else:
            its_sdps, its_seconds = map(fmean, zip(*family, strict=True))
        sdps += its_sdps * counts[kind]
        seconds += its_seconds * counts[kind]
    return sum(counts.values()), round(sdps), seconds


def _sampled(ranges: Iterable[GridRange]) -> tuple[dict[Kind, int], dict[Kind, list[Point]]]:
    """Kinds differ a thousandfold in cost, so each gets a sample of its own."""
    chooser = random.Random(0)
    counts: dict[Kind, int] = defaultdict(int)
    samples: dict[Kind, list[Point]] = defaultdict(list)
    for points in ranges:
        places = chooser.sample(range(len(points)), min(_SAMPLE, len(points)))
        sample = [point for place in places for point in points.cut(place, place + 1)]
        counts[kind_of(sample[0])] += len(points)
        samples[kind_of(sample[0])] += sample
    return counts, samples


def _quick_cost(sample: list[Point]) -> tuple[float, float]:
    """One point gives the SDPs. The others are timed in one batch, as a sweep would solve them."""
    sdps = 0

    def counted(job: Job) -> object:
        nonlocal sdps
        sdps += job.sdps
        return job()

    started = time.perf_counter()
    run_here(point_steps(sample[0]), counted)
    alone = time.perf_counter() - started
    batch = sample[1 : 2 + int(_SECONDS_PER_KIND / alone)]
    if not batch:
        return sdps, alone
    started = time.perf_counter()
    solve_points(batch)
    return sdps, (time.perf_counter() - started) / len(batch)


def _slow_cost(point: Point) -> tuple[int, float]:
    """A whole point could take hours, so time three of its decoy SDPs and scale up."""
    evaluations = 1 if point.signal_intensity else _EVALUATIONS_PER_SEARCH
    try:
        jobs = next(best_rate(replace(point, signal_intensity=point.signal_intensity or 0.5)))
    except (StopIteration, DecoyError):
        return 0, 0.0
    chosen = random.Random(0).sample(jobs, min(3, len(jobs)))
    started = time.perf_counter()
    for job in chosen:
        job()
    each = (time.perf_counter() - started) / len(chosen)
    sdps = evaluations * (len(jobs) + len(point.blocks))
    return sdps, sdps * each
