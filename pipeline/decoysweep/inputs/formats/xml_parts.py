"""The XML parts of a workbook, read as streams, so that no part can swell in memory.

openpyxl builds a whole row before it can be counted, and its streaming reader shows neither hidden
rows nor merged cells.
"""

import posixpath
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from decoysdp.errors import InputError

_PIECE = 2**16
_LONGEST_ELEMENT = 2**20
_DEEPEST = 64
_MOST_ELEMENTS = 500_000  # of a part that holds no cells


class Element(NamedTuple):
    """Names are without their prefixes."""

    name: str
    attributes: dict[str, str]
    text: str
    parent: str


def too_large(what: str) -> InputError:
    return InputError(f"has {what}; save the table alone, as CSV")


def pieces(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The part's bytes, cut only before a tag."""
    rest = b""
    with archive.open(part) as file:
        while piece := file.read(_PIECE):
            whole, mark, tail = (rest + piece).rpartition(b"<")
            if len(rest := mark + tail) > _LONGEST_ELEMENT:
                raise too_large(f"a cell or a tag of over {_LONGEST_ELEMENT >> 20} MiB")
            yield whole
    yield rest


def elements(archive: zipfile.ZipFile, part: str, most: int = _MOST_ELEMENTS) -> Iterator[Element]:
    """Each element as it ends, and so after those inside it."""
    parser, ended, texts = expat.ParserCreate(), list[Element](), list[str]()
    stack: list[tuple[str, dict[str, str]]] = [("", {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        stack.append((name.rpartition(":")[2], attributes))
        texts.clear()
        if len(stack) > _DEEPEST:
            raise ValueError("its XML is nested too deeply")

    def end(_: str) -> None:
        ended.append(Element(*stack.pop(), "".join(texts), stack[-1][0]))
        texts.clear()

    def forbid(*_: object) -> None:
        raise ValueError("its XML declares a document type")  # whose entities could swell

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = texts.append, forbid
    parser.buffer_text = True
    for piece in pieces(archive, part):
        parser.Parse(piece, False)
        if (most := most - len(ended)) < 0:
            raise too_large("more styles, texts or other entries than can be read")
        yield from ended
        ended.clear()
    parser.Parse(b"", True)
    yield from ended


def related(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """By their ids, the kinds and the names of the parts to which this one refers."""
    folder, name = posixpath.split(part)
    if (listing := f"{folder}/_rels/{name}.rels") not in archive.NameToInfo:
        return {}
    return {
        each["Id"]: (
            posixpath.basename(each["Type"]),
            posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/"),
        )
        for tag, each, _, _ in elements(archive, listing)
        if tag == "Relationship" and each.get("TargetMode") != "External"
    }


def is_set(attributes: dict[str, str], name: str) -> bool:
    return attributes.get(name) in ("1", "true")
