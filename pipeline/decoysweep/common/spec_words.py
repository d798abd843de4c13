"""The words that may stand for a number in a spec, and how a value is written there."""

from typing import Any

OPTIMISE, ASYMPTOTIC, AUTO = "optimise", "asymptotic", "auto"


def as_in_a_spec(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(as_in_a_spec, value))}]"
    return "none" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
