"""Sort a table's tallies into the classes that a round announces."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from decoysdp.errors import InputError
from decoysdp.finite.rounds import Round
from decoysdp.numerics.linalg import Array
from decoysdp.protocols import Protocol
from decoysweep.inputs.counts.bases import z_and_x
from decoysweep.inputs.counts.table import Level, Pair, Table, Tally, basis_name

MAX_CLASSES = 1000


@dataclass(frozen=True)
class Label:
    """What a class is. Class 0, the rest, has no level."""

    level: str
    intensity: float | None
    state: str
    outcome: str

    def __str__(self) -> str:
        return f"{self.level}: {self.state} {self.outcome}" if self.level else self.outcome


def pairs_of(protocol: Protocol, announcement: int) -> frozenset[Pair]:
    each = protocol.announcements[announcement]
    return _kept_and_agreeing(tuple(each.states), tuple(each.outcomes))[0]


@lru_cache(maxsize=64)
def _kept_and_agreeing(
    states: tuple[int, ...], outcomes: tuple[int, ...]
) -> tuple[frozenset[Pair], frozenset[Pair]]:
    clicks = [j - 1 for j in outcomes]
    return frozenset(product(states, clicks)), frozenset(zip(states, clicks, strict=True))


def recorded_announcements(table: Table, protocol: Protocol) -> Array:
    """(levels, announcements): whether every one of its pairs has a tally."""
    kept = [pairs_of(protocol, a) for a in range(len(protocol.announcements))]
    covered = [frozenset().union(*(t.pairs for t in level.tallies)) for level in table.levels]
    return np.array([[pairs <= each for pairs in kept] for each in covered])


def is_pooled(table: Table, protocol: Protocol) -> bool:
    """Whether the table adds the bases together."""
    z = pairs_of(protocol, 0)
    return any(tally.pairs & z and tally.pairs - z for tally in table.levels[0].tallies)


def numbered(
    table: Table, protocol: Protocol, gives_key: Array, opens_rounds: bool, tallied: bool = False
) -> tuple[Array, Array]:
    """A round's `classes` and `key_classes`, with a class for each tally.

    Key classes are first, unless they are `tallied`.
    """
    if tallied:
        key_classes = gives_key.astype(int)
    elif is_pooled(table, protocol):
        key_classes = np.cumsum(gives_key[:, 0])[:, None] * gives_key
    else:
        key_classes = np.cumsum(gives_key).reshape(gives_key.shape) * gives_key
    shape = (len(table.levels), len(protocol.state_names), len(protocol.outcome_names) - 1)
    classes, last = np.zeros(shape, int), 0 if tallied else int(key_classes.max())
    for m, level in enumerate(table.levels):
        secret = [pairs_of(protocol, a) for a in np.flatnonzero(gives_key[m]).tolist()]
        for tally in level.tallies:
            if tallied or opens_rounds or not any(tally.pairs & pairs for pairs in secret):
                last += 1
                classes[m][_indices(tally)] = last
    if last >= MAX_CLASSES:
        raise InputError(f"the counts make {last + 1} classes, and the limit is {MAX_CLASSES}")
    return classes, key_classes


def counts_by_class(table: Table, round_: Round) -> list[float]:
    """Whole counts stay exact.

    Key rounds that the table does not part into opened and unopened are parted as expected.
    """
    counts: list[float] = [0] * round_.class_count
    for m, level in enumerate(table.levels):
        _check_recorded(level, round_, m)
        for tally in level.tallies:
            seen = _one_class(tally, level, round_.classes[m])
            key = _one_class(tally, level, round_.key_class_of[m])
            opened = 1 if table.has_unopened or not key else round_.test_fraction or 0
            counts[seen] += tally.count * opened
            counts[key] += tally.count * (1 - opened)
        for number, key in enumerate(round_.key_classes[m].tolist() if table.has_unopened else ()):
            where = f"level {level.name}, basis {basis_name(number)}"
            if key and number not in level.unopened:
                raise InputError(
                    f"{where}: does not say how many of its rounds were disclosed (column opened)"
                )
            if level.unopened.get(number) and not key:
                raise InputError(f"{where}: has unopened rounds, but gives no key; see key_bases")
            counts[key] += level.unopened.get(number, 0)
    counts[0] = max(table.pulses - sum(counts[1:]), 0)
    return counts


def key_tallies(
    levels: Sequence[Level], protocol: Protocol, announcement: int
) -> tuple[float, float]:
    """The rounds of one announcement whose key values agree, and those where they differ."""
    each = protocol.announcements[announcement]
    kept, agreeing = _kept_and_agreeing(tuple(each.states), tuple(each.outcomes))
    right: float = 0
    wrong: float = 0
    for level in levels:
        for tally in level.tallies:
            if not tally.pairs.isdisjoint(agreeing):
                right += tally.count
            elif not tally.pairs.isdisjoint(kept):
                wrong += tally.count
    return right, wrong


def fingerprint(table: Table, protocol: Protocol) -> str:
    """The same for the same block, whichever kind of table holds it."""
    totals = sorted(
        (float(x.pulses), float(sum(key_tallies([x], protocol, 0)) + x.unopened.get(0, 0)))
        for x in table.levels
    )
    return hashlib.sha256(repr(totals).encode()).hexdigest()[:16]


def labels_of(round_: Round, level_names: tuple[str, ...]) -> tuple[Label, ...]:
    protocol, labels = round_.protocol, [Label("", None, "", "the rest")]
    for number in range(1, round_.class_count):
        bases = [] if round_.tallied else np.argwhere(round_.key_classes == number).tolist()
        found = np.argwhere((round_.key_class_of if bases else round_.classes) == number).tolist()
        level, state, _ = found[0]
        if bases:
            names = "+".join(basis_name(a) for _, a in bases), "key"
        else:
            names = _names(frozenset((i, j) for _, i, j in found), protocol)
        labels.append(Label(level_names[level], float(round_.intensities[level, state]), *names))
    return tuple(labels)


def _names(pairs: frozenset[Pair], protocol: Protocol) -> tuple[str, str]:
    if len(pairs) == 1:
        ((state, click),) = pairs
        return protocol.state_names[state], protocol.outcome_names[click + 1]
    z, x = z_and_x(protocol)
    for name, bases in (("Z", [z]), ("X", [x]), ("Z+X", [z, x])):
        if pairs == frozenset().union(*(basis.right for basis in bases)):
            return name, "right"
        if pairs == frozenset().union(*(basis.wrong for basis in bases)):
            return name, "errors"
        if pairs == {(i, min(pairs)[1]) for basis in bases for i in basis.states}:
            return name, protocol.outcome_names[min(pairs)[1] + 1]
    raise InputError("a class merges clicks that no table does")


def _indices(tally: Tally) -> tuple[tuple[int, ...], ...]:
    return tuple(zip(*tally.pairs, strict=True))


def _one_class(tally: Tally, level: Level, classes: Array) -> int:
    found = set(classes[_indices(tally)].tolist())
    if len(found) > 1:
        raise InputError(
            f"level {level.name}: the counts merge clicks in {tally.state} that the plan tells "
            "apart; give them by state and outcome, or make a plan for this kind of table"
        )
    return found.pop()


def _check_recorded(level: Level, round_: Round, m: int) -> None:
    needed = (round_.classes[m] > 0) | (round_.key_class_of[m] > 0)
    for tally in level.tallies:
        needed[_indices(tally)] = False
    if needed.any():
        state, click = np.argwhere(needed)[0]
        raise InputError(
            f"the plan scores level {level.name}, state {round_.protocol.state_names[state]}, "
            f"outcome {round_.protocol.outcome_names[click + 1]}, which the counts do not record; "
            "give it, or make a plan for such a table (plan --by-basis, or counts --save-plan)"
        )
