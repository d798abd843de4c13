"""Which of a table's bases gives the key. We call it Z, and Lim et al. call it X."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from decoysdp.errors import InputError
from decoysweep.common.text import folded
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.table import BASIS_NAMES

_SPELLINGS = {"zz": "Z", "hv": "Z", "xx": "X", "da": "X"}
_BY_ROLE = {"key": "Z", "test": "X"}
# How many times the other's a basis's total must be, to be plainly the commoner.
# Stated chances come first, since they do not move with a block's noise.
_PLAIN = {"probability": 1.499, "basis_probability": 1.499, "sent": 1.5, "detections": 2.25}
_EVEN = 1.1


@dataclass(frozen=True)
class Commoner:
    """The basis that a table has more of, and by which column."""

    basis: str
    column: str
    share: float


@lru_cache(maxsize=64)
def our_basis(text: str, key_basis: str = "Z") -> str:
    word = _word(text)
    if word in _BY_ROLE:
        return _BY_ROLE[word]
    name = _SPELLINGS.get(word) or cells.named("basis", word or text, BASIS_NAMES)
    return "Z" if name == key_basis else "X"


@lru_cache(maxsize=64)
def _word(text: str) -> str:
    return re.sub(r"[_/]|basis", "", folded(text))


def commoner_basis(rows: Sequence[dict[str, str]]) -> Commoner | None:
    """By Alice's choices if the table has them, and else by the detections."""
    if any(_word(row.get("basis", "key")) in _BY_ROLE for row in rows):
        return None
    for column in _PLAIN:
        values: dict[str, list[float]] = {"Z": [], "X": []}
        is_share = column.endswith("probability")
        for row in rows:
            try:
                if text := row.get(column):
                    value = cells.share("", text, False) if is_share else cells.whole("", text)
                    values[our_basis(row["basis"])].append(value)
            except InputError:
                continue
        z, x = map(sum, values.values())
        if all(values.values()) and z != x:
            return Commoner("Z" if z > x else "X", column, max(z, x) / (z + x))
    return None


def key_basis_of(commoner: Commoner | None, reading: Reading) -> tuple[str, str]:
    """The table's name for the key basis, and a sentence on how that is known."""
    if reading.key_basis:
        return _said(reading.key_basis, "as given")
    odds = commoner.share / (1 - commoner.share or 1e-9) if commoner else 1
    if commoner is None or odds < _EVEN:
        return _said("Z", "by default")
    stated = reading.z_probability or reading.bob_z_probability
    what = "detections" if commoner.column == "detections" else "pulses"
    fact = f"{commoner.basis} has {commoner.share:.0%} of the {what}"
    if stated is None and (commoner.basis == "Z" or odds >= _PLAIN[commoner.column]):
        return _said(commoner.basis, f"since {fact}")
    # Alice's own choices can be held against a stated chance however near it is to a half.
    if stated not in (None, 0.5) and (what == "pulses" or odds >= _PLAIN[commoner.column]):
        is_key = stated is not None and stated > 0.5
        if what == "detections" and reading.z_probability and reading.bob_z_probability:
            is_key = reading.z_probability + reading.bob_z_probability > 1  # both must choose it
        basis = commoner.basis if is_key else "X" if commoner.basis == "Z" else "Z"
        return _said(basis, f"since its probability is given as {stated:g} and {fact}")
    return _said("Z", f"by default, though {fact}" if commoner.basis == "X" else "by default")


def _said(basis: str, why: str) -> tuple[str, str]:
    swap = " This report calls it Z, and the table's Z is X here." if basis == "X" else ""
    return basis, f"The key basis is the table's {basis}, {why} (key_basis).{swap}"
