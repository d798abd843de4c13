"""What the suggested keys cost, in the key of the user's own spec."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from decoysdp.errors import DecoyError
from decoysweep.common.spec_words import OPTIMISE
from decoysweep.inputs.parameters.point import resolved_point
from decoysweep.inputs.parameters.values import checked_setting
from decoysweep.keyrate.point.key_rate import solve
from decoysweep.lab.bench.intensity_keys import PATTERNING, TOLERANCES
from decoysweep.lab.bench.level_ranges import Stated
from decoysweep.lab.bench.result import Cost

_LASER = ("visibility", "phase_model")
_GROUPS = (_LASER, ("discrete_phases",), TOLERANCES, ("intensity_floor",), PATTERNING)
_LEVELS = ("signal_intensity", "decoy_intensities")


def stated_in(settings: Mapping[str, Any], signal: float | None) -> Stated:
    """The spec's intensities. A signal that it leaves open gets the value that is best for it."""
    given = signal or settings.get("signal_intensity", OPTIMISE)
    if given == OPTIMISE:
        given = float(f"{solve(resolved_point(settings)).signal_intensity:.3g}")
    decoys = settings.get("decoy_intensities")
    return Stated(given, decoys and tuple(None if x == OPTIMISE else x for x in decoys))


def is_stated(name: str, value: Any, settings: Mapping[str, Any]) -> bool:
    """Whether this is an intensity that the spec already has."""
    return name in _LEVELS and settings.get(name) == checked_setting(name, value)


def costs_of(suggested: Mapping[str, Any], settings: Mapping[str, Any]) -> tuple[Cost, ...]:
    """The key with none of the suggested ranges, with each group alone, and with all."""
    keys = {name: checked_setting(name, value) for name, value in suggested.items()}
    groups: list[tuple[str, ...]] = [group for group in _GROUPS if group[0] in keys]
    if not groups:
        return ()
    replaced = _replaced(keys)
    base = {name: value for name, value in settings.items() if name not in replaced}
    base |= {name: keys[name] for name in _LEVELS if name in keys}
    if groups != [_LASER]:
        # Or a range would change the method too.
        base.setdefault("decoy_method", "joint")
    if len(groups) > 1:
        groups.append(tuple(name for group in groups for name in group))
    costs = [_cost(group, base | {name: keys[name] for name in group}) for group in ((), *groups)]
    if not (whole := costs[0].key):
        return tuple(costs)
    return tuple(x if x.key is None else replace(x, share_lost=1 - x.key / whole) for x in costs)


def _replaced(suggested: Mapping[str, Any]) -> set[str]:
    """The keys that cannot stay in a spec beside the suggested ones."""
    if "visibility" in suggested:
        return {*suggested, "q", "discrete_phases"}
    return {*suggested, *(_LASER if "discrete_phases" in suggested else ())}


def clashes_in_spec(printed: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """A note on what must leave the spec before the printed keys are appended to it."""
    names = ", ".join(name for name in settings if name in _replaced(printed))
    return [f"These keys replace the spec's own {names}, so delete that from it."] * bool(names)


def _cost(keys: tuple[str, ...], settings: Mapping[str, Any]) -> Cost:
    try:
        found = solve(resolved_point(settings))
    except DecoyError as error:
        return Cost(keys=keys, key=None, message=str(error))
    key = found.key_rate if found.key_length is None else found.key_length
    return Cost(keys=keys, key=key, message="" if key else found.message)


def wider_in_spec(suggested: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """Notes on the spec's own ranges that the suggested ones would narrow."""
    return [
        f"The spec's own {name}, {settings[name]:g}, is wider than the trace's. Keep it if it "
        "covers more than the trace can see."
        for name in ("visibility", "intensity_tolerance", "intensity_floor", "patterning")
        if name in suggested and settings.get(name, 0) > suggested[name]
    ]
