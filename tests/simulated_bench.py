"""Traces of sources whose q and patterning are known."""

import numpy as np

LEVELS = np.array([0.5, 0.1, 0.002])
CHANCES = (0.6, 0.25, 0.15)
# How each earlier level pushes, from −1 to 1.
PUSH = np.array([1.0, -0.4, -1.0])


def differences(phases, rng, noise=0.0, offset=1.1):
    found = np.diff(phases) + offset + noise * rng.normal(size=len(phases) - 1)
    return np.angle(np.exp(1j * found))


def independent(rng, pulses, visibility):
    return rng.normal(0, np.sqrt(-np.log(visibility)), pulses + 1)


def walk(rng, pulses, visibility):
    return rng.normal(0, np.sqrt(-2 * np.log(visibility)), pulses + 1).cumsum()


def cosine(rng, pulses, depth=0.3, harmonic=1):
    """The density 1 + depth · cos(harmonic · φ), whose q is 1 − depth."""
    phases = rng.uniform(0, 2 * np.pi, 3 * pulses)
    is_kept = rng.uniform(0, 1 + depth, len(phases)) < 1 + depth * np.cos(harmonic * phases)
    return phases[is_kept][: pulses + 1]


def steps(rng, pulses, count=8, noise=0.1, chances=None):
    drawn = rng.choice(count, pulses + 1, p=chances)
    return 2 * np.pi / count * drawn + noise * rng.normal(size=pulses + 1)


def patterned(rng, pulses, shifts, scatter=0.02, dark_noise=0.0, levels=LEVELS):
    """`shifts` has δ by level and lag. The scatter is uniform, and the dark noise normal."""
    drawn = rng.choice(len(levels), pulses, p=CHANCES)
    energy = levels[drawn] * (1 + scatter * rng.uniform(-1, 1, pulses))
    for lag, by_level in enumerate(np.transpose(shifts), 1):
        energy *= 1 + by_level[drawn] * PUSH[np.roll(drawn, lag)]
    return {"level": drawn, "energy": 7 * (energy + dark_noise * rng.normal(size=pulses))}


def stated_shifts(found):
    """δ by level and lag, as the suggested spec states it, in the order of `LEVELS`."""
    spec, labels = found.spec, [found.measured["signal"], *found.measured["decoys"]]
    shares = np.array([spec["patterning"], *spec["decoy_patterning"]])[np.argsort(labels)]
    return np.outer(shares, spec["patterning_lags"])
