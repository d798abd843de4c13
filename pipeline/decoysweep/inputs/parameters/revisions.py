"""Which points a release has given another result. Those get a new id, so none is reused."""

from decoysweep.inputs.parameters.declarations import Settings
from decoysweep.inputs.parameters.plugins import OWN_PROTOCOL

POOLED_REVISION = 2  # before it, correlated phases made two blocks of a run
_BASIS_REVISION = 2  # from it on, an active receiver's choice of basis bounds each effect
# Beyond these shares, the first release lost the rare states or outcomes and gave too little key.
_EVEN_ENOUGH = (0.01, 0.99)


def revision_of(point: Settings, is_finite: bool) -> int:
    """That of the last change to this point's result, or 0 if there has been none."""
    may_be_active = point.protocol == "bb84" or OWN_PROTOCOL.fullmatch(point.protocol)
    if may_be_active and point.decoy_method in ("povm", "lp", "joint"):
        return _BASIS_REVISION
    if is_finite and point.phase_model == "correlated":
        return POOLED_REVISION
    return int(_had_a_weaker_bound(point))


def is_pooled(method_version: str) -> bool:
    """Whether a stored length with correlated phases is for one table, and not for two halves."""
    revision = method_version.partition("+")[0].partition(".")[2]
    return revision.isdecimal() and int(revision) >= POOLED_REVISION


def _had_a_weaker_bound(point: Settings) -> bool:
    if point.decoy_method == "joint":  # inexact intensities have a tighter bound
        return point.q < 1 and bool(point.intensity_tolerance or point.intensity_floor)
    if point.decoy_method in ("povm", "lp") and 0 not in point.decoy_intensities:
        return True  # the states share one vacuum
    low, high = _EVEN_ENOUGH
    shares = (point.z_probability, None if point.protocol == "bb84" else point.x_fraction)
    return any(share is not None and not low <= share <= high for share in shares)
