"""What every format is read into: lines of text, and the table that is found among them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_COLUMNS = 1000
UNCOMPUTED = "#FORMULA!"  # stands for a workbook's formula that has no value


class Aside(NamedTuple):
    """Text in a file that is no part of its table."""

    where: str
    text: str


@dataclass
class Marks:
    """What a file shows besides its cells. It is complete once the last row has been read."""

    asides: list[Iterable[Aside]] = field(default_factory=list)
    is_hidden: bool = False  # the whole sheet
    hidden_rows: set[int] = field(default_factory=set)  # by number
    hidden_columns: set[int] = field(default_factory=set)  # by place, from 0
    merged: dict[int, list[int]] = field(default_factory=dict)  # a row's places, filled from above
    units: dict[tuple[int, str], str] = field(default_factory=dict)  # a place and a format's text
    unended_line: int | None = None  # the last, if it has no line end


@dataclass(frozen=True)
class Lines:
    """A text file, or any other table written as one."""

    lines: Iterator[str]
    delimiters: str = ",;\t| "
    place: str = "line"  # what a message calls a row
    first: int = 1  # the first line's number
    name: str = ""
    marks: Marks = field(default_factory=Marks)


class Row(NamedTuple):
    number: int
    cells: list[str]  # as many as the header has
    fault: str = ""
    beyond: str = ""  # what stands to the right of the last title
    comment: str = ""  # the whole line, if it starts with #


@dataclass(frozen=True)
class Grid:
    header: list[str]
    all_rows: Iterator[Row]  # those that are not empty
    place: str
    marks: Marks
    notes: tuple[str, ...] = ()
    above: Iterable[Aside] = ()

    @property
    def rows(self) -> Iterator[Row]:
        """Those that are no comments."""
        return (row for row in self.all_rows if not row.comment)

    @property
    def is_transposed(self) -> bool:
        return self.place == "column"


def quoted(cells: Iterable[str]) -> str:
    """Several cells of a line, as one text."""
    return " | ".join(filter(None, cells))
