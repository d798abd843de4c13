"""Tables of records: JSON, and Python's lists of dicts."""

import json
import re
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from decoysdp.errors import InputError
from decoysweep.common.text import shorten
from decoysweep.inputs.formats.grid import MAX_COLUMNS, Aside, Lines, Marks
from decoysweep.inputs.formats.typed import check_shape, index_title, lines_of

# JSON is held whole, and an object takes some 200 bytes however short its text is.
_MOST_OBJECTS = 1_000_000
_MOST_VALUES = 4_000_000
_SHAPES = "JSON must hold a list of rows, an object of columns, or one row on each line"
_MOMENT = re.compile(r"\d{12,19}|\d{4}-\d\d-\d\dT.*")  # as pandas writes one

Record = Mapping[str, Any]


def json_lines(text: str, most_bytes: int) -> Lines:
    _check_size(text.count("{") + text.count("["), text.count(","))
    marks = Marks()
    try:
        records = [_flat(record) for record in _records(_documents(text, marks))]
    except (ValueError, RecursionError) as error:
        raise InputError(f"is no table in JSON: {str(error)[:200]}") from None
    return _lines(records, most_bytes, marks)


def record_lines(rows: Sequence[Any], most_bytes: int) -> Lines:
    """From a list of dicts, one for each row."""
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"counts: a list must hold a dict for each row, not {shorten(rows[:3])}")
    try:
        return _lines([_flat(row) for row in rows], most_bytes, Marks())
    except (ValueError, RecursionError) as error:
        raise InputError(f"counts: {str(error)[:200]}") from None


def _lines(records: list[Record], most_bytes: int, marks: Marks) -> Lines:
    titles = list(dict.fromkeys(chain.from_iterable(records)))
    check_shape(len(records), len(titles))
    rows = (map(record.get, titles) for record in records)
    return lines_of(chain([titles], rows), most_bytes, marks=marks)


def _check_size(objects: int, values: int) -> None:
    if objects > _MOST_OBJECTS or values > _MOST_VALUES:
        raise InputError(
            f"has more than the limit of {_MOST_OBJECTS:,} rows, objects and lists, or of "
            f"{_MOST_VALUES:,} values; save the table as CSV or Parquet"
        )


def _documents(text: str, marks: Marks) -> Any:
    decoder, space = json.JSONDecoder(object_pairs_hook=_unrepeated), re.compile(r"\s*")
    found, place = list[Any](), 0
    while (place := space.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, place = decoder.raw_decode(text, place)
        except json.JSONDecodeError:
            if not found or text[place - 1] != "\n" or text.find("\n", place) >= 0:
                raise
            marks.asides.append([Aside("the last line, which is unfinished", text[place:][:60])])
            return found
        if not isinstance(document, dict | list):
            raise ValueError(_SHAPES)
        found.append(document)
    return found[0] if len(found) == 1 else found


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs[:MAX_COLUMNS]]
        raise ValueError(f"the name {shorten(max(names, key=names.count))} is repeated")
    return found


def _records(data: Any) -> list[Record]:
    """Values that stand beside a list of rows belong to each of them."""
    if isinstance(data, list):
        if data and all(isinstance(row, list) for row in data):
            titles = list(map(str, data[0]))
            data = [_unrepeated(list(zip(titles, row, strict=True))) for row in data[1:]]
        if not all(isinstance(row, dict) for row in data):
            raise ValueError(_SHAPES)
        records, values = list[Record](), 0
        for row in filter(None, data):
            records += (inner := _records(row))
            _check_size(len(records), values := values + sum(map(len, inner)))
        return records
    if not isinstance(data, dict):
        raise ValueError(_SHAPES)
    if {"columns", "data"} <= data.keys() <= {"columns", "data", "index"}:  # pandas' split
        rows = _records([data["columns"], *data["data"]] if isinstance(data["data"], list) else 0)
        return _with_times(rows, data.get("index"))
    if data and all(isinstance(x, dict) and all(map(_is_index, x)) for x in data.values()):
        index = list(dict.fromkeys(chain.from_iterable(data.values())))  # pandas' columns
        _check_size(len(index), len(index) * len(data))
        return _with_times([{k: column.get(n) for k, column in data.items()} for n in index], index)
    lists = {name: value for name, value in data.items() if isinstance(value, list)}
    if not lists:
        return [data]
    if len(lists) == 1:
        inner = _records(*lists.values())
    elif len(lengths := set(map(len, lists.values()))) == 1:
        _check_size(lengths.pop(), 0)
        inner = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    else:
        raise ValueError("its lists differ in length")
    shared = list(_flat({k: v for k, v in data.items() if k not in lists}).items())
    _check_size(len(inner), len(inner) * len(shared))
    return [_unrepeated([*shared, *record.items()]) for record in inner] if shared else inner


def _is_index(name: str) -> bool:
    return name.isdigit() or bool(_MOMENT.fullmatch(name))


def _with_times(rows: list[Record], index: Any) -> list[Record]:
    """pandas writes no name for its index, so only dates can be told from row numbers."""
    if not (rows and isinstance(index, list) and all(_MOMENT.fullmatch(str(x)) for x in index)):
        return rows
    title = index_title(rows[0])
    return [{title: time, **row} for time, row in zip(index, rows, strict=True)]


def _flat(record: Record) -> Record:
    """`{"Z": {"mu": {"n": 1}}}` has the one title `Z mu n`."""
    if not any(isinstance(value, list | dict) for value in record.values()):
        return record
    pairs: list[tuple[str, Any]] = []
    for name, value in record.items():
        if isinstance(value, list):
            raise ValueError(f"{shorten(name)} holds a list, and a cell holds one value")
        if isinstance(value, dict):
            pairs += [(f"{name!s:.100} {inner}", each) for inner, each in _flat(value).items()]
        else:
            pairs.append((name, value))
        if len(pairs) > MAX_COLUMNS:
            raise ValueError(f"a row has more than the limit of {MAX_COLUMNS:,} columns")
    return _unrepeated(pairs)
