"""The four tables' Arrow schemas, and how rows become tables."""

import json
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata

import numpy as np
import pyarrow as pa

from decoysdp.errors import InputError
from decoysweep.common.version import __version__
from decoysweep.inputs.parameters.declarations import PARAMETERS
from decoysweep.keyrate.point.records import PointRows

FORMAT_VERSION = 4

_REAL, _WHOLE, _TEXT = pa.float64(), pa.int64(), pa.string()
_REALS = pa.list_(_REAL)

_TYPES = {float: _REAL, int: _WHOLE, str: _TEXT}
# Columns that are no parameters, each after the one that it is about.
_COMPANIONS = {
    "protocol": {"device": _TEXT},
    "signal_intensity": {"optimised": pa.bool_(), "optimised_settings": pa.list_(_TEXT)},
    "solver": {"method_version": _TEXT},
}


def _point_columns() -> dict[str, pa.DataType]:
    columns = {"point_id": _TEXT}
    for name, each in PARAMETERS.items():
        columns[name] = pa.list_(_TYPES[each.kind]) if each.is_list else _TYPES[each.kind]
        columns |= _COMPANIONS.get(name, {})
    return columns


_POINT = _point_columns()
_RATE = {
    "key_rate": _REAL,
    "bits_per_second": _REAL,
    "key_length": _WHOLE,
    "beta": _REAL,
    "entropy": _REAL,
    "leak": _REAL,
    "gap": _REAL,
    "status": _TEXT,
    "message": _TEXT,
    "tagging_used": _TEXT,
    "alice_cutoff_used": _WHOLE,
    "seconds": _REAL,
}
_YIELD = {"block": _WHOLE, "state": _TEXT, "outcome": _TEXT, "lower": _REAL, "upper": _REAL}
_TERM = {
    "announcement": _WHOLE,
    "bob_block": _WHOLE,
    "bob_factor": _REALS,
    "log_state": _REALS,
    "log_pinched": _REALS,
}
_DUAL = {
    "block": _WHOLE,
    "cutoff": _WHOLE,
    "photons": _WHOLE,
    "vector": _REALS,
    "eigenvalue": _REAL,
    "separation": _REAL,
    "source": _REALS,
    "decoy_multipliers": _REALS,
    "yield_multipliers": _REALS,
    "trace_multiplier": _REALS,
    "terms": pa.list_(pa.struct(_TERM)),
    "vacuum_multipliers": _REALS,
}
_PLAN_TAG = {
    "photons": _WHOLE,
    "yield_multipliers": _REALS,
    "trace_multiplier": _REALS,
    "terms": pa.list_(pa.struct(_TERM)),
    "sum_multipliers": _REALS,
    "mode_shares": _REALS,
    "leakage_tilt": _REAL,
    "cost_floors": _REALS,
    "key_ceilings": _REALS,
}
_PLAN = {
    "beta": _REAL,
    "bits_per_event": _REALS,
    "leak_per_event": _REALS,
    "weights": _REALS,
    "cutoff": _WHOLE,
    "cut_share": _REAL,
    "tags": pa.list_(pa.struct(_PLAN_TAG)),
    "intensity_rule": _WHOLE,
    "leakage_shares": _REALS,
    "any_phase": _WHOLE,
    "photon_yield": _REAL,
    "side_cutoff": _WHOLE,
    "side_spacings": _REALS,
    "side_bounds": _REALS,
    "side_picks": _REALS,
}
_OWN_COLUMNS = {
    "evaluations": {"signal_intensity": _REAL} | _RATE,
    "yields": _YIELD,
    "certificates": {"dual": pa.list_(pa.struct(_DUAL)), "plan": pa.struct(_PLAN), "seal": _TEXT},
}

POINT_COLUMNS = tuple(name for name in _POINT if name != "point_id")
# key_rates is last, because writing it is what commits a point.
SCHEMAS = {name: pa.schema(_POINT | own) for name, own in _OWN_COLUMNS.items()}
SCHEMAS["key_rates"] = pa.schema(_POINT | _RATE)


def to_tables(points: Sequence[PointRows]) -> dict[str, pa.Table]:
    key_rates = pa.Table.from_pylist([each.key_rate for each in points], SCHEMAS["key_rates"])
    tables = {}
    for name, own in _OWN_COLUMNS.items():
        rows = [getattr(each, name) for each in points]
        fresh = pa.array([row for group in rows for row in group], pa.struct(own))
        parents = np.repeat(np.arange(len(points)), [len(group) for group in rows])
        columns = [
            fresh.field(column) if column in own else key_rates[column].take(parents)
            for column in SCHEMAS[name].names
        ]
        tables[name] = pa.table(columns, schema=SCHEMAS[name])
    return tables | {"key_rates": key_rates}


def in_current_format(rows: pa.Table, table: str) -> pa.Table:
    """Stored rows of the named table, with today's columns."""
    schema = SCHEMAS[table]
    return pa.table([_column(rows, field) for field in schema], schema=schema)


def _column(rows: pa.Table, field: pa.Field) -> pa.Array | pa.ChunkedArray:
    if field.name in rows.column_names:
        stored = rows[field.name]
        # Not every Arrow that we support can cast a struct to one with more fields.
        return stored if stored.type == field.type else pa.array(stored.to_pylist(), field.type)
    if field.name == "optimised_settings":
        choices = pa.array([[], ["signal_intensity"]], field.type)
        return choices.take(rows["optimised"].cast(pa.int8()))
    default = PARAMETERS[field.name].default if field.name in PARAMETERS else None
    return pa.repeat(pa.scalar(default, field.type), len(rows))


def make_metadata(specs: list[str]) -> dict[str, str]:
    """`specs` are all that wrote to the folder, the latest last."""
    return {
        "decoysweep.format_version": str(FORMAT_VERSION),
        "decoysweep.spec": specs[-1] if specs else "",
        "decoysweep.earlier_specs": json.dumps(specs[:-1]),
        "decoysweep.package_versions": _package_versions(),
    }


def latest_last(specs: list[str]) -> list[str]:
    """Each spec once, in the order of its latest use."""
    return list(dict.fromkeys(reversed(specs)))[::-1]


def specs_in(schema: pa.Schema, where: str) -> list[str]:
    """The specs in a stored table's metadata, once its format is seen to be one we read."""
    found = {key.decode(): value.decode() for key, value in (schema.metadata or {}).items()}
    version = found.get("decoysweep.format_version")
    if version is None:
        raise InputError(f"{where}: was not written by decoysweep, or has lost its metadata")
    if version not in map(str, range(1, FORMAT_VERSION + 1)):
        raise InputError(f"{where}: has format version {version}; upgrade decoysweep to open it")
    return [*json.loads(found["decoysweep.earlier_specs"]), found["decoysweep.spec"]]


@cache
def _package_versions() -> str:
    versions = {"decoysweep": __version__}
    for name in ("numpy", "scipy", "cvxpy", "clarabel", "mosek", "ray", "pyarrow"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return json.dumps(versions)
