"""A checksum that ties a certificate to its row.

The proof alone would accept some changes, such as a shorter distance, because the rate is then
still true. The seal shows them all the same. It is no signature: anyone can compute it.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

# All that the proof reads of a row.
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


def seal(row: Mapping[str, Any], dual: Any) -> str:
    content = json.dumps([[row[name] for name in SEALED_PARAMETERS], dual], sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:32]
