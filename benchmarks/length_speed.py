"""How long a key length takes, beside the release 301a1ec and beside Clarabel and QICS.

python benchmarks/length_speed.py [--release FOLDER] [--turns N] [--quick]
                                  [--only ratios|others|steps|growth]

With no folder, the release is unpacked from this repository's history. `--quick` takes only the
ratios of noisy three-state at 300 km. There 301a1ec was 2.0, 1.9 and 1.6 times as fast as aa947bc,
so 3 times aa947bc means ratios of 1.5, 1.6 and 1.9.
"""

import argparse
import cProfile
import json
import os
import pstats
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from decoysdp.proof.claims import demand_results, prove_row
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.joint_rows import joint_rows
from decoysweep.keyrate.point.point_graph import solve_points
from decoysweep.keyrate.point.records import PointRows
from speed import general_purpose
from timing import BASE, NOISY, in_turns, print_table, time_and_memory

_SEARCHED = ("signal_intensity", "decoy_probabilities", "z_probability")
_RELEASE = "301a1ec"
_ROOT = Path(__file__).resolve().parents[1]
_PROTOCOLS = ("three-state", "bb84")
_HARDEST = BASE | NOISY | {"distance_km": 300}

Timer = Callable[[list[dict[str, Any]]], tuple[float, list[int]]]


def finite(link: dict[str, Any]) -> dict[str, Any]:
    """A block in which 1e9 single photons would reach Bob."""
    pulses = 1e9 / make_point(link).transmittance
    return link | {"pulses": pulses, "decoy_probabilities": [0.1, 0.2], "z_probability": 0.9}


def optimised(link: dict[str, Any]) -> dict[str, Any]:
    names = _SEARCHED + ("x_fraction",) * (link["protocol"] == "three-state")
    return finite(link) | dict.fromkeys(names, "optimise") | {"decoy_intensities": [0, "optimise"]}


def in_a_sweep(
    settings: Callable[[dict[str, Any]], dict[str, Any]], link: dict[str, Any], count: int
) -> list[dict[str, Any]]:
    return [settings(link | {"distance_km": link["distance_km"] + k}) for k in range(count)]


@contextmanager
def timer(checkout: Path) -> Iterator[Timer]:
    """A process of its own, which times points with that checkout's code on one thread."""
    path = os.pathsep.join(str(checkout / each) for each in ("pipeline", "solvers"))
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with subprocess.Popen(
        [sys.executable, _ROOT / "benchmarks" / "length_worker.py"],
        env=os.environ | threads | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def timed(points: list[dict[str, Any]]) -> tuple[float, list[int]]:
            assert worker.stdin and worker.stdout
            print(json.dumps(points), file=worker.stdin, flush=True)
            seconds, found = json.loads(worker.stdout.readline())
            return seconds / len(points), found

        timed([optimised(BASE | NOISY | {"protocol": "bb84", "distance_km": 50})])  # the imports
        yield timed


def ratios(timers: list[Timer], turns: int, protocol: str, link: dict[str, Any]) -> str:
    """The release's time and ours, and the most by which a length of ours is shorter."""
    link, cells = link | {"protocol": protocol}, []
    # A sweep's task holds about three seconds of points, and up to 32 of them step together.
    for settings, count in ((finite, 32), (optimised, 6), (optimised, 1)):
        points = in_a_sweep(settings, link, count)
        theirs, ours = zip(*([each(points) for each in timers] for _ in range(turns)), strict=True)
        before, after = (statistics.median(x for x, _ in runs) for runs in (theirs, ours))
        change = (np.array(ours[0][1]) / theirs[0][1]).min() - 1
        cells.append(f"{1e3 * after:,.0f} ms ({before / after:.1f}) | {change:+.0e}")
    return " | ".join(cells)


def against_the_release(release: Path | None, turns: int, is_quick: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if release is None:
            archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
            with tarfile.open(fileobj=BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        with timer(release or Path(folder)) as theirs, timer(_ROOT) as ours:
            kinds = ("In a sweep", "Optimised, in a sweep", "Optimised, alone")
            header = " | ".join(f"{each} | Length changes by" for each in kinds)
            if is_quick:
                cells = ratios([theirs, ours], turns, "three-state", _HARDEST)
                print(f"| {header} |\n{'|---' * 6}|\n| {cells} |")
                return
            for name in _PROTOCOLS:
                title = f"A length for {name}, and how many times faster than {_RELEASE}"
                print_table(title, header, partial(ratios, [theirs, ours], turns, name))


def proved(rows: PointRows) -> None:
    demand_results(rows.key_rate, prove_row(rows.key_rate, None, rows.certificates[0]["plan"]), [])


def lengths(protocol: str, link: dict[str, Any]) -> str:
    link = link | {"protocol": protocol}
    fixed, searched = make_point(finite(link)), make_point(optimised(link))
    works = [
        partial(general_purpose, make_point(link)),
        partial(joint_rows, fixed),
        partial(joint_rows, searched),
        partial(proved, joint_rows(fixed)),
    ]
    _, (theirs, *ours) = in_turns(works, 3)
    return " | ".join([f"{theirs:.2f} s", *(f"{1e3 * x:,.0f} ms ({x / theirs:.2f})" for x in ours)])


def profiled(links: list[dict[str, Any]]) -> dict[str, pstats.FunctionProfile]:
    with cProfile.Profile() as profiler:
        solve_points([make_point(each) for each in links])
    return pstats.Stats(profiler).get_stats_profile().func_profiles


def profile(link: dict[str, Any]) -> str:
    link = link | {"protocol": "three-state"}
    search, sweep = profiled([optimised(link)]), profiled(in_a_sweep(finite, link, 32))
    solves, steps = (int(search[name].ncalls) for name in ("solve_joint", "_factorise"))
    gradients = search["_slope"].cumtime / search["solve_points"].cumtime
    spectra = sum(
        sweep[name].cumtime for name in {"eigh", "eigvalsh", "svd", "cholesky"} & {*sweep}
    )
    shares = (x / sweep["solve_points"].cumtime for x in (spectra, sweep["_factorise"].cumtime))
    return f"{solves} | {steps / solves:.0f} | {gradients:.0%} | " + " | ".join(
        f"{x:.0%}" for x in shares
    )


def growth() -> None:
    print("\nGrowth of the time and the peak memory, noisy, at 100 km\n")
    print("| Setting | A rate | A length |\n|---|---|---|")
    changes: list[tuple[str, dict[str, Any]]] = []
    changes += [(f"alice_cutoff {m}", {"alice_cutoff": m}) for m in (10, 20, 40, 80)]
    changes += [(f"bob_cutoff {n}", {"bob_cutoff": n}) for n in (1, 2, 4, 8)]
    changes += [
        (f"{k} decoys", {"decoy_intensities": list(np.linspace(0, 0.4, k))}) for k in (2, 4, 8, 16)
    ]
    changes += [(f"{count} points", {"points": count}) for count in (10, 100)]
    for label, change in changes:
        link = BASE | NOISY | {"distance_km": 100} | change
        count, decoys = link.pop("points", 1), len(link["decoy_intensities"])
        cells = []
        for each in (link, finite(link) | {"decoy_probabilities": [0.3 / decoys] * decoys}):
            points = [make_point(each | {"distance_km": 100 + k / 100}) for k in range(count)]
            cells.append(time_and_memory(partial(solve_points, points)))
        print(f"| {label} | {' | '.join(cells)} |", flush=True)


def against_others() -> None:
    general_purpose(make_point(BASE | NOISY | {"distance_km": 50}))  # QICS compiles first
    header = "Clarabel and QICS, asymptotic | A length | All settings optimised | Its proof"
    for name in _PROTOCOLS:
        print_table(f"Lengths for {name}", header, partial(lengths, name))


def steps() -> None:
    header = (
        "Solves in a search | Steps in each | Gradients | In a sweep, spectra | Newton's matrix"
    )
    print_table("Where a three-state length's time goes", header, profile)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help=f"a checkout of {_RELEASE}")
    parser.add_argument("--only", choices=("ratios", "others", "steps", "growth"))
    parser.add_argument("--turns", type=int, default=3, help="for each ratio")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "ratios": partial(against_the_release, arguments.release, arguments.turns, arguments.quick),
        "others": against_others,
        "steps": steps,
        "growth": growth,
    }
    with one_thread():
        for name, part in parts.items():
            if ("ratios" if arguments.quick else arguments.only) in (None, name):
                part()
