"""Logs of BB84 blocks with Poisson noise, from a link that shares no code with the product."""

import numpy as np
import pandas as pd

LEVELS = {"mu": (0.5, 0.7), "nu": (0.1, 0.2), "vac": (0.0, 0.1)}


def drawn(seed, loss_db, pulses=1e9, error=0.01, dark=2e-7, levels=LEVELS):
    """A wide row for each loss. The pulses and the optical error rate may differ by row too."""
    generator = np.random.default_rng(seed)
    eta = 10 ** (-np.asarray(loss_db, float) / 10)
    pulses = np.broadcast_to(pulses, eta.shape)
    columns = {"N": pulses.astype(np.int64)}
    for level, (intensity, chance) in levels.items():
        for basis, both in (("Z", 0.81), ("X", 0.01)):
            rounds, lit = pulses * chance * both, -np.expm1(-eta * intensity)
            wrong = generator.poisson(rounds * (lit * error + dark / 2))
            right = generator.poisson(rounds * (lit * (1 - np.asarray(error)) + dark / 2))
            columns |= {f"n_{basis}_{level}": right + wrong, f"m_{basis}_{level}": wrong}
    return pd.DataFrame(columns)


def as_long(wide):
    """The same blocks, with a row for each level and basis."""
    return pd.DataFrame(
        {
            "block": name,
            "intensity": intensity,
            "basis": basis,
            "sent": round(row["N"] * chance * share),
            "detections": row[f"n_{basis}_{level}"],
            "errors": row[f"m_{basis}_{level}"],
        }
        for name, row in wide.iterrows()
        for level, (intensity, chance) in LEVELS.items()
        for basis, share in (("Z", 0.9), ("X", 0.1))
    )
