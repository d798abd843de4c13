"""Tables whose cells have types, written as lines of text: DataFrames and Parquet."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO

from decoysdp.errors import InputError
from decoysweep.common.text import check_size, plain, shorten
from decoysweep.inputs.formats.grid import MAX_COLUMNS, Aside, Lines, Marks

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 50_000_000
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_OF_A_LIBRARY = re.compile(rb"pandas|ARROW:.*|PARQUET:.*|org\.apache\..*")


def lines_of(
    rows: Iterable[Iterable[Any]],
    most_bytes: int,
    first: int = 0,
    name: str = "",
    marks: Marks | None = None,
) -> Lines:
    def lines() -> Iterator[str]:
        room = most_bytes
        for row in rows:
            texts = []
            for text in map(cell_text, row):  # one long text may fill every cell of a row
                if (room := room - len(text) - 1) < 0:
                    check_size(most_bytes + 1, most_bytes)
                texts.append(text)
            yield ",".join(texts)

    return Lines(lines(), ",", "row", first, name, marks or Marks())


def cell_text(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, float | Decimal):
        text = "" if value != value else str(value).removesuffix(".0")
        # Text such as 1.234 could be read as a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text.lower() else text
    text = re.sub(r"[\0-\x1f]", " ", plain("" if value is None else str(value)))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"has {rows:,} rows of {columns:,} columns; the limits are {MAX_COLUMNS:,} columns and "
            f"{MAX_CELLS:,} cells"
        )


def index_title(titles: Iterable[Any]) -> str:
    """For an index of times that has no name. It is the table's time unless that has its own."""
    has_time = any(re.match(r"(?i)time|date|t$", str(title)) for title in titles)
    return "index" if has_time else "time"


def frame_lines(frame: "pd.DataFrame", most_bytes: int) -> Lines:
    """An index with a name or of times is a column, and titles on several levels are joined."""
    import pandas as pd

    marks = Marks([_attributes(getattr(frame, "attrs", {}))])
    frame = pd.DataFrame(frame)
    if frame.index.name is None and frame.index.dtype.kind in "mM":
        frame = frame.rename_axis(index_title(frame.columns))
    if named := [x for x in frame.index.names if x is not None and x not in frame.columns]:
        frame = frame.reset_index(named)
    check_shape(*frame.shape)
    titles = [" ".join(map(str, x)) if isinstance(x, tuple) else x for x in frame.columns]
    rows = (
        [None if cell is pd.NA or cell is pd.NaT else cell for cell in row]
        for row in frame.itertuples(index=False, name=None)
    )
    return lines_of(chain([titles], rows), most_bytes, marks=marks)


def _attributes(pairs: Mapping[Any, Any]) -> list[Aside]:
    return [Aside("the table's metadata", f"{key}: {value}") for key, value in pairs.items()]


def parquet_lines(file: BinaryIO, most_bytes: int) -> Lines:
    marks = Marks()
    return lines_of(_parquet_rows(file, most_bytes, marks), most_bytes, marks=marks)


def _parquet_rows(file: BinaryIO, most_bytes: int, marks: Marks) -> Iterator[Iterable[Any]]:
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
        check_shape(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups), most_bytes)
        schema = about.schema.to_arrow_schema()
        if nested := [each.name for each in schema if pa.types.is_nested(each.type)]:
            raise InputError(f"the column {shorten(nested[0])} holds more than one value a cell")
        for pairs in filter(None, (about.metadata, *(each.metadata for each in schema))):
            own = [pair for pair in pairs.items() if not _OF_A_LIBRARY.fullmatch(pair[0])]
            texts = {k.decode(errors="replace"): v.decode(errors="replace") for k, v in own}
            marks.asides.append(_attributes(texts))
        titles = {}  # by place. pandas' row numbers are left out, as they are from a DataFrame.
        for place, each in enumerate(schema):
            if not _UNNAMED_INDEX.fullmatch(each.name):
                titles[place] = each.name
            elif not pa.types.is_integer(each.type):
                is_time = pa.types.is_temporal(each.type)
                titles[place] = index_title(schema.names) if is_time else "index"
        ranges, done = _index_ranges(schema, about.num_rows), 0
        yield [*ranges, *titles.values()]
        for batch in pq.ParquetFile(file, read_dictionary=schema.names).iter_batches(4096):
            index = [each[done : done + len(batch)] for each in ranges.values()]
            yield from zip(*index, *(values(batch.column(n)) for n in titles), strict=True)
            done += len(batch)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, OverflowError, TypeError) as error:
        raise InputError(f"is a damaged Parquet file: {shorten(str(error))}") from None


def _index_ranges(schema: Any, rows: int) -> dict[str, range]:
    """pandas keeps an index with even steps in the metadata alone."""
    about = schema.pandas_metadata
    ranges = {
        str(each["name"]): range(each["start"], each["stop"], each["step"])
        for each in (about.get("index_columns", ()) if isinstance(about, dict) else ())
        if isinstance(each, dict) and each.get("name") not in (None, *schema.names)
    }
    if stale := [name for name, each in ranges.items() if len(each) != rows]:
        raise InputError(f"its index {shorten(stale[0])} is for other rows; save it as a column")
    return ranges
