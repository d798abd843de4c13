"""A loss that changes over a block: a table with one row for each equal time slot."""

import os
from pathlib import Path

from decoysdp.errors import InputError
from decoysweep.inputs.delimited import records
from decoysweep.inputs.text import read_text, to_decimal

MAX_BYTES = 4 * 2**20
MAX_SLOTS = 10_000
MAX_LOSS_DB = 1000


def read_profile(path: str | os.PathLike[str]) -> tuple[float, ...]:
    """The column `loss_db` of a CSV file. Other columns are ignored."""
    text = read_text(Path(path), MAX_BYTES)
    try:
        return _losses(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _losses(text: str) -> tuple[float, ...]:
    losses = []
    for where, row in records(text, ("loss_db",), ()):
        try:
            # No loss passes a thousand, so a comma can only be a decimal one.
            loss = float(to_decimal(row["loss_db"].replace(",", "."))) + 0.0
        except ValueError as error:
            raise InputError(f"{where}: loss_db: {error}") from None
        if not 0 <= loss <= MAX_LOSS_DB:
            raise InputError(f"{where}: loss_db: must be from 0 to {MAX_LOSS_DB}, not {loss:g}")
        losses.append(loss)
        if len(losses) > MAX_SLOTS:
            raise InputError(f"has more slots than the limit of {MAX_SLOTS:,}; merge neighbours")
    if not losses:
        raise InputError("has a header but no losses")
    return tuple(losses)
