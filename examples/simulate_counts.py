"""Print the bundled example of a counts file. Its numbers are drawn from the honest channel."""

import numpy as np

from decoysdp import Device
from decoysdp.protocols import three_state

PULSES = 10**11
TRANSMITTANCE = 10 ** (-0.16 * 100 / 10)

protocol = three_state(Device(dark_count=1e-8, misalignment=0.005))
generator = np.random.default_rng(1)
print("# SIMULATED counts, not a measurement: three-state protocol at 100 km.")
print("# 0.16 dB/km, misalignment 0.005, dark_count 1e-8, x_fraction 0.1.")
print("intensity,state,outcome,count")
for intensity in (0.5, 0.1, 0):
    chances = protocol.statistics(TRANSMITTANCE * intensity)
    for state, row in zip(protocol.state_names, chances, strict=True):
        drawn = generator.multinomial(PULSES, row[::-1])[::-1]
        for outcome, count in zip(protocol.outcome_names, drawn, strict=True):
            print(f"{intensity},{state},{outcome},{count}")
