"""A substitute for a vacuum decoy: the vacuum is the same pulse whichever state Alice chose.

So ⟨0|E|0⟩ depends on Bob's outcome alone, and lies in the interval that each state gives for it.
"""

import numpy as np

from decoysdp.decoy.yields import Yields
from decoysdp.errors import InfeasibleStatisticsError
from decoysdp.protocols.observations import Observations


def with_shared_vacuum(observations: Observations, vacuum: Yields) -> Observations:
    """The observations with a last intensity, 0, from each state's bounds on the vacuum's yield."""
    lower, upper = vacuum.lower.max(axis=0), vacuum.upper.min(axis=0)
    if (lower > upper).any():
        conflicts = tuple(
            (int(state), int(outcome))
            for outcome in np.flatnonzero(lower > upper)
            for state in (vacuum.lower[:, outcome].argmax(), vacuum.upper[:, outcome].argmin())
        )
        raise InfeasibleStatisticsError(
            "no channel gives these results: the states disagree on how often the vacuum clicks",
            conflicts,
        )
    shape = (1, *vacuum.lower.shape)
    return Observations(
        (*observations.intensities, 0.0),
        np.concatenate([observations.lower, np.broadcast_to(lower, shape)]),
        np.concatenate([observations.upper, np.broadcast_to(upper, shape)]),
    )
