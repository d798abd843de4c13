"""Our key lengths beside two methods of others, whose figures are quoted and not computed here.

python benchmarks/other_methods.py
"""

from dataclasses import replace

import numpy as np

from decoysdp.finite.rounds import full_record
from decoysweep import key_rate
from decoysweep.common.threads import one_thread
from decoysweep.inputs.parameters.point import make_point
from decoysweep.keyrate.point.design import Design

# Kamin, Burniston and Tan (arXiv:2504.12248), from the coordinates of a June 2025 figure in their
# repository's history. They have revised their Rényi parameter since. Bits per pulse, by pulses
# and dB.
TIGHT_METHOD = {
    (1e10, 0): 2.222e-1,
    (1e10, 10): 1.915e-2,
    (1e10, 20): 1.753e-3,
    (1e10, 30): 1.319e-4,
    (1e8, 10): 1.785e-2,
    (1e8, 20): 1.196e-3,
    (1e6, 0): 1.684e-1,
}
TIGHT_LINK = {
    "protocol": "bb84-passive",
    "q": 1,
    "z_probability": 0.8,
    "misalignment": 9.0e-4,
    "dark_count": 0,
    "f_ec": 1.1,
    "epsilon_secrecy": 5e-81,
    "epsilon_correctness": 5e-81,
    "signal_intensity": 0.8,
    "decoy_intensities": [0.2],
    "decoy_probabilities": [0.1],
}

# The closed form of Tupkary et al. (arXiv:2408.17349), by our port of their formulas, so these are
# no figures of theirs. Bits per pulse, by the detectors' tolerance and dB.
UNEQUAL_DETECTORS = {
    (0.02, 0): 1.368e-2,
    (0.02, 10): 1.298e-3,
    (0.02, 20): 1.253e-4,
    (0.02, 30): 9.989e-6,
    (0.05, 0): 5.331e-3,
    (0.05, 10): 4.923e-4,
    (0.05, 20): 4.573e-5,
    (0.05, 30): 2.267e-6,
}
UNEQUAL_LINK = {
    "protocol": "bb84",
    "q": 1,
    "z_probability": 0.5,
    "key_bases": "z",
    "test_fraction": 0.05,
    "signal_intensity": 0.9,
    "decoy_intensities": [0, 0.1],
    "decoy_probabilities": [1 / 3, 1 / 3],
    "detector_efficiency": 0.7,
    "dark_count": 1e-6,
    "misalignment": 1.218e-3,
    "f_ec": 1.16,
    "pulses": 1e12,
    "epsilon_secrecy": 1e-12,
    "epsilon_correctness": 1e-12,
}


def on_the_tight_methods_round(pulses: float, loss_db: float) -> float:
    """Z rounds all have the signal, and X rounds either intensity. No spec can say that."""
    design = Design(make_point(TIGHT_LINK | {"pulses": pulses, "loss_db": loss_db}))
    protocol = design.round.protocol
    is_z = np.isin(np.arange(len(protocol.modes)), protocol.announcements[0].states)
    chances = np.where(is_z, [[1], [0]], 0.5) * protocol.probabilities
    gives_key = np.zeros_like(design.round.key_classes, bool)
    gives_key[0, 0] = True
    classes, key_classes = full_record(protocol, gives_key, opens_rounds=False)
    # What is never sent has no class, and the others close ranks.
    classes = classes * (chances > 0)[..., None]
    classes = np.searchsorted(np.union1d(classes, key_classes), classes)
    design.round = replace(design.round, chances=chances, classes=classes, key_classes=key_classes)
    design.chances = design.round.class_chances(design.clicks)
    return design.length(design.planned(), pulses).bits / pulses


def with_unequal_detectors(tolerance: float, loss_db: float) -> float:
    """The dark counts may be off by the same share, which can only cost us key."""
    dark = UNEQUAL_LINK["dark_count"]
    ranges = {
        "detector_tolerance": tolerance,
        "dark_count_min": dark * (1 - tolerance),
        "dark_count_max": dark * (1 + tolerance),
    }
    return key_rate(**UNEQUAL_LINK | ranges, loss_db=loss_db).key_rate or 0


def beside_the_tight_method() -> None:
    print("| Pulses | dB | Theirs | Ours | Ours differs by |\n|---|---|---|---|---|")
    for (pulses, loss_db), theirs in TIGHT_METHOD.items():
        ours = on_the_tight_methods_round(pulses, loss_db)
        cells = f"{pulses:.0e} | {loss_db} | {theirs:.3e} | {ours:.3e} | {ours / theirs - 1:+.1%}"
        print(f"| {cells} |", flush=True)


def beside_the_form_for_unequal_detectors() -> None:
    print("\n| Tolerance | dB | Closed form | Ours | Times more |\n|---|---|---|---|---|")
    for (tolerance, loss_db), theirs in UNEQUAL_DETECTORS.items():
        ours = with_unequal_detectors(tolerance, loss_db)
        cells = f"{tolerance:.0%} | {loss_db} | {theirs:.3e} | {ours:.3e} | {ours / theirs:.1f}"
        print(f"| {cells} |", flush=True)


if __name__ == "__main__":
    with one_thread():
        beside_the_tight_method()
        beside_the_form_for_unequal_detectors()
