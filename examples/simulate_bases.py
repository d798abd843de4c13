"""Print the bundled example of a table by basis. Its numbers are drawn from the honest channel."""

import numpy as np

from decoysdp import Device
from decoysdp.protocols import bb84

PULSES = 10**10
TRANSMITTANCE = 10 ** (-20 / 10)
LEVELS = {0.5: 0.7, 0.1: 0.2, 0: 0.1}

protocol = bb84(Device(dark_count=1e-7, misalignment=0.01, z_probability=0.9))
generator = np.random.default_rng(1)
chances = np.outer(list(LEVELS.values()), protocol.probabilities)
sent = generator.multinomial(PULSES, chances.ravel()).reshape(chances.shape)
print("# SIMULATED counts, not a measurement: BB84 at 20 dB, both sides in Z nine times in ten.")
print("intensity,basis,sent,detections,errors")
for intensity, pulses in zip(LEVELS, sent, strict=True):
    clicks = generator.multinomial(pulses, protocol.statistics(TRANSMITTANCE * intensity))[:, 1:]
    for basis, states in (("Z", slice(0, 2)), ("X", slice(2, 4))):
        sifted = clicks[states, states]
        print(f"{intensity},{basis},{pulses[states].sum()},{sifted.sum()},", end="")
        print(sifted.sum() - sifted.trace())
