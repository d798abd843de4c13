"""Tables whose cells have types, written as lines of text: DataFrames, JSON and Parquet."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

from decoysdp.errors import InputError
from decoysweep.common.text import check_size, plain, shorten
from decoysweep.inputs.formats.delimited import MAX_COLUMNS, Page

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 50_000_000
_JSON_SHAPES = "JSON must hold a list of rows, an object of columns, or one row on each line"


def page_of(rows: Iterable[Iterable[Any]], most_bytes: int, first: int = 0, name: str = "") -> Page:
    def lines() -> Iterator[str]:
        size = 0
        for row in rows:
            line = plain(",".join(map(_text, row)))
            check_size(size := size + len(line), most_bytes)
            yield line

    return Page(lines(), ",", "row", first, name)


def _text(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, float | Decimal):
        text = "" if value != value else str(value).removesuffix(".0")
        # Text such as 1.234 could be read as a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text.lower() else text
    text = re.sub(r"[\0-\x1f]", " ", plain("" if value is None else str(value)))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def _check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"has {rows:,} rows of {columns:,} columns; the limits are {MAX_COLUMNS:,} columns and "
            f"{MAX_CELLS:,} cells"
        )


def frame_page(frame: "pd.DataFrame", most_bytes: int) -> Page:
    """An index with a name is a column, and titles on several levels are joined."""
    import pandas as pd

    frame = pd.DataFrame(frame)
    if named := [x for x in frame.index.names if x is not None and x not in frame.columns]:
        frame = frame.reset_index(named)
    _check_shape(*frame.shape)
    titles = [" ".join(map(str, x)) if isinstance(x, tuple) else x for x in frame.columns]
    rows = (
        [None if cell is pd.NA or cell is pd.NaT else cell for cell in row]
        for row in frame.itertuples(index=False, name=None)
    )
    return page_of(chain([titles], rows), most_bytes)


def json_page(text: str, most_bytes: int) -> Page:
    try:
        records = [_flat(record) for record in _records(_documents(text))]
    except (ValueError, RecursionError) as error:
        raise InputError(f"is no table in JSON: {str(error)[:200]}") from None
    titles = list(dict.fromkeys(chain.from_iterable(records)))
    _check_shape(len(records), len(titles))
    rows = (map(record.get, titles) for record in records)
    return page_of(chain([titles], rows), most_bytes)


def _documents(text: str) -> Any:
    decoder, space = json.JSONDecoder(object_pairs_hook=_unrepeated), re.compile(r"\s*")
    found, place = [], 0
    while (place := space.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        document, place = decoder.raw_decode(text, place)
        found.append(document)
    return found[0] if len(found) == 1 else found


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs[:MAX_COLUMNS]]
        raise ValueError(f"the name {shorten(max(names, key=names.count))} is repeated")
    return found


def _records(data: Any) -> list[dict[str, Any]]:
    """Values that stand beside a list of rows belong to each of them."""
    if isinstance(data, list):
        if data and all(isinstance(row, list) for row in data):
            titles = list(map(str, data[0]))
            data = [_unrepeated(list(zip(titles, row, strict=True))) for row in data[1:]]
        if not all(isinstance(row, dict) for row in data):
            raise ValueError(_JSON_SHAPES)
        return [record for row in data for record in _records(row)]
    if not isinstance(data, dict):
        raise ValueError(_JSON_SHAPES)
    if {"columns", "data"} <= data.keys() <= {"columns", "data", "index"}:  # pandas' split
        return _records([data["columns"], *data["data"]] if isinstance(data["data"], list) else 0)
    if data and all(isinstance(x, dict) and all(map(str.isdigit, x)) for x in data.values()):
        rows = dict.fromkeys(chain.from_iterable(data.values()))  # pandas' columns
        _check_shape(len(rows), len(data))
        return [{title: column.get(row) for title, column in data.items()} for row in rows]
    lists = {name: value for name, value in data.items() if isinstance(value, list)}
    if not lists:
        return [data]
    if len(lists) == 1:
        inner = _records(*lists.values())
    elif len(set(map(len, lists.values()))) == 1:
        inner = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    else:
        raise ValueError("its lists differ in length")
    shared = [(name, value) for name, value in data.items() if name not in lists]
    _check_shape(len(inner), len(shared))
    return [_unrepeated([*shared, *record.items()]) for record in inner]


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    """`{"Z": {"mu": {"n": 1}}}` has the one title `Z mu n`."""
    pairs: list[tuple[str, Any]] = []
    for name, value in record.items():
        if isinstance(value, list):
            raise ValueError(f"{shorten(name)} holds a list, and a cell holds one value")
        if isinstance(value, dict):
            pairs += [(f"{name} {inner}", each) for inner, each in _flat(value).items()]
        else:
            pairs.append((name, value))
    return _unrepeated(pairs)


def parquet_page(file: BinaryIO, most_bytes: int) -> Page:
    return page_of(_parquet_rows(file, most_bytes), most_bytes)


def _parquet_rows(file: BinaryIO, most_bytes: int) -> Iterator[Iterable[Any]]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def values(column: pa.Array) -> list[Any]:
        if not pa.types.is_dictionary(column.type):
            return column.to_pylist()
        # A long text that is repeated stays one object.
        indices = column.indices.to_pylist()
        words = {i: column.dictionary[i].as_py() for i in set(indices) - {None}}
        return list(map(words.get, indices))

    try:
        about = pq.read_metadata(file)
        _check_shape(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), most_bytes)
        schema = about.schema.to_arrow_schema()
        if nested := [each.name for each in schema if pa.types.is_nested(each.type)]:
            raise InputError(f"the column {shorten(nested[0])} holds more than one value a cell")
        yield schema.names
        for batch in pq.ParquetFile(file, read_dictionary=schema.names).iter_batches(4096):
            yield from zip(*map(values, batch.columns), strict=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, OverflowError) as error:
        raise InputError(f"is a damaged Parquet file: {shorten(str(error))}") from None
