"""From a source of your own to a key rate: BB84 with thermal light in place of a laser."""

import numpy as np

from decoysdp import ProjectedState, key_rate_bound, yield_bounds

MEANS = np.array([0.3, 0.05, 0])  # the signal and two decoys
TRANSMITTANCE, ERRORS, SIZE = 0.1, 0.01, 10
KETS = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])

# 1. The source: each pulse up to nine photons, with its weight beyond them.
ratios = MEANS / (1 + MEANS)
pulses = [ProjectedState(np.diag((1 - x) * x ** np.arange(SIZE)), x**SIZE, 0) for x in ratios]

# 2. The measured statistics, here made up: by intensity, Alice's state and Bob's outcome.
gains = TRANSMITTANCE * MEANS / (1 + TRANSMITTANCE * MEANS)
seen = np.multiply.outer(gains, ((1 - 2 * ERRORS) * (KETS @ KETS.T) ** 2 + ERRORS) / 2)

# 3. The single photon's yields. Each state is one mode, and Bob's outcome is a classical label.
labels, one_photon = [np.diag(row) for row in np.eye(5)[:4]], np.diag(np.eye(SIZE)[1])
found = [
    yield_bounds(states=pulses, povm=labels, statistics=seen[:, i], virtual_states=[one_photon])
    for i in range(4)
]

# 4. The rate. Bob picks each basis half of the time, and squashes to a qubit.
entropy_of_errors = -ERRORS * np.log2(ERRORS) - (1 - ERRORS) * np.log2(1 - ERRORS)
result = key_rate_bound(
    states=KETS,
    probabilities=[0.25] * 4,
    povm=[np.outer(ket, ket) / 2 for ket in KETS],
    yields=[np.transpose([each.lower[0], each.upper[0]]) for each in found],
    key=[{0: 0, 1: 1}, {2: 2, 3: 3}],
    weight=pulses[0].matrix[1, 1],
    leak=1.16 * gains[0] / 2 * entropy_of_errors,
)
print(f"at least {result.rate:.5f} bits per signal pulse")
