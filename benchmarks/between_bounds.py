"""Our key between the closed forms and the ceiling, over seeded random blocks of BB84 by basis.

Each block is drawn by `simulate` and scored as `key --compare` scores it, with a perfect laser and
exact devices, where the closed forms hold. It exits with 1 if ours ever passes a ceiling.

python benchmarks/between_bounds.py [BLOCKS]
"""

import sys
from statistics import median
from typing import Any

import numpy as np

from decoysweep.common.threads import one_thread
from decoysweep.design.simulate import simulate_counts
from decoysweep.lab.block.block_key import key_of_block
from decoysweep.lab.block.key_request import opened_log
from decoysweep.lab.book.pages import Shelf
from decoysweep.lab.compare.comparison import CEILING, TITLES, Comparison, compare


def random_link(seed: int) -> dict[str, Any]:
    """One decoy or two, at settings that nobody optimised, with 1e5 to 1e12 photons at Bob."""
    uniform = np.random.default_rng(seed).uniform
    loss, signal, has_vacuum = uniform(0, 50), round(uniform(0.3, 0.8), 2), seed % 2
    return {
        "protocol": "bb84",
        "q": 1,
        "loss_db": loss,
        "pulses": round(10 ** (loss / 10 + uniform(5, 12))),
        "signal_intensity": signal,
        "decoy_intensities": [0] * has_vacuum + [round(signal * uniform(0.1, 0.45), 3)],
        "decoy_probabilities": [round(uniform(0.05, 0.2), 2)] * has_vacuum
        + [round(uniform(0.1, 0.4), 2)],
        "z_probability": round(uniform(0.5, 0.95), 2),
        "dark_count": 10 ** (uniform(-6, -2.5) - loss / 10),
        "misalignment": uniform(0.002, 0.04),
        "f_ec": 1.16,
    }


def compared(seed: int) -> Comparison | None:
    """None if the counts fail the test of fit."""
    link = random_link(seed)
    table = simulate_counts(link, seed=seed, by_basis=True)
    [file], request = opened_log(table, {"spec": link}, None, None, False, 0.999999)
    key = key_of_block(file, request, Shelf())
    if key.plan is None or key.leak is None or key.key_length is None:
        return None
    return compare(
        key.plan, key.counts, leak=key.leak, key_length=key.key_length, pulses=key.pulses
    )


def main(blocks: int) -> int:
    found = [each for seed in range(blocks) if (each := compared(seed))]
    print(f"{len(found)} of {blocks} blocks fit, and {sum(x.ours > 0 for x in found)} give key.\n")
    print("| Analysis | Blocks | Passes ours | By at most | Over ours, where ours has key |")
    print("|---|---|---|---|---|")
    for name, title in TITLES.items():
        pairs = [(x.entries[name].key_length, x.ours) for x in found if name in x.entries]
        leads = [theirs / ours - 1 if ours else np.inf for theirs, ours in pairs if theirs > ours]
        ratios = [theirs / ours for theirs, ours in pairs if ours] or [np.nan]
        most = f"{max(leads):.2%}" if leads and name != CEILING else "-"
        spread = f"{min(ratios):.4f} to {max(ratios):.4f}, median {median(ratios):.3f}"
        print(f"| {title} | {len(pairs)} | {len(leads)} | {most} | {spread} |")
    faults = sum(bool(each.fault) for each in found)
    print(f"\nOurs passes the ceiling in {faults} blocks.")
    return int(faults > 0)


if __name__ == "__main__":
    with one_thread():
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 40))
