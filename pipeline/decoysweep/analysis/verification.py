"""Check each stored rate against its certificate."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from decoysdp.proof import RejectedError, proved_rate
from decoysdp.proof.devices import PROTOCOLS
from decoysweep.inputs.parameters import checked_value
from decoysweep.storage.location import FolderName
from decoysweep.storage.seal import SEALED_PARAMETERS, seal
from decoysweep.storage.snapshot import Snapshot, read_folder


def verify(
    folder: FolderName, *, progress: Callable[[int, int], None] | None = None
) -> pd.DataFrame:
    """`key_rates`, with the columns `verdict`, `proved_rate` and `reason`.

    A row is `passed` if ball arithmetic proves at least its `key_rate`, and `failed` if it should
    have such a proof and has none. Rows that no certificate covers are `unchecked`.
    """

    def check_all(found: Snapshot) -> pd.DataFrame:
        table = found.table("key_rates")
        rows = table.to_pylist()
        places = {row["point_id"]: place for place, row in enumerate(rows)}
        verdicts = [_without_certificate(row) for row in rows]
        done = 0
        for batch in found.batches("certificates"):
            for stored in batch.select(["point_id", "dual", "seal"]).to_pylist():
                place = places.get(stored["point_id"])
                if place is not None and verdicts[place][0] != "unchecked":
                    verdicts[place] = _checked(rows[place], stored)
                done += 1
                if progress:
                    progress(done, len(rows))
        columns = pd.DataFrame(verdicts, columns=["verdict", "proved_rate", "reason"])
        return pd.concat([table.to_pandas(), columns], axis=1)

    return read_folder(folder, check_all)


def _without_certificate(row: dict[str, Any]) -> tuple[str, float, str]:
    if row["key_rate"] is None:
        return "unchecked", math.nan, f"it has no rate (status {row['status']})"
    if row["protocol"] not in PROTOCOLS:
        return "unchecked", math.nan, "the verifier knows the built-in protocols only"
    if row["decoy_method"] not in ("povm", "lp"):
        return "unchecked", math.nan, f"decoy_method {row['decoy_method']} stores no certificate"
    return "failed", math.nan, "its certificate is missing"


def _checked(row: dict[str, Any], stored: dict[str, Any]) -> tuple[str, float, str]:
    try:
        for name in SEALED_PARAMETERS:
            checked_value(name, row[name])
        proved = proved_rate(row, stored["dual"])
    except (RejectedError, ValueError) as error:
        return "failed", math.nan, str(error)
    except (TypeError, LookupError, ArithmeticError):
        return "failed", math.nan, "its certificate is malformed"
    shown = float(proved) if proved >= float(proved) else math.nextafter(float(proved), 0)
    if not proved >= row["key_rate"]:
        return "failed", shown, f"only {shown:.9g} is proved"
    if seal(row, stored["dual"]) != stored["seal"]:
        return "failed", shown, "the row or its certificate was changed after it was stored"
    return "passed", shown, ""
