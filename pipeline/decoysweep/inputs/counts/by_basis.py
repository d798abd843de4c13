"""Tables that merge the states: detections and errors by basis, or gains and error rates."""

from collections.abc import Hashable
from itertools import product

from decoysdp.errors import InputError
from decoysdp.protocols import Protocol
from decoysdp.protocols.passive import MULTI_CLICK
from decoysweep.inputs.counts import cells, pulses
from decoysweep.inputs.counts.bases import Basis, z_and_x
from decoysweep.inputs.counts.basis_rows import BasisRow, RowReader
from decoysweep.inputs.counts.key_basis import our_basis
from decoysweep.inputs.counts.reading import Reading
from decoysweep.inputs.counts.sent_check import check_meaning, check_not_clicks
from decoysweep.inputs.counts.table import (
    BASIS_NAMES,
    OWN_NAME,
    Level,
    LevelIndex,
    Record,
    Sheet,
    Table,
    Tally,
)


def laid_out(sheet: Sheet, protocol: Protocol, reading: Reading, key_basis: str) -> Table:
    """`key_basis` is the table's name for it."""
    z, x = z_and_x(protocol)
    _check_columns(sheet, protocol)
    bases = dict(zip(BASIS_NAMES, (z, x), strict=True))
    if not sheet.has("basis"):
        bases = {"Z+X": _pooled(z, x, protocol)}
    index, records, groups = LevelIndex(), dict[Hashable, dict[str, Record]](), []
    for where, row in sheet.rows:
        with cells.naming(where):
            name = our_basis(row["basis"], key_basis) if "basis" in row else "Z+X"
            key, basis = index.enter(row, bases[name].states), bases[name]
            if name in records.setdefault(key, {}):
                raise InputError(
                    f"repeats {index.describe(key)}, basis {row.get('basis', name)}{OWN_NAME}"
                )
            for column in row.keys() & {"sent", "detections"}:
                cells.whole(column, row[column])
            records[key][name] = where, row
            intensity = cells.intensity(row["intensity"])
            groups.append(pulses.Group(key, intensity, basis.states, [row], basis.sifting))
    absent = [(key, name) for key, name in product(records, bases) if name not in records[key]]
    is_exact, rows = True, {}
    if sheet.sent_is and not absent:
        is_exact = pulses.fill_in(groups, protocol, reading, sheet.sent_is)
        if sheet.has("detections"):
            clicks = sum(group.count("detections") for group in groups)
            check_not_clicks(groups, clicks, reading)
    if not absent or (sheet.sent_is == "alice" and not sheet.has("probability")):
        reader = RowReader(sheet, protocol)
        rows = {key: reader.read_level(found, bases) for key, found in records.items()}
    for key, name in absent:
        missing = our_basis(name, key_basis)
        raise InputError(f"no row for {index.describe(key)}, basis {missing}{index.advice()}")
    if sheet.sent_is == "alice" and reading.sent_is is None and sheet.has("detections"):
        found = ((g.states == z.states, g.sent, g.count("detections")) for g in groups)
        check_meaning(found, z.sifting / x.sifting, reading)
    levels = tuple(_level(index, key, rows[key], bases, protocol) for key in records)
    return Table(levels, sheet.has("errors") and is_exact, sheet.has("sent"))


def _check_columns(sheet: Sheet, protocol: Protocol) -> None:
    if protocol.cross_clicks and not sheet.has("multi_clicks"):
        raise InputError(
            "a passive receiver gives no key unless its multiple clicks are counted: give the "
            "columns intensity, basis, sent, detections, errors and multi_clicks"
        )
    if sheet.has("multi_clicks") and not sheet.has("errors"):
        raise InputError("multi_clicks: needs the columns basis, sent, detections and errors")
    if sheet.sent_is is None and not sheet.has("gain"):
        raise InputError(
            "needs the pulses sent (missing: sent); give that column, or else --pulses with "
            "--decoy-probabilities and --z-probability"
        )


def blank_table(protocol: Protocol, levels: int) -> Table:
    """The tallies that a table by basis has, each with no count."""
    tallies = [
        tally
        for name, basis in zip(BASIS_NAMES, z_and_x(protocol), strict=True)
        for tally in _tallies(name, basis, BasisRow(0, 0, 0), protocol)
    ]
    return Table((Level("", (), {}, tuple(tallies)),) * levels)


def _pooled(z: Basis, x: Basis, protocol: Protocol) -> Basis:
    if len(protocol.announcements) < 2:
        raise InputError("only one basis gives key in this protocol, so add a column basis")
    sifting = sum(protocol.probabilities[list(b.states)].sum() * b.sifting for b in (z, x))
    return Basis(z.states + x.states, z.right | x.right, z.wrong | x.wrong, float(sifting))


def _tallies(name: str, basis: Basis, row: BasisRow, protocol: Protocol) -> list[Tally]:
    tallies = [
        Tally(basis.right, row.right, name, "right"),
        Tally(basis.wrong, row.wrong, name, "errors"),
    ]
    if cross := protocol.cross_clicks:
        pairs = frozenset((state, cross.outcome - 1) for state in basis.states)
        tallies.append(Tally(pairs, row.multi_clicks, name, MULTI_CLICK))
    return tallies


def _level(
    index: LevelIndex,
    key: Hashable,
    rows: dict[str, BasisRow],
    bases: dict[str, Basis],
    protocol: Protocol,
) -> Level:
    tallies, unopened = [], {}
    for number, (name, basis) in enumerate(bases.items()):
        row = rows[name]
        tallies += _tallies(name, basis, row, protocol)
        if row.unopened and number >= len(protocol.announcements):
            raise InputError(f"{index.describe(key)}: {name} gives no key, so all of it is opened")
        if row.unopened is not None and number < len(protocol.announcements):
            unopened[number] = row.unopened
    return Level(
        index.names[key],
        index.intensities(key, len(protocol.state_names)),
        {basis.states: rows[name].sent for name, basis in bases.items()},
        tuple(tallies),
        unopened,
        {bases[name].states: x.probability for name, x in rows.items() if x.probability} or None,
    )
