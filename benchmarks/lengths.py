"""Our optimised key lengths beside the closed forms, and our search beside a global one.

python benchmarks/lengths.py [--global-search]
"""

import sys
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from decoysdp.numerics.linalg import Array
from decoysweep import key_rate
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design

LINK = {
    "protocol": "bb84",
    "dark_count": 5e-9,
    "misalignment": 0.01,
    "f_ec": 1.16,
    "epsilon_secrecy": 1e-9,
    "z_probability": "optimise",
}
TWO_DECOYS = {"decoy_intensities": [0, "optimise"]}
ONE_DECOY = {"decoy_intensities": ["optimise"], "sifted_bits": 1e7}
CASES = [
    TWO_DECOYS | {"loss_db": 10, "pulses": 1e7},
    TWO_DECOYS | {"loss_db": 30, "pulses": 1e8},
    TWO_DECOYS | {"loss_db": 30, "pulses": 1e10},
    TWO_DECOYS | {"loss_db": 50, "pulses": 1e12},
    ONE_DECOY | {"loss_db": 46},
    ONE_DECOY | {"loss_db": 64},
]


def beside_closed_forms() -> None:
    print("| Decoys | dB | Block | Ours | Ours at q = 0.9564 | As published | With Chernoff's |")
    print("|---|---|---|---|---|---|---|")
    for case in CASES:
        ours = [key_rate(**LINK | case, q=q).key_rate or 0 for q in (1, 0.9564)]
        methods = ("lim" if len(case["decoy_intensities"]) == 2 else "rusca", "chernoff")
        theirs = [key_rate(**LINK | case, decoy_method=name).key_rate for name in methods]
        size = "pulses" if "pulses" in case else "sifted_bits"
        cells = [len(case["decoy_intensities"]), case["loss_db"], f"{case[size]:.0e} {size}"]
        cells += [f"{rate:.3e}" for rate in ours]
        cells += [f"{rate:.2e} ({ours[0] / rate:.2f})" if rate else "0" for rate in theirs]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def random_link(seed: int) -> dict[str, Any]:
    """Either protocol, with 1e4 to 1e10 photons expected at Bob, and every setting to be found."""
    uniform = np.random.default_rng(seed).uniform
    loss = uniform(0, 55)
    settings = {
        "protocol": ("bb84", "three-state")[seed % 2],
        "q": min(uniform(0.85, 1.05), 1),
        "loss_db": loss,
        "pulses": 10 ** (loss / 10 + uniform(4, 10)),
        "dark_count": 10 ** uniform(-10, -4 - loss / 10),
        "misalignment": uniform(0, 0.02),
        "f_ec": 1.16,
        "decoy_intensities": [0, "optimise"][seed // 2 % 2 :],
        "z_probability": "optimise",
    }
    return settings | ({"x_fraction": "optimise"} if seed % 2 else {})


def global_search(settings: dict[str, Any], population: int = 4, generations: int = 40) -> float:
    """Differential evolution, which shares neither the guess nor the gradient with our search."""
    point = make_point(settings)
    names = [name for name in point.optimised_settings if name != "decoy_probabilities"]
    decoys = len(point.decoy_intensities)

    def loss(logs: Array) -> float:
        values = dict(zip(names, np.exp(logs), strict=False))
        values["z_probability"] = 1 - values["z_probability"]
        odds = np.exp(logs[len(names) :])
        design = Design(
            point.with_values(values | {"decoy_probabilities": tuple(odds / (1 + odds.sum()))})
        )
        budget = design.budget(design.planned(1e-4))
        return -budget.balance if budget.balance > 0 else 1 - budget.entropy / budget.costs

    limits = np.log([(0.1, 1.2), *[(0.004, 0.7)] * (len(names) - 1), *[(1e-4, 2)] * decoys])
    found = differential_evolution(
        loss, limits, popsize=population, maxiter=generations, tol=1e-4, seed=0, polish=False
    )
    return max(-found.fun, 0)


def beside_a_global_search() -> None:
    print("\n| Seed | Protocol | Ours | Global search | Ours is higher by |\n|---|---|---|---|---|")
    for seed in range(8):
        settings = random_link(seed)
        ours, theirs = key_rate(**settings).key_rate or 0, global_search(settings)
        lead = f"{ours / theirs - 1:.2%}" if theirs else "-"
        print(
            f"| {seed} | {settings['protocol']} | {ours:.4e} | {theirs:.4e} | {lead} |", flush=True
        )


if __name__ == "__main__":
    with one_thread():
        beside_closed_forms()
        if "--global-search" in sys.argv:
            beside_a_global_search()
