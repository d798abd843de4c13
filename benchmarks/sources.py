"""Real sources: what each effect keeps of the key, its time, and discrete phases beside others.

python benchmarks/sources.py
"""

from functools import partial
from typing import Any

from decoysweep import key_rate
from decoysweep.common.threads import one_thread
from timing import in_turns

LINK = {
    "protocol": "bb84",
    "loss_db": 20,
    "pulses": 1e10,
    "dark_count": 1e-7,
    "misalignment": 0.01,
    "f_ec": 1.16,
    "epsilon_secrecy": 1e-9,
}
FIXED = {
    "signal_intensity": 0.5,
    "decoy_intensities": [0, 0.1],
    "decoy_probabilities": [0.1, 0.2],
    "z_probability": 0.9,
}
SEARCHED = {"decoy_intensities": [0, "optimise"], "z_probability": "optimise"}
WALK = {"visibility": 0.0019, "phase_model": "correlated"}
# Each effect, and the link with none of it.
EFFECTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Patterning of 1%": ({"patterning": 0.01}, {}),
    "The same at q = 0.9564": ({"patterning": 0.01, "q": 0.9564}, {"q": 0.9564}),
    "Patterning of 0.2% over 8 lags": ({"patterning": 0.002, "patterning_lags": [1] * 8}, {}),
    "A decoy's phase within 20°, at q = 0.9564": (
        {"decoy_phase_deg": 20, "q": 0.9564},
        {"q": 0.9564},
    ),
    "Three-state with a walk, 0.5% patterning and a phase within 2°": (
        WALK | {"protocol": "three-state", "patterning": 0.005, "decoy_phase_deg": 2},
        {"protocol": "three-state", "q": 0.9924},
    ),
    "8 discrete phases": ({"discrete_phases": 8}, {}),
}

# From the stored results of Jinxh-2019/discrete-phase-randomized-qkd (Apache-2.0), in bits a pulse
# at 50 and 100 km. Its limit is the bound of Cao et al. (2015), at 4 phases by a rerun of its code.
THEIR_LINK = {
    "protocol": "bb84",
    "dark_count": 1e-8,
    "detector_efficiency": 0.3,
    "attenuation_db_per_km": 0.21,
    "misalignment": 0.03,
    "f_ec": 1.1,
}
THEIRS = {
    (8, 1e12): (1.534e-3, 3.942e-5),
    (16, 1e12): (1.962e-3, 7.099e-5),
    (8, None): (3.521e-3, 2.60e-4),
    (4, None): (1.49e-3, 5.69e-5),
}
# Their limit loses nothing to sifting.
IN_THE_LIMIT = {"decoy_intensities": [0, 0.02], "z_probability": 0.9999}


def effects() -> None:
    print("| Effect | Key kept | A length | Every setting optimised |\n|---|---|---|---|")
    for name, (real, plain) in EFFECTS.items():
        pair = [partial(key_rate, **LINK | FIXED | each) for each in (real, plain)]
        (ours, without), (seconds, plain_seconds) = in_turns(pair, 5)
        _, [search] = in_turns([partial(key_rate, **LINK | SEARCHED | real)], 1)
        kept, slower = ours.key_rate / without.key_rate, seconds / plain_seconds
        print(f"| {name} | {kept:.0%} | {1e3 * seconds:.0f} ms ({slower:.1f}) | {search:.1f} s |")


def discrete_phases() -> None:
    print("\n| Phases | Pulses | 50 km | 100 km |\n|---|---|---|---|")
    for (phases, pulses), theirs in THEIRS.items():
        link = THEIR_LINK | (SEARCHED | {"pulses": pulses} if pulses else IN_THE_LIMIT)
        ours = (
            key_rate(**link, discrete_phases=phases, distance_km=km).key_rate for km in (50, 100)
        )
        cells = " | ".join(f"{x:.3e} ({x / y:.2f})" for x, y in zip(ours, theirs, strict=True))
        print(f"| {phases} | {f'{pulses:g}' if pulses else 'the limit'} | {cells} |", flush=True)


if __name__ == "__main__":
    with one_thread():
        effects()
        discrete_phases()
