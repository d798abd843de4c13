"""Our solvers beside general-purpose ones, on one thread, with the accuracy beside each time.

python benchmarks/speed.py [--skip-printed]
"""

import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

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
from decoysweep.engine.best_rate import best_rate
from decoysweep.engine.point import solve_points
from decoysweep.engine.threads import one_thread
from decoysweep.inputs.parameters import Point, make_point
from decoysweep.inputs.plugins import build_protocol

NOISY = {"dark_count": 1e-8, "misalignment": 0.005, "f_ec": 1.16, "decoy_intensities": [0, 0.1]}
CASES = [
    (km, name, noise)
    for name, noise in (("loss-only", {}), ("noisy", NOISY))
    for km in (0, 100, 300)
]
BASE = {"q": 0.9564, "tagging": "fock", "signal_intensity": 0.5}


def timed(work: Callable[..., Any], *arguments: Any, repeats: int = 9) -> tuple[Any, float]:
    """The result, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work(*arguments)
        seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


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
    [block] = rate.blocks
    protocol = build_protocol(point.protocol, point.device)
    return block.tag.weight * baselines.qics_problem(protocol, block.tag, block.yields)()


def printed_method(point: Point) -> float:
    """All 42 dense Choi SDPs, at Alice's cutoff 12. Gives the lower bound on state 0's Z yield."""
    protocol = build_protocol(point.protocol, point.device)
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


def in_turns(
    mine: Callable[[], Any], theirs: Callable[[], Any], rounds: int
) -> tuple[Any, Any, str]:
    """Both results, and the median times. Turns keep the machine's drift out of the ratio."""
    our_runs, their_runs = [timed(mine)], []
    for _ in range(rounds):
        their_runs.append(timed(theirs, repeats=1))
        our_runs.append(timed(mine))
    short, long = (statistics.median(s for _, s in runs) for runs in (our_runs, their_runs))
    times = f"{1e3 * short:.0f} ms | {long:.2f} s | {long / short:,.0f}"
    return our_runs[0][0], their_runs[0][0], times


def cold_rate(settings: dict[str, Any]) -> str:
    point = make_point(settings)
    rate, entropy, times = in_turns(partial(ours, point), partial(general_purpose, point), 3)
    return f"{times} | {entropy / rate.entropy - 1:.0e}"


def printed(settings: dict[str, Any]) -> str:
    point = make_point(settings)
    rate, z_yield, times = in_turns(partial(ours, point), partial(printed_method, point), 1)
    return f"{times} | {z_yield / rate.blocks[0].yields.lower[0, 2] - 1:.0e}"


def key_rate_sdp(settings: dict[str, Any]) -> str:
    point, jobs = make_point(settings), []
    [block] = run_here(best_rate(point), lambda job: jobs.append(job) or job()).blocks
    protocol = build_protocol(point.protocol, point.device)
    # Only QICS's own work is timed, and not the building of its matrices.
    theirs = baselines.qics_problem(protocol, block.tag, block.yields)
    bound, entropy, times = in_turns(jobs[-1], theirs, 7)
    return f"{times} | {entropy / bound.bound - 1:.0e}"


def optimised_point(settings: dict[str, Any]) -> str:
    cells = []
    for tagging in ("fock", "eigen"):
        searched = make_point(settings | {"tagging": tagging, "signal_intensity": "optimise"})
        best = solve_points([searched])[0].key_rate
        near = best["signal_intensity"] * np.geomspace(0.8, 1.25, 25)
        fixed = [make_point(settings | {"tagging": tagging, "signal_intensity": x}) for x in near]
        # Timing the two in turn keeps a drift in the machine's speed out of their ratio.
        ratios = [
            timed(ours, searched, repeats=1)[1] / timed(ours, fixed[12], repeats=3)[1]
            for _ in range(7)
        ]
        scanned = max(ours(point).balance for point in fixed)
        short = f"{max(1 - best['key_rate'] / scanned, 0):.0e}" if scanned > 0 else "no key"
        cells.append(f"{statistics.median(ratios):.1f} | {short}")
    return " | ".join(cells)


def profile(settings: dict[str, Any]) -> str:
    spent = {"eigh": 0.0, "decoy": 0.0, "entropy": 0.0}

    def charged(account: str, work: Callable[..., Any], *arguments: Any) -> Any:
        result, seconds = timed(work, *arguments, repeats=1)
        spent[account] += seconds
        return result

    def call(job: Job) -> Any:
        return charged("decoy" if job.function is povm_newton.solve_effects else "entropy", job)

    point = make_point(settings)
    with patch.object(
        povm_newton, "graded_eigh", partial(charged, "eigh", povm_newton.graded_eigh)
    ):
        _, total = timed(lambda: [run_here(best_rate(point), call) for _ in range(20)], repeats=1)
    eigh, decoy, entropy = spent.values()
    shares = (eigh, decoy - eigh, entropy, total - decoy - entropy)
    return " | ".join(f"{share / total:.0%}" for share in shares)


def growth() -> None:
    print("\nGrowth of one cold rate, noisy, at 100 km\n")
    print("| Setting | Time | Peak memory |\n|---|---|---|")
    changes: list[tuple[str, dict[str, Any]]] = []
    changes += [(f"alice_cutoff {m}", {"alice_cutoff": m}) for m in (10, 20, 40, 80)]
    changes += [(f"bob_cutoff {n}", {"bob_cutoff": n}) for n in (1, 2, 4, 8)]
    changes += [
        (f"{k} decoys", {"decoy_intensities": list(np.linspace(0, 0.4, k))}) for k in (2, 4, 8, 16)
    ]
    for label, change in changes:
        point = make_point(BASE | NOISY | {"distance_km": 100} | change)
        tracemalloc.start()
        ours(point)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        _, seconds = timed(ours, point, repeats=3)
        print(f"| {label} | {1e3 * seconds:,.0f} ms | {peak / 2**20:.1f} MiB |")


def main() -> None:
    general_purpose(make_point(BASE | NOISY | {"distance_km": 50}))  # QICS compiles on first use
    against = "Ours | Theirs | Times faster | "
    tables = [
        ("One cold rate, against Clarabel and QICS", against + "Entropy differs by", cold_rate),
        ("The key-rate SDP, against QICS", against + "Entropy differs by", key_rate_sdp),
        (
            "An optimised point, in cold rates",
            "fock | Below a scan by | eigen | Below a scan by",
            optimised_point,
        ),
    ]
    parts = "Decoy eigh | Decoy, the rest | Key-rate SDP | Set-up"
    tables.append(("Where a cold rate's time goes", parts, profile))
    if "--skip-printed" not in sys.argv:
        tables.append(
            ("One cold rate, against the printed method", against + "Z yield differs by", printed)
        )
    for title, header, measure in tables:
        print(f"\n{title}\n\n| Channel | km | {header} |\n|---|---|---|---|---|---|")
        for km, name, noise in CASES:
            print(f"| {name} | {km} | {measure(BASE | noise | {'distance_km': km})} |", flush=True)
    growth()


if __name__ == "__main__":
    with one_thread():
        main()
