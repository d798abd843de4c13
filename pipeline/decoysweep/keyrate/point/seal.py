"""A checksum that ties a certificate to its row.

The proof alone would accept some changes, such as a shorter distance, because the rate is then
still true. The seal shows them all the same. It is no signature: anyone can compute it.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from decoysweep.inputs.parameters.declarations import FIRST_NAMES, added_values

# What format 1 sealed, in its order. Stored seals depend on it, so it never changes.
SEALED_PARAMETERS = (
    "protocol",
    "q",
    "signal_intensity",
    "decoy_intensities",
    "distance_km",
    "attenuation_db_per_km",
    "detector_efficiency",
    "dark_count",
    "misalignment",
    "f_ec",
    "x_fraction",
    "z_probability",
    "bob_cutoff",
)


def seal(row: Mapping[str, Any], certificate: Any) -> str:
    """`certificate` is a `dual`, which is a list, or a `plan`, which is a mapping."""
    if isinstance(certificate, Mapping):
        first = {name: row[name] for name in FIRST_NAMES}
        content = [_plain(first), _plain(certificate)]
    else:
        content = [[row[name] for name in SEALED_PARAMETERS], _as_in_format_1(certificate)]
    if added := added_values(row):
        content.append({name: _plain(value) for name, value in added.items()})
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _as_in_format_1(dual: Any) -> Any:
    return [
        {key: x for key, x in entry.items() if x is not None or key != "vacuum_multipliers"}
        for entry in dual
    ]


def _plain(value: Any) -> Any:
    """The same before and after a table has held it, which adds nulls and makes 0 into 0.0."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, str) else float(value)
