"""What error correction costs a block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import betaincinv

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.keyrate.plans.classes import key_tallies

_FURTHER = "Each further bit that was sent costs one of key, so give the true total in --leak."
_PREMISES = {
    "stated": "Error correction sent {bits:,} bits, as stated.",
    "errors": "Error correction is taken to have sent {bits:,} bits: f_ec {f_ec:g} times h of "
    f"the block's own errors. {_FURTHER}",
    "cap": f"Error correction is taken to have sent the plan's cap of {{bits:,}} bits. {_FURTHER}",
}
# Correction that knows more than each level's error rate can do a little better than their h.
_PLAUSIBLE = 0.9


@dataclass(frozen=True)
class Leak:
    bits: int
    source: Literal["stated", "errors", "cap"]
    f_ec: float
    doubt: str = ""  # why a stated one is hard to believe

    @property
    def premise(self) -> str:
        return _PREMISES[self.source].format(bits=self.bits, f_ec=self.f_ec)


def checked_leak(value: Any) -> int | None:
    return None if value is None else cells.whole("leak", str(value))


def leak_of(
    table: Table,
    round_: Round,
    counts: Sequence[float],
    f_ec: float,
    stated: int | None = None,
    caps: Array | None = None,
) -> Leak:
    """The greater of `stated` and the table's own. With neither, of f_ec × h and the `caps`."""
    if known := [bits for bits in (stated, table.leak) if bits is not None]:
        return Leak(max(known), "stated", f_ec, _doubt(max(known), table, round_, counts))
    rates = _error_rates(table.levels, round_, is_sample=table.has_unopened)
    if caps is None and any(rate is None for rate in _where_there_is_key(rates, round_, counts)):
        raise InputError(
            "leak: is required, since no key round is opened and so the counts show no errors; "
            "give the bits that error correction sent in --leak or a column leak"
        )
    own = _total(counts, round_.leak_caps([rate or 0 for rate in rates], f_ec))
    cap = -1 if caps is None else _total(counts, level_caps(round_, caps))
    return Leak(cap, "cap", f_ec) if cap >= own else Leak(own, "errors", f_ec)


def may_keep_to(
    caps: Array, table: Table, round_: Round, counts: Sequence[float], f_ec: float, sure: float
) -> bool:
    """Whether the errors could be those that the caps are for, at the confidence `sure`."""
    rates = []
    for number in range(len(round_.protocol.announcements)):
        right, wrong = key_tallies(table.levels, round_.protocol, number)
        rates.append(min(float(betaincinv(wrong, right + 1, 1 - sure)), 0.5) if wrong else 0)
    is_level = bool((level_caps(round_, caps) == caps).all())
    return is_level and _total(counts, round_.leak_caps(rates, f_ec)) <= _total(counts, caps)


def leak_of_tallies(round_: Round, counts: Sequence[float], f_ec: float) -> int:
    """f_ec × h of a tallied block's errors, from the counts of its classes alone."""
    rates = []
    for each, classes in zip(round_.protocol.announcements, _classes_by_basis(round_), strict=True):
        agreeing = set(round_.classes[:, each.states, np.subtract(each.outcomes, 1)].ravel())
        wrong = sum(counts[c] for c in classes if c not in agreeing)
        rates.append(min(wrong / (sum(counts[c] for c in classes) or 1), 1 - 1 / len(each.states)))
    return _total(counts, round_.leak_caps(rates, f_ec))


def level_caps(round_: Round, caps: Array) -> Array:
    """A basis's bits are corrected as one string, so its classes all get their greatest cap."""
    raised = caps.copy()
    for classes in _classes_by_basis(round_):
        raised[classes] = raised[classes].max(initial=0)
    return raised


def _classes_by_basis(round_: Round) -> list[Array]:
    found = map(round_.key_classes_in, range(len(round_.protocol.announcements)))
    return [np.unique(classes[classes > 0]) for classes in found]


def _where_there_is_key(
    rates: list[float | None], round_: Round, counts: Sequence[float]
) -> list[float | None]:
    pairs = zip(rates, _classes_by_basis(round_), strict=True)
    return [rate for rate, classes in pairs if any(counts[c] for c in classes)]


def _error_rates(levels: Sequence[Level], round_: Round, is_sample: bool) -> list[float | None]:
    """By announcement, up to that of a guess. None where no round shows it."""
    rates: list[float | None] = []
    for number, each in enumerate(round_.protocol.announcements):
        right, wrong = key_tallies(levels, round_.protocol, number)
        # Laplace's rule: a sample that happened to have no error says little of the rest.
        rate = (wrong + is_sample) / (right + wrong + 2 * is_sample or 1)
        rates.append(min(rate, 1 - 1 / len(each.states)) if right + wrong else None)
    return rates


def _total(counts: Sequence[float], per_event: Array) -> int:
    return math.ceil(np.array(counts, float) @ per_event)


def _doubt(bits: int, table: Table, round_: Round, counts: Sequence[float]) -> str:
    needed = 0
    for level, classes in zip(table.levels, round_.key_class_of, strict=True):
        rates = [rate or 0 for rate in _error_rates([level], round_, is_sample=False)]
        is_its_own = np.isin(np.arange(len(counts)), classes)
        needed += _total(counts, round_.leak_caps(rates, 1.0) * is_its_own)
    if bits >= _PLAUSIBLE * needed - math.sqrt(needed):
        return ""
    return (
        f"the leak of {bits:,} bits is less than the {needed:,} that these errors take to "
        "correct; check that it counts every bit that was sent"
    )
