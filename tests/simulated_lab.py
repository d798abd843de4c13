"""Blocks of counts, drawn from the honest channel and written as labs write them."""

import numpy as np
import pandas as pd

from decoysweep.inputs.parameters.point import make_point

LEVELS = {0.5: 0.7, 0.1: 0.2, 0: 0.1}
DEVICE = {
    "states": {"R": [0.7, 0.1 + 0.7j], "L": [0.69, -0.1 - 0.72j], "H": [1, 0.03j]},
    "detectors": {"R": [0.3, -0.29j], "L": [0.27, 0.28j], "H": [0.4, 0.01], "V": [0.02j, 0.36]},
    "key": {"R": "R", "L": "L"},
}


def block(seed, pulses=10**9, loss_db=15, levels=LEVELS, sent_as=None, **settings):
    """The full table, with `sent`. With no seed it holds the expected counts, rounded.

    A level is an intensity, or a tuple with one for each state. `sent_as` gives the true
    intensities of levels that are listed wrongly.
    """
    usual = {"protocol": "bb84", "z_probability": 0.8, "dark_count": 1e-7, "misalignment": 0.01}
    protocol = make_point(usual | settings | {"loss_db": loss_db}).build_protocol()
    generator = np.random.default_rng(seed)

    def draw(total, chances):
        if seed is None:
            return np.round(total * chances).astype(int)
        return generator.multinomial(total, chances[::-1])[::-1]

    chances = np.outer(list(levels.values()), protocol.probabilities)
    rows = []
    for (m, i), sent in np.ndenumerate(draw(pulses, chances.ravel()).reshape(chances.shape)):
        level = list(levels)[m]
        listed, true = (
            np.broadcast_to(each, len(protocol.modes))[i]
            for each in (level, (sent_as or {}).get(level, level))
        )
        counts = draw(sent, protocol.statistics(true * 10 ** (-loss_db / 10))[i])
        rows += [
            (f"L{m}", listed, protocol.state_names[i], outcome, count, sent)
            for outcome, count in zip(protocol.outcome_names[1:], counts[1:], strict=True)
        ]
    table = pd.DataFrame(rows, columns=["level", "intensity", "state", "outcome", "count", "sent"])
    return table if any(isinstance(x, tuple) for x in levels) else table.drop(columns="level")


def by_basis(table, bases=("01", "+-")):
    rows = []
    for intensity, level in table.groupby("intensity"):
        for name, names in zip("ZX", bases, strict=True):
            sent = level[level["state"].isin(list(names))]
            kept = sent[sent["outcome"].isin(list(names))]
            errors = kept["count"][kept["state"] != kept["outcome"]].sum()
            pulses = sent.groupby("state")["sent"].first().sum()
            rows.append((intensity, name, pulses, kept["count"].sum(), errors))
    return pd.DataFrame(rows, columns=["intensity", "basis", "sent", "detections", "errors"])


def as_gains(table):
    """From a table of BB84 with even bases."""
    sums = by_basis(table).groupby("intensity", as_index=False).sum(numeric_only=True)
    gain, qber = 2 * sums["detections"] / sums["sent"], sums["errors"] / sums["detections"]
    return sums.assign(gain=gain, qber=qber)[["intensity", "gain", "qber", "sent"]]
