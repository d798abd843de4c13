"""What a log's folder holds: `blocks.parquet`, `pages.parquet`, and parts not yet merged in."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from decoysdp.errors import InputError
from decoysweep.common.store.kinds import LOG_PARTS
from decoysweep.common.store.location import Location
from decoysweep.errors import StorageError
from decoysweep.lab.log.schema import KEYS, SCHEMAS, in_todays_format, notes_in, settings_in


@dataclass(frozen=True)
class StoredLog:
    """`settings` is JSON text, or None where nothing is stored yet. `notes` say how the
    log was read."""

    settings: str | None
    blocks: pa.Table
    pages: pa.Table
    notes: tuple[str, ...] = ()

    def timed(self, columns: Sequence[str] | None = None) -> pa.Table:
        """These columns of the blocks, and `bits_per_second` if a clock rate was given."""
        table = self.blocks.select(columns or self.blocks.column_names)
        if (clock := json.loads(self.settings or "{}").get("clock_rate_hz")) is None:
            return table
        rates = pc.divide(
            self.blocks["key_length"].cast(pa.float64(), False), self.blocks["pulses"]
        )
        return table.append_column("bits_per_second", pc.multiply(rates, clock))


def read_log(location: Location) -> StoredLog:
    """Safe beside a writer, which stores a page before its blocks, and a table before it drops
    that table's parts."""
    settings, notes = set[str](), list[str]()
    blocks, pages = (_table(location, kind, settings, notes) for kind in ("blocks", "pages"))
    if len(settings) > 1:
        raise InputError(f"{location.label}: mixes tables that were scored with other settings")
    return StoredLog(min(settings, default=None), blocks, pages, tuple(dict.fromkeys(notes)))


def latest(tables: list[pa.Table], kind: str) -> pa.Table:
    """One row for each key, the last that has it, in the keys' order."""
    table = pa.concat_tables([SCHEMAS[kind].empty_table(), *tables])
    keys = table[KEYS[kind]].to_pylist()
    if None in keys:
        raise StorageError(f"the table {kind} has a row with no {KEYS[kind]}")
    places = dict(zip(keys, range(len(keys)), strict=True))
    if list(places) == keys == sorted(keys):
        return table
    return table.take(pa.array([places[key] for key in sorted(places)], pa.int64()))


def _table(location: Location, kind: str, settings: set[str], notes: list[str]) -> pa.Table:
    main = f"{kind}.parquet"
    parts = [name for name in location.listing(LOG_PARTS) if name.endswith(f".{main}")]
    contents = {name: location.read(name) for name in (*parts, main)}
    if any(contents[name] is None for name in parts):
        return _table(location, kind, settings, notes)  # a writer has just merged them
    tables = []
    for name in (main, *parts):
        if (content := contents.pop(name)) is None:
            continue
        try:
            table = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True).read()
        except (OSError, pa.ArrowException) as error:
            raise StorageError(f"{location.label}: {name} is damaged: {error}") from None
        settings.add(settings_in(table, kind, f"{location.label}: {name}"))
        notes += notes_in(table)
        tables.append(in_todays_format(table, kind))
    return latest(tables, kind)
