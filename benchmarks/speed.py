"""Our asymptotic solvers beside the release 301a1ec and beside general-purpose ones, on one thread.

python benchmarks/speed.py [--release FOLDER] [--quick] [--skip-printed]

With no folder, the release is unpacked from this repository's history. `--quick` takes one turn
against it, and leaves out the other solvers.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np
from scipy.linalg import block_diag

import baselines
from decoysdp.asymptotic.rate import Rate
from decoysdp.decoy import povm_newton
from decoysdp.decoy.choi_yields import experiments_for
from decoysdp.decoy.povm_problem import EffectBounds
from decoysdp.protocols.observations import simulate
from decoysdp.source.tags import make_tags
from decoysdp.steps import Job, run_here
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.point import Point, make_point
from decoysweep.keyrate.point.best_rate import best_rate
from decoysweep.keyrate.point.point_graph import solve_points
from timing import BASE, LINKS, NOISY, in_turns, print_table, timed

_POINTS_IN_A_TASK = 32
_RELEASE = "301a1ec"
_ROOT = Path(__file__).resolve().parents[1]


def ours(point: Point) -> Rate:
    return run_here(best_rate(point))


def general_purpose(point: Point) -> float:
    """The very SDPs that we solve, duplicates removed alike, through Clarabel and then QICS."""

    def call(job: Job) -> Any:
        if job.function is not povm_newton.solve_effects:
            return job()
        values = baselines.clarabel_effects(*job.arguments)
        return EffectBounds(values, 0 * job.arguments[0].upper, 0 * values)

    rate = run_here(best_rate(point), call)
    [block] = rate.tags
    protocol = point.build_protocol()
    return block.tag.weight * baselines.qics_problem(protocol, block.tag, block.yields)()


def printed_method(point: Point) -> float:
    """All 42 dense Choi SDPs, at Alice's cutoff 12. Gives the lower bound on state 0's Z yield."""
    protocol = point.build_protocol()
    seen = simulate(protocol, 0.5, point.decoy_intensities, point.transmittance)
    [tag] = make_tags("fock", (1,), 0.5, point.q, 12)
    povm = np.array([block_diag(*blocks) for blocks in zip(*protocol.povm, strict=True)])[1:]
    found = {}
    for state, (each, _) in enumerate(experiments_for(protocol, seen, tag, point.q, joint=False)):
        for outcome in range(len(povm)):
            for sign in (1, -1):
                found[state, outcome, sign] = baselines.dense_choi_yield(
                    each.states,
                    tag.vector,
                    povm,
                    each.lower[:, 1:],
                    each.upper[:, 1:],
                    outcome,
                    sign,
                )
    return found[0, 1, 1]


def rates(link: dict[str, Any]) -> str:
    point = make_point(link)
    steps = np.arange(_POINTS_IN_A_TASK) / 10
    sweep = [make_point(link | {"distance_km": point.distance_km + km}) for km in steps]
    works = [partial(ours, point), partial(solve_points, sweep), partial(general_purpose, point)]
    (rate, _, entropy), (alone, together, theirs) = in_turns(works, 5)
    times = [f"{1e3 * x:.1f} ms ({theirs / x:.0f})" for x in (alone, together / len(sweep))]
    return f"{theirs:.2f} s | {' | '.join(times)} | {entropy / rate.entropy - 1:.0e}"


def printed(link: dict[str, Any]) -> str:
    point = make_point(link)
    rate, mine = timed(partial(ours, point), 9)
    z_yield, theirs = timed(partial(printed_method, point))
    difference = z_yield / rate.tags[0].yields.lower[0, 2] - 1
    return f"{theirs:.0f} s | {theirs / mine:,.0f} | {difference:.0e}"


def key_rate_sdp(link: dict[str, Any]) -> str:
    point, jobs = make_point(link), []
    [block] = run_here(best_rate(point), lambda job: jobs.append(job) or job()).tags
    # Only QICS's own work is timed, and not the building of its matrices.
    qics = baselines.qics_problem(point.build_protocol(), block.tag, block.yields)
    (bound, entropy), (mine, theirs) = in_turns([jobs[-1], qics], 7)
    return f"{1e3 * mine:.1f} ms | {theirs / mine:.0f} | {entropy / bound.bound - 1:.0e}"


def optimised_point(link: dict[str, Any]) -> str:
    cells = []
    for tagging in ("fock", "eigen"):
        searched = make_point(link | {"tagging": tagging, "signal_intensity": "optimise"})
        best = solve_points([searched])[0].key_rate
        near = best["signal_intensity"] * np.geomspace(0.8, 1.25, 25)
        fixed = [make_point(link | {"tagging": tagging, "signal_intensity": x}) for x in near]
        _, (search, one) = in_turns([partial(ours, searched), partial(ours, fixed[12])], 7)
        scanned = max(ours(point).balance for point in fixed)
        short = f"{max(1 - best['key_rate'] / scanned, 0):.0e}" if scanned > 0 else "no key"
        cells.append(f"{search / one:.1f} | {short}")
    return " | ".join(cells)


def release_cases() -> dict[str, list[list[dict[str, Any]]]]:
    """Each case has all six links, with neighbouring points 1 km apart."""

    def near(link: dict[str, Any], count: int) -> list[dict[str, Any]]:
        return [link | {"distance_km": link["distance_km"] + km} for km in range(count)]

    cases = {}
    for protocol in ("three-state", "bb84"):
        links = [link | {"protocol": protocol} for _, _, link in LINKS]
        searched = [link | {"signal_intensity": "optimise", "tagging": "best"} for link in links]
        cases[f"{protocol}, in a sweep"] = [near(link, _POINTS_IN_A_TASK) for link in links]
        cases[f"{protocol}, alone"] = [[each] for link in links for each in near(link, 5)]
        cases[f"{protocol}, optimised, in a sweep"] = [near(link, 3) for link in searched]
    return cases


def worker_in(checkout: Path) -> "subprocess.Popen[str]":
    path = os.pathsep.join(str(checkout / each) for each in ("pipeline", "solvers"))
    env = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, str(_ROOT / "benchmarks" / "rate_worker.py")]
    return subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True, env=env)


def asked(worker: "subprocess.Popen[str]", task: list[dict[str, Any]]) -> list[Any]:
    assert worker.stdin and worker.stdout
    print(json.dumps(task), file=worker.stdin, flush=True)
    return list(json.loads(worker.stdout.readline()))


def against_the_release(release: Path, turns: int) -> None:
    """By each task's least CPU time. BB84's rates rise, since Bob's basis now bounds an effect."""
    print(f"\nOne rate, against {_RELEASE}\n\n| Case | Ours | Times faster | Rate changes by |")
    print("|---|---|---|---|")
    with worker_in(release) as old, worker_in(_ROOT) as new:
        for name, tasks in release_cases().items():
            seconds, rates = np.zeros(2), []
            asked(old, tasks[0][:1]), asked(new, tasks[0][:1])  # the solvers' imports
            for task in tasks:
                runs = [(asked(old, task), asked(new, task)) for _ in range(turns)]
                seconds += np.min([(theirs[0], mine[0]) for theirs, mine in runs], axis=0)
                rates += zip(runs[0][0][1], runs[0][1][1], strict=True)
            changes = [mine / theirs - 1 for theirs, mine in rates if theirs]
            cells = f"{1e3 * seconds[1] / len(rates):.1f} ms | {seconds[0] / seconds[1]:.2f}"
            print(f"| {name} | {cells} | {min(changes):+.0e} to {max(changes):+.0e} |", flush=True)


def against_others(skip_printed: bool) -> None:
    general_purpose(make_point(BASE | NOISY | {"distance_km": 50}))  # QICS compiles on first use
    header = "Clarabel and QICS | Ours, alone | Ours, in a sweep | Entropy differs by"
    print_table("One rate, and how many times faster ours is", header, rates)
    header = "Ours | Times faster | Entropy differs by"
    print_table("The key-rate SDP, against QICS", header, key_rate_sdp)
    header = "fock | Below a scan by | eigen | Below a scan by"
    print_table("An optimised signal, in single rates", header, optimised_point)
    if not skip_printed:
        header = "Theirs | Times faster | Z yield differs by"
        print_table("One rate, against the printed method", header, printed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help=f"a checkout of {_RELEASE}")
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--skip-printed", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.release is None:
            archive = f"{folder}/release.zip"
            subprocess.run(["git", "archive", "-o", archive, _RELEASE], cwd=_ROOT, check=True)
            shutil.unpack_archive(archive, folder)
        against_the_release(arguments.release or Path(folder), 1 if arguments.quick else 5)
    if not arguments.quick:
        with one_thread():
            against_others(arguments.skip_printed)
