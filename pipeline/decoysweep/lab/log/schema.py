"""The two tables of a log's folder. Later releases must open each format that was released."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.version import __version__

FORMAT = 2
MAX_BLOCKS = 1_000_000  # in a folder, whose tables are held in memory
Row = dict[str, Any]

_FIRST_BLOCKS = pa.schema(
    [
        ("block", pa.string()),
        ("time_s", pa.float64()),
        ("status", pa.string()),
        ("key_length", pa.int64()),
        ("leak", pa.int64()),
        ("misfit", pa.float64()),
        ("message", pa.string()),
        ("forecast", pa.int64()),
        ("suspects", pa.list_(pa.string())),
        ("repeats", pa.string()),
        ("epsilon", pa.float64()),
        ("pulses", pa.float64()),
        ("sifted_bits", pa.float64()),
        ("loss_db", pa.float64()),
        ("error_rate", pa.float64()),
        ("misfit_limit", pa.float64()),
        ("number", pa.int64()),
        ("book", pa.int64()),
        ("page", pa.string()),
        ("weight", pa.string()),
        ("leak_source", pa.string()),
        ("counts", pa.list_(pa.int64())),
        ("plan_id", pa.string()),
        ("digest", pa.string()),
        ("seal", pa.string()),
    ]
)
# Format 2 adds these. They are empty in a block that format 1 stored.
_ADDED = pa.schema(
    [
        ("code", pa.string()),
        ("warnings", pa.list_(pa.string())),
        ("distance_km", pa.float64()),
        ("link_loss_db", pa.float64()),
        ("compare", pa.string()),
        ("is_provisional", pa.bool_()),
        ("free_start", pa.bool_()),
    ]
)
BLOCKS = pa.schema([*_FIRST_BLOCKS, *_ADDED])
# The others are for `verify`, and for adding to a folder.
SHOWN = [*BLOCKS.names[: BLOCKS.get_field_index("weight")], *_ADDED.names]
PAGES = pa.schema([("plan_id", pa.string()), ("content", pa.string())])
SCHEMAS = {"blocks": BLOCKS, "pages": PAGES}
_FORMATS = {"1": {"blocks": _FIRST_BLOCKS, "pages": PAGES}, "2": SCHEMAS}
KEYS = {"blocks": "number", "pages": "plan_id"}
# These have no result to keep, so a later run scores them again.
UNSCORED = ("refused", "failed")

_FORMAT_KEY, _SETTINGS_KEY = b"decoysweep.log_format", b"decoysweep.log_settings"
_NOTES_KEY = b"decoysweep.log_notes"
_ALWAYS_SEALED, _SEALED_IF_FILLED = _FIRST_BLOCKS.names[:-1], _ADDED.names
_as_json = json.JSONEncoder(sort_keys=True, check_circular=False).encode


def digest_of(value: Any) -> str:
    return hashlib.sha256(_as_json(value).encode()).hexdigest()[:32]


def seal_of(row: Mapping[str, Any], settings: str) -> str:
    """Shows an edit that the proof would accept. It is no signature: anyone can compute it."""
    content = [settings, [row[name] for name in _ALWAYS_SEALED]]
    added = [row[name] for name in _SEALED_IF_FILLED]
    # A block keeps its seal when its folder moves on from format 1.
    return digest_of(content if added.count(None) == len(added) else [*content, added])


def sealed(rows: Iterable[Mapping[str, Any]], settings: str) -> pa.Table:
    table = pa.Table.from_pylist(list(rows), BLOCKS)
    # Sealed as the table holds them, where 0 has become 0.0.
    seals = pa.array([seal_of(row, settings) for row in table.to_pylist()], pa.string())
    return table.set_column(BLOCKS.get_field_index("seal"), "seal", seals)


def with_metadata(table: pa.Table, settings: str, notes: Iterable[str] = ()) -> pa.Table:
    metadata = {_FORMAT_KEY: str(FORMAT), _SETTINGS_KEY: settings, _NOTES_KEY: "\n".join(notes)}
    metadata[b"decoysweep.package_versions"] = json.dumps({"decoysweep": __version__})
    return table.replace_schema_metadata(metadata)


def notes_in(table: pa.Table) -> list[str]:
    return table.schema.metadata.get(_NOTES_KEY, b"").decode(errors="replace").splitlines()


def settings_in(table: pa.Table, kind: str, where: str) -> str:
    """The settings that a stored table was scored with, once it is seen to be of our format."""
    metadata = table.schema.metadata or {}
    version = metadata.get(_FORMAT_KEY, b"").decode(errors="replace")
    if version.isdecimal() and int(version) > FORMAT:
        raise InputError(f"{where}: is of log format {version}; this release reads {FORMAT}")
    is_ours = version in _FORMATS and table.schema == _FORMATS[version][kind]
    if not (is_ours and _SETTINGS_KEY in metadata):
        raise InputError(f"{where}: is not a table that `key --out` wrote")
    return metadata[_SETTINGS_KEY].decode(errors="replace")


def in_todays_format(table: pa.Table, kind: str) -> pa.Table:
    """With an empty column for each that its format lacked, and with no metadata."""
    for column in list(SCHEMAS[kind])[table.num_columns :]:
        table = table.append_column(column, pa.nulls(len(table), column.type))
    return table.replace_schema_metadata().cast(SCHEMAS[kind])


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Beside a null a length would become a float, which can round a long key up."""
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
