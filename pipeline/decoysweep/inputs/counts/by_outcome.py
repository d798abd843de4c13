"""The full table: a count for each intensity, state and outcome."""

from collections.abc import Hashable
from dataclasses import astuple, dataclass, field
from itertools import product

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysdp.protocols.passive import MULTI_CLICK
from decoysweep.common.text import folded
from decoysweep.inputs.counts import cells
from decoysweep.inputs.counts.pulses import Group, fill_in
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.sent_check import check_not_clicks
from decoysweep.inputs.counts.table import (
    OWN_NAME,
    Level,
    LevelIndex,
    Sheet,
    Table,
    Tally,
    basis_name,
    checked_pulses,
)

UNOPENED = "unopened"
_MULTI_CLICKS = ("multi", "multi_clicks", "multiple_clicks", "double_click", "double_clicks")


@dataclass
class _Entries:
    """One level's rows."""

    counts: dict[tuple[int, int], int] = field(default_factory=dict)  # by state and outcome
    sent: dict[int, int] = field(default_factory=dict)
    unopened: dict[int, int] = field(default_factory=dict)
    probabilities: dict[tuple[int, ...], float] = field(default_factory=dict)


def laid_out(sheet: Sheet, protocol: Protocol, reading: Reading) -> Table:
    index, found = LevelIndex(), dict[Hashable, _Entries]()
    groups: dict[tuple[Hashable, int], Group] = {}
    for where, row in sheet.rows:
        with cells.naming(where):
            if folded(row["outcome"]) == UNOPENED and UNOPENED not in protocol.outcome_names:
                _enter_unopened(row, protocol, found.setdefault(index.enter(row, ()), _Entries()))
                continue
            state = _place("state", row, protocol.state_names)
            key = index.enter(row, [state])
            entries = found.setdefault(key, _Entries())
            outcome = outcome_of(row, protocol)
            if (state, outcome) in entries.counts:
                raise InputError(
                    f"repeats {index.describe(key)}, state {protocol.state_names[state]}, "
                    f"outcome {protocol.outcome_names[outcome]}{OWN_NAME}"
                )
            if (key, state) not in groups:
                groups[key, state] = Group(key, cells.intensity(row["intensity"]), (state,), [])
            groups[key, state].rows.append(row)
            entries.counts[state, outcome] = cells.whole("count", row["count"])
            if row.get("sent"):
                pulses = cells.whole("sent", row["sent"])
                if entries.sent.setdefault(state, pulses) != pulses:
                    raise InputError(
                        "sent differs from an earlier row's for this intensity and state"
                    )
    for key, (state, name) in product(found, enumerate(protocol.state_names)):
        if not index.has(key, state):
            raise InputError(f"no row for {index.describe(key)}, state {name}{index.advice()}")
    fill_in(list(groups.values()), protocol, reading, sheet.sent_is or "alice")
    clicks = sum(n for x in found.values() for (_, outcome), n in x.counts.items() if outcome)
    check_not_clicks(list(groups.values()), clicks, reading)
    for (key, state), group in groups.items():
        if sheet.sent_is not in (None, "alice"):
            found[key].sent[state] = group.sent
        if chance := group.cell("probability"):
            found[key].probabilities[state,] = float(chance)
    return Table(tuple(_level(index, x, found[x], protocol, reading.unrecorded) for x in found))


def outcome_of(row: dict[str, str], protocol: Protocol) -> int:
    names = protocol.outcome_names
    name = folded(row["outcome"])
    if MULTI_CLICK in names and name in _MULTI_CLICKS and name not in map(folded, names):
        return names.index(MULTI_CLICK)
    return _place("outcome", row, names)


def _place(column: str, row: dict[str, str], names: tuple[str, ...]) -> int:
    return names.index(cells.named(column, row[column], names))


def _enter_unopened(row: dict[str, str], protocol: Protocol, entries: _Entries) -> None:
    basis = _place("state", row, tuple(map(basis_name, range(len(protocol.announcements)))))
    if basis in entries.unopened:
        raise InputError(f"repeats the unopened rounds of {basis_name(basis)}")
    entries.unopened[basis] = cells.whole("count", row["count"])


def _level(
    index: LevelIndex, key: Hashable, entries: _Entries, protocol: Protocol, unrecorded: bool
) -> Level:
    states, outcomes = protocol.state_names, protocol.outcome_names
    secret = {i for basis in entries.unopened for i in protocol.announcements[basis].states}
    for basis in entries.unopened:
        pairs = list(product(*astuple(protocol.announcements[basis])))
        if not any(pair in entries.counts for pair in pairs):  # so none were opened
            entries.counts |= dict.fromkeys(pairs, 0)
    sent: dict[tuple[int, ...], float] = {}
    for state, name in enumerate(states):
        where = f"{index.describe(key)}, state {name}"
        absent = [j for j in range(1, len(outcomes)) if (state, j) not in entries.counts]
        if absent and not unrecorded:
            raise InputError(
                f"no row for {where}, outcome {outcomes[absent[0]]}; write 0 if it never "
                "occurred, or give --unrecorded and a column sent if absent rows were not recorded"
            )
        sent[state,] = _pulses(entries, state, where, is_whole=not absent and state not in secret)
    tallies = tuple(
        Tally(frozenset({(state, outcome - 1)}), count, states[state], outcomes[outcome])
        for (state, outcome), count in sorted(entries.counts.items())
        if outcome
    )
    if sum(entries.counts.values()) + sum(entries.unopened.values()) > sum(sent.values()):
        raise InputError(f"{index.describe(key)}: the counts add up to more than was sent")
    intensities = index.intensities(key, len(states))
    stated = entries.probabilities or None
    return Level(index.names[key], intensities, sent, tallies, entries.unopened, stated)


def _pulses(entries: _Entries, state: int, where: str, is_whole: bool) -> int:
    """`is_whole` says that every click of this state has its row."""
    total = sum(count for (i, _), count in entries.counts.items() if i == state)
    sent, has_silence = entries.sent.get(state), (state, 0) in entries.counts
    if sent is None and not has_silence:
        raise InputError(
            f"no row for {where}, outcome no-click, and no sent column for it; without either, "
            "give --pulses with --decoy-probabilities and --z-probability"
        )
    if sent is None and not is_whole:
        raise InputError(f"{where}: not all of its clicks are listed, so it needs the column sent")
    if sent is not None and (total > sent or (is_whole and has_silence and total != sent)):
        raise InputError(f"{where}: the counts add up to {total}, but sent is {sent}")
    return checked_pulses(total if sent is None else sent, where)
