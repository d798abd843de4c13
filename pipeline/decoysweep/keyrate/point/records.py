"""What is stored of one point, as plain values that are cheap to send between processes."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class PointRows:
    """`key_rate` is a whole row. The other tables' rows take the columns they lack from it."""

    key_rate: dict[str, Any]
    evaluations: list[dict[str, Any]]
    yields: list[dict[str, Any]]
    certificates: list[dict[str, Any]]
