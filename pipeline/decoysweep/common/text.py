"""Text and numbers as people's editors and spreadsheets save them."""

import codecs
import difflib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO

from decoysdp.errors import InputError

_PIECE = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u2009−–“”‘’", "   --\"\"''", "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_AS_WINDOWS = "decoysweep.cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 are read in the code page of a Western Windows."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


class InputWarning(UserWarning):
    """A file was read, but not all of it was used."""


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with plain spaces, quotes and line ends."""
    with naming(path), opened(path, most_bytes) as file:
        return "".join(text_pieces(file, most_bytes))


@contextmanager
def naming(where: object) -> Iterator[None]:
    """Put a file's name, if there is one, before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


@contextmanager
def opened(path: Path, most_bytes: int) -> Iterator[BufferedReader]:
    try:
        with path.open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size, most_bytes)
            yield file
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def check_size(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        limit = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
        raise InputError(f"larger than the limit of {limit}")


def text_pieces(file: BinaryIO, most_bytes: int) -> Iterator[str]:
    """As `read_text`, a piece at a time. A pipe has no size to check beforehand."""
    data = file.read(_PIECE)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    errors = _AS_WINDOWS if encoding == "utf-8" else "replace"
    decoder = codecs.getincrementaldecoder(encoding)(errors=errors)
    size, held = 0, ""
    while data:
        check_size(size := size + len(data), most_bytes)
        later = file.read(_PIECE)
        text = held + decoder.decode(data, final=not later)
        if "\0" in text:
            raise InputError("not a text file; save it as plain text")
        held = "\r" if later and text.endswith("\r") else ""  # half of a line's end, perhaps
        yield plain(re.sub("\r+\n?", "\n", text.rstrip(held)))
        data = later


def plain(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else text.translate(_TYPOGRAPHY)


def to_decimal(text: str) -> Decimal:
    """A number with a decimal point or a decimal comma.

    >>> to_decimal(" 0,25 "), to_decimal("1E-8")
    (Decimal('0.25'), Decimal('1E-8'))
    """
    text = text.strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text} is ambiguous: write {text.replace(',', '')} or use a point")
    try:
        if _NUMBER.fullmatch(text):
            return Decimal(text.replace(",", "."))
    except InvalidOperation:
        pass
    raise ValueError(f"{shorten(text)} is not a number")


@lru_cache(maxsize=4096)
def _folded(name: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "_", name.strip().lower())


def folded(name: str) -> str:
    """A name without regard to case, or to spaces, hyphens and underscores between its words."""
    return _folded(name) if len(name) < 200 else _folded.__wrapped__(name)


def suggestion(name: str, known: Iterable[str]) -> str:
    known = list(known)
    nearest = difflib.get_close_matches(name[:100], known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(known)}"


def shorten(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: object) -> str:
    """Text that cannot steer a terminal or break a line."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
