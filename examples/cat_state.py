"""Bound how often a cat state makes a detector click, having sent only phase-randomised pulses."""

import numpy as np
from scipy.stats import poisson

from decoysdp import laser_state, project, yield_bounds

CUTOFF = 10
TRANSMITTANCE = 0.1
INTENSITIES = (0, 0.05, 0.2, 0.5, 1)

# The even cat state |α⟩ + |−α⟩ with α² = 0.3, written out far past the cutoff.
photons = np.arange(40)
cat = np.sqrt(poisson.pmf(photons, 0.3)) * (photons % 2 == 0)
cat /= np.linalg.norm(cat)

# The channel is unknown, so only the detector's two outcomes matter: no click, and click.
bounds = yield_bounds(
    states=[laser_state(intensity=each, q=1, cutoff=CUTOFF) for each in INTENSITIES],
    povm=[np.diag([0, 1])],
    statistics=[[-np.expm1(-TRANSMITTANCE * each)] for each in INTENSITIES],
    virtual_states=[project(np.outer(cat, cat), dimension=CUTOFF + 1)],
)
lower, upper = bounds.lower[0, 0], bounds.upper[0, 0]
true_yield = cat**2 @ (1 - (1 - TRANSMITTANCE) ** photons)
print(f"{lower:.5f} <= {true_yield:.5f} <= {upper:.5f}")
