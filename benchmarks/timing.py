"""What the speed benchmarks share: the links, and times that are taken in turns."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

BASE = {"q": 0.9564, "tagging": "fock", "signal_intensity": 0.5}
NOISY = {"dark_count": 1e-8, "misalignment": 0.005, "f_ec": 1.16, "decoy_intensities": [0, 0.1]}
LINKS = [
    (name, km, BASE | noise | {"distance_km": km})
    for name, noise in (("loss-only", {}), ("noisy", NOISY))
    for km in (0, 100, 300)
]

Work = Callable[[], Any]


def timed(work: Work, repeats: int = 1) -> tuple[Any, float]:
    """The result, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


def in_turns(works: list[Work], rounds: int) -> tuple[list[Any], list[float]]:
    """Each one's result and median seconds. Turns keep the machine's drift out of their ratios."""
    runs = [[timed(work) for work in works] for _ in range(rounds)]
    by_work = list(zip(*runs, strict=True))
    return [each[0][0] for each in by_work], [
        statistics.median(seconds for _, seconds in each) for each in by_work
    ]


def time_and_memory(work: Work) -> str:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = timed(work)[1]
    seconds = timed(work, 3)[1] if seconds < 1 else seconds
    return f"{1e3 * seconds:,.0f} ms, {peak / 2**20:.1f} MiB"


def print_table(title: str, header: str, measure: Callable[[dict[str, Any]], str]) -> None:
    print(f"\n{title}\n\n| Channel | km | {header} |\n{'|---' * (header.count('|') + 3)}|")
    for name, km, link in LINKS:
        print(f"| {name} | {km} | {measure(link)} |", flush=True)
