"""What a sweep would cost, from a sample of its points."""

import random
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from decoysdp.errors import DecoyError
from decoysdp.steps import Job, run_here
from decoysweep.engine.best_rate import best_rate
from decoysweep.engine.point import point_steps
from decoysweep.inputs.parameters import Point

_SAMPLE = 8
_EVALUATIONS_PER_SEARCH = 8


def sampled_cost(points: Iterable[Point]) -> tuple[int, int, float]:
    """The number of points, and estimates of their SDPs and of their seconds on one core."""
    chooser = random.Random(0)
    counts: dict[tuple[str, str], int] = defaultdict(int)
    samples: dict[tuple[str, str], list[Point]] = defaultdict(list)
    for point in points:
        # Methods differ a thousandfold in cost, so each gets a reservoir sample of its own.
        kind: tuple[str, str] = (point.decoy_method, point.solver)
        counts[kind] += 1
        size = _SAMPLE if point.solver == "native" else 1
        if len(samples[kind]) < size:
            samples[kind].append(point)
        elif (place := chooser.randrange(counts[kind])) < size:
            samples[kind][place] = point

    sdps = seconds = 0.0
    for kind, sample in samples.items():
        for point in sample:
            its_sdps, its_seconds = _quick_cost(point) if kind[1] == "native" else _slow_cost(point)
            sdps += its_sdps * counts[kind] / len(sample)
            seconds += its_seconds * counts[kind] / len(sample)
    return sum(counts.values()), round(sdps), seconds


def _quick_cost(point: Point) -> tuple[int, float]:
    sdps = 0

    def counted(job: Job) -> object:
        nonlocal sdps
        sdps += job.sdps
        return job()

    seconds = run_here(point_steps(point), counted).key_rate["seconds"]
    return sdps, seconds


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
