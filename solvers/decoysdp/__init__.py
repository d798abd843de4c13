"""The generalised decoy-state method: the physics and the mathematics, with no I/O."""

from typing import TYPE_CHECKING

from decoysdp.errors import (
    DecoyError,
    InfeasibleStatisticsError,
    InputError,
    NotHermitianError,
    NotPositiveError,
    ShapeError,
    SolverError,
    SolverUnavailableError,
)
from decoysdp.lazy import lazy_attributes

if TYPE_CHECKING:
    from decoysdp.asymptotic.any_states import KeyRateBound, key_rate_bound
    from decoysdp.decoy.any_states import YieldBounds, yield_bounds
    from decoysdp.protocols.base import Announcement, CrossClicks, Device, Protocol
    from decoysdp.source.diagonalise import Diagonalisation, approximate_diagonalisation
    from decoysdp.source.laser import laser_state
    from decoysdp.source.phase import q_from_phase_densities, q_from_visibility
    from decoysdp.source.projection import ProjectedState, project

__all__ = [
    "Announcement",
    "CrossClicks",
    "DecoyError",
    "Device",
    "Diagonalisation",
    "InfeasibleStatisticsError",
    "InputError",
    "KeyRateBound",
    "NotHermitianError",
    "NotPositiveError",
    "ProjectedState",
    "Protocol",
    "ShapeError",
    "SolverError",
    "SolverUnavailableError",
    "YieldBounds",
    "approximate_diagonalisation",
    "key_rate_bound",
    "laser_state",
    "project",
    "q_from_phase_densities",
    "q_from_visibility",
    "yield_bounds",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


# Names load on first use, so that `decoysdp.proof` can be imported without any solver.
__getattr__ = lazy_attributes(
    __name__,
    {
        "source.diagonalise": ("Diagonalisation", "approximate_diagonalisation"),
        "asymptotic.any_states": ("KeyRateBound", "key_rate_bound"),
        "decoy.any_states": ("YieldBounds", "yield_bounds"),
        "source.laser": ("laser_state",),
        "source.phase": ("q_from_phase_densities", "q_from_visibility"),
        "source.projection": ("ProjectedState", "project"),
        "protocols.base": ("Announcement", "CrossClicks", "Device", "Protocol"),
    },
)
