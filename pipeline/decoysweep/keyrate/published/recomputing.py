"""Compute a stored row of a closed form again. That shows a changed row, and proves no secrecy."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from decoysdp.errors import InputError
from decoysweep.inputs.parameters.declarations import PARAMETERS, is_same
from decoysweep.inputs.parameters.point import Point, make_point
from decoysweep.keyrate.point.design import Design
from decoysweep.keyrate.published.expected import expected_estimate
from decoysweep.keyrate.published.rows import outcome_of

# Relative. Another machine's logarithms may differ in their last digits.
_ROUNDING = 1e-11
_SAME = 1e-9
# A row holds these beside the `pulses` or the `q` that they stand for.
_RESOLVED = ("sifted_bits", "duration_s", "visibility", "phase_model")


def fault_in(row: Mapping[str, Any]) -> str | None:
    """What is wrong with a row of `key_rates`, or None if its closed form gives just that."""
    try:
        point = _point_of(row)
        design, pulses = Design(point), row["pulses"]
        found = expected_estimate(design, pulses)
        if not math.isclose(math.ceil(design.pulses), pulses, rel_tol=_SAME, abs_tol=1):
            return "its pulses are not those that its sifted_bits take"
    except InputError as error:
        return f"its settings are none that a closed form takes: {error}"
    least, most = (
        replace(found, entropy=found.entropy * (1 + x)).key_length for x in (-_ROUNDING, _ROUNDING)
    )
    length = min(max(row["key_length"] or 0, least), most)
    expected = outcome_of(design, pulses, found.entropy, length) | {"beta": None, "gap": None}
    for name, value in expected.items():
        if not _agree(row[name], value):
            return f"its {name} is {row[name]}, and decoy_method {point.decoy_method} gives {value}"
    if row["method_version"] == point.method_version and row["point_id"] != point.point_id:
        return "its settings were changed after it was stored"
    return None


def _point_of(row: Mapping[str, Any]) -> Point:
    values: dict[str, Any] = {
        x: tuple(row[x]) if isinstance(row[x], list) else row[x] for x in PARAMETERS
    }
    stated = {
        name: value
        for name, value in values.items()
        if not (name in _RESOLVED or is_same(value, PARAMETERS[name].default))
    }
    # It raises for what a spec would be refused for, such as q < 1.
    if make_point(stated | {"loss_db": row["loss_db"]}).optimised_settings:
        raise InputError("a setting has no value")
    return Point(**values, optimised_settings=tuple(row["optimised_settings"] or ()))


def _agree(stored: Any, computed: Any) -> bool:
    if isinstance(stored, float) and isinstance(computed, float):
        return math.isclose(stored, computed, rel_tol=_SAME)
    return bool(stored == computed)
