"""The generalised decoy-state method: the physics and the mathematics, with no I/O.

Names load on first use, so that `decoysdp.proof` can be imported without any solver.
"""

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
    from decoysdp.diagonalise import Diagonalisation, approximate_diagonalisation
    from decoysdp.general import YieldBounds, yield_bounds
    from decoysdp.laser import laser_state
    from decoysdp.phase import q_from_phase_densities, q_from_visibility
    from decoysdp.projection import ProjectedState, project
    from decoysdp.protocols.base import Announcement, CrossClicks, Device, Protocol

__all__ = [
    "Announcement",
    "CrossClicks",
    "DecoyError",
    "Device",
    "Diagonalisation",
    "InfeasibleStatisticsError",
    "InputError",
    "NotHermitianError",
    "NotPositiveError",
    "ProjectedState",
    "Protocol",
    "ShapeError",
    "SolverError",
    "SolverUnavailableError",
    "YieldBounds",
    "approximate_diagonalisation",
    "laser_state",
    "project",
    "q_from_phase_densities",
    "q_from_visibility",
    "yield_bounds",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "diagonalise": ("Diagonalisation", "approximate_diagonalisation"),
        "general": ("YieldBounds", "yield_bounds"),
        "laser": ("laser_state",),
        "phase": ("q_from_phase_densities", "q_from_visibility"),
        "projection": ("ProjectedState", "project"),
        "protocols.base": ("Announcement", "CrossClicks", "Device", "Protocol"),
    },
)
