"""Which rows get a certificate. The writers and `verify` share this one rule."""

from collections.abc import Mapping
from typing import Any

from decoysdp.protocols import BUILT_IN
from decoysweep.inputs.parameters.plugins import DEVICE
from decoysweep.keyrate.point.seal import seal


def why_uncertified(row: Mapping[str, Any]) -> str | None:
    """None for a row that must have a certificate."""
    if row["key_rate"] is None:
        return f"it has no rate (status {row['status']})"
    if row["protocol"] not in (*BUILT_IN, DEVICE):
        return "the verifier knows device files and built-in protocols only"
    if row["decoy_method"] not in ("povm", "lp", "joint"):
        return f"decoy_method {row['decoy_method']} stores no certificate"
    return None


def certificate_rows(row: Mapping[str, Any], column: str, content: Any) -> list[dict[str, Any]]:
    """The row's part of the table `certificates`. `column` is `dual` or `plan`."""
    if content is None or why_uncertified(row):
        return []
    return [{column: content, "seal": seal(row, content)}]
