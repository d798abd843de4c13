"""What error correction costs a block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import betaincinv

from decoysdp.finite.fit import per_round
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.table import Level, Table
from decoysweep.keyrate.plans.classes import key_tallies
from decoysweep.lab.block.causes import RefusedError

_FURTHER = "Each further bit that was sent costs one of key, so give the true total in --leak."
_PREMISES = {
    "stated": "Error correction sent {bits:,} bits, as stated.",
    "errors": "Error correction is taken to have sent {bits:,} bits: f_ec {f_ec:g} times h of "
    f"the block's own errors. {_FURTHER}",
    "cap": f"Error correction is taken to have sent the plan's cap of {{bits:,}} bits. {_FURTHER}",
}
# Correction that knows more than each level's error rate can do a little better than their h.
_PLAUSIBLE = 0.9
_POSSIBLE = 0.5
_SAMPLE_DOUBT = 1e-3  # the chance that a sample overstates the errors by more than is allowed for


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
    stated: Sequence[int | None] = (),
    caps: Array | None = None,
) -> Leak:
    """The greatest of `stated` and the table's own. With none, of f_ec × h and the `caps`."""
    if known := [bits for bits in (*stated, table.leak) if bits is not None]:
        return Leak(max(known), "stated", f_ec, _doubt(max(known), table, round_, counts))
    rates = _error_rates(table.levels, round_, is_sample=table.has_unopened)
    if caps is None and any(rate is None for rate in _where_there_is_key(rates, round_, counts)):
        raise RefusedError(
            "leak: is required, since no key round is disclosed and so the counts show no errors; "
            "give the bits that error correction sent in --leak or a column leak",
            "leak_missing",
        )
    own = _total(counts, round_.leak_caps([rate or 0 for rate in rates], f_ec))
    cap = -1 if caps is None else _total(counts, level_caps(round_, caps))
    return Leak(cap, "cap", f_ec) if cap >= own else Leak(own, "errors", f_ec)


def may_keep_to(
    caps: Array, table: Table, round_: Round, counts: Sequence[float], f_ec: float, sure: float
) -> bool:
    """Whether the errors could be those that the caps are for, at the confidence `sure`."""
    rates = _least_rates(table.levels, round_, 1 - sure)
    is_level = bool((level_caps(round_, caps) == caps).all())
    return is_level and _total(counts, round_.leak_caps(rates, f_ec)) <= _total(counts, caps)


def leak_of_tallies(round_: Round, counts: Sequence[float], f_ec: float) -> int:
    """f_ec × h of a tallied block's errors, from the counts of its classes alone."""
    rates = []
    bases = (round_.protocol.announcements, _classes_by_basis(round_), _agreeing_classes(round_))
    for each, classes, agreeing in zip(*bases, strict=True):
        wrong = sum(counts[c] for c in classes if c not in agreeing)
        rates.append(min(wrong / (sum(counts[c] for c in classes) or 1), 1 - 1 / len(each.states)))
    return _total(counts, round_.leak_caps(rates, f_ec))


def level_caps(round_: Round, caps: Array) -> Array:
    """A basis's bits are corrected as one string, so its classes all get their greatest cap."""
    raised = caps.copy()
    for classes in _classes_by_basis(round_):
        raised[classes] = raised[classes].max(initial=0)
    return raised


@per_round
def _agreeing_classes(round_: Round) -> list[set[int]]:
    return [
        set(round_.classes[:, each.states, np.subtract(each.outcomes, 1)].ravel().tolist())
        for each in round_.protocol.announcements
    ]


@per_round
def _classes_by_basis(round_: Round) -> list[list[int]]:
    found = map(round_.key_classes_in, range(len(round_.protocol.announcements)))
    return [np.unique(classes[classes > 0]).tolist() for classes in found]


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


def _least_rates(levels: Sequence[Level], round_: Round, doubt: float) -> list[float]:
    """By announcement: the lower end of the error rate's Clopper-Pearson interval."""
    rates = []
    for number in range(len(round_.protocol.announcements)):
        right, wrong = key_tallies(levels, round_.protocol, number)
        rates.append(min(float(betaincinv(wrong, right + 1, doubt)), 0.5) if wrong else 0)
    return rates


def _doubt(bits: int, table: Table, round_: Round, counts: Sequence[float]) -> str:
    """Why a stated leak is hard to believe. One that no code could reach is refused."""

    def limit(levels: Sequence[Level]) -> Array:
        if table.has_unopened:
            return round_.leak_caps(_least_rates(levels, round_, _SAMPLE_DOUBT), 1.0)
        return round_.leak_caps([x or 0 for x in _error_rates(levels, round_, False)], 1.0)

    # As h is concave, the limit for all levels together is the greater.
    if bits >= _total(counts, limit(table.levels)):
        return ""
    needed = sum(
        _total(counts, limit([level]) * np.isin(np.arange(len(counts)), classes))
        for level, classes in zip(table.levels, round_.key_class_of, strict=True)
    )
    if bits < _POSSIBLE * needed - math.sqrt(needed) / 2:
        raise RefusedError(
            f"leak: no code corrects these errors with {bits:,} bits, since their Shannon limit is "
            f"{needed:,}; give the bits, and not the bytes, that were sent for the whole block",
            "leak_too_small",
        )
    if bits >= _PLAUSIBLE * needed - math.sqrt(needed):
        return ""
    return (
        f"the leak of {bits:,} bits is less than the {needed:,} that these errors take to "
        "correct; check that it counts every bit that was sent"
    )
