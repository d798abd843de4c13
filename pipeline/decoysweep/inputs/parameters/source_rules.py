"""The rules for Alice's light: its kind, its patterning, and the lists that go by decoy."""

from collections.abc import Mapping
from typing import Any

from decoysdp.errors import InputError
from decoysweep.inputs.parameters.declarations import PARAMETERS, is_same

_RANGES_BY_DECOY = ("decoy_tolerances", "decoy_patterning")
_UNPROVED = (
    "discrete_phases",
    "g2",
    "signal_intensity_max",
    "decoy_phase_deg",
    "patterning",
    "patterning_lags",
    *_RANGES_BY_DECOY,
)


def resolve_source(values: dict[str, Any], has_levels: bool) -> str | None:
    """Checks the source's keys, and gives the first that needs the joint problem."""
    if has_levels:
        check_levels({"decoy_intensities": _decoys(values)} | values, "decoy_intensities has")
    for name in _UNPROVED:
        if name in values and not is_same(values[name], PARAMETERS[name].default):
            raise InputError(f"{name}: no proof covers it yet")
    return None


def check_levels(values: Mapping[str, Any], decoys_are_in: str) -> None:
    """What can be checked only once the intensities are known."""
    count = len(values["decoy_intensities"])
    for name in _RANGES_BY_DECOY:
        if values.get(name) is not None and len(values[name]) != count:
            raise InputError(
                f"{name}: has {len(values[name])}, but {decoys_are_in} {count} "
                f"decoy{'s' * (count != 1)}; give one for each decoy, and none for the signal"
            )


def sort_decoys(values: dict[str, Any]) -> None:
    """For an asymptotic rate. A repeated decoy counts once, with the wider of its ranges."""
    typed = _decoys(values)
    values["decoy_intensities"] = distinct = tuple(sorted(set(typed)))
    for name in values.keys() & {*_RANGES_BY_DECOY}:
        if len(values[name]) == len(typed):  # or else a table of counts has the decoys
            pairs = list(zip(typed, values[name], strict=True))
            values[name] = tuple(max(x for at, x in pairs if at == decoy) for decoy in distinct)


def _decoys(values: Mapping[str, Any]) -> tuple[Any, ...]:
    return values.get("decoy_intensities", PARAMETERS["decoy_intensities"].default)
