"""Join Parquet files of one schema into one file, without decoding their rows.

A file is `PAR1`, its row groups, a footer, the footer's length and `PAR1`. Row groups can be copied
as bytes, and pyarrow can join footers. But it cannot move the file offsets in a footer, so those
are found here. A footer is a `FileMetaData` of Parquet's `parquet.thrift`, in Thrift's compact
protocol.
"""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

_MAGIC = b"PAR1"
# By field ids: a row group's offset, its columns' own and those of their indexes, and the offsets
# of each column's first data, index and dictionary page and of its Bloom filter.
_OFFSETS = {(4, 5), *((4, 1, n) for n in (2, 4, 6)), *((4, 1, 3, n) for n in (9, 10, 11, 14))}
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


@dataclass(frozen=True)
class Fragment:
    """A file taken apart. Its footer has one of the `offsets` between each two of `between`."""

    row_groups: pa.Buffer
    between: list[bytes]
    offsets: list[int]

    def footer_at(self, position: int) -> pq.FileMetaData:
        """The footer for these row groups, if they begin at `position` in a file."""
        footer = bytearray(self.between[0])
        for offset, following in zip(self.offsets, self.between[1:], strict=True):
            # Integers are doubled, to make room for a sign, and written seven bits to a byte.
            number = 2 * (offset - len(_MAGIC) + position)
            while number > 0x7F:
                footer.append(number & 0x7F | 0x80)
                number >>= 7
            footer.append(number)
            footer += following
        return pq.read_metadata(
            pa.BufferReader(_MAGIC + footer + len(footer).to_bytes(4, "little") + _MAGIC)
        )


def fragment_of(file: pa.Buffer) -> Fragment:
    """Take a file apart. It must have no page index, which holds offsets of its own."""
    start = len(file) - 8 - int.from_bytes(file[-8:-4].to_pybytes(), "little")
    scan = _FooterScan(file[start:-8].to_pybytes())
    return Fragment(file[len(_MAGIC) : start], scan.between, scan.offsets)


class SplicedFile:
    """Writes fragments to a new stream. The first one gives the file's schema and metadata."""

    def __init__(self, stream: pa.NativeFile, first: Fragment) -> None:
        self._stream = stream
        stream.write(_MAGIC)
        self._footer = self._copied(first)

    def add(self, fragment: Fragment) -> None:
        self._footer.append_row_groups(self._copied(fragment))

    def finish(self) -> None:
        ending = pa.BufferOutputStream()
        self._footer.write_metadata_file(ending)
        self._stream.write(ending.getvalue()[len(_MAGIC) :])

    def _copied(self, fragment: Fragment) -> pq.FileMetaData:
        footer = fragment.footer_at(self._stream.tell())
        self._stream.write(fragment.row_groups)
        return footer


class _FooterScan:
    def __init__(self, footer: bytes) -> None:
        self._footer, self._at, self._cut = footer, 0, 0
        self.between: list[bytes] = []
        self.offsets: list[int] = []
        self._value(_STRUCT, ())
        self.between.append(footer[self._cut :])

    def _value(self, kind: int, path: tuple[int, ...]) -> None:
        if kind in (_I16, _I32, _I64):
            start, number = self._at, self._varint()
            # An offset of 0 means that there is none.
            if number and path in _OFFSETS:
                self.between.append(self._footer[self._cut : start])
                self.offsets.append(number // 2)
                self._cut = self._at
        elif kind == _STRUCT:
            field = 0
            while header := self._byte():
                field = field + (header >> 4) if header >> 4 else self._varint() // 2
                # A field that is true or false has its value in its header.
                if header & 15 > _FALSE:
                    self._value(header & 15, (*path, field))
        elif kind in (_LIST, _SET):
            header = self._byte()
            for _ in range(header >> 4 if header >> 4 < 15 else self._varint()):
                self._value(header & 15, path)
        elif kind == _BINARY:
            length = self._varint()
            self._at += length
        else:
            self._at += {_TRUE: 1, _FALSE: 1, _BYTE: 1, _DOUBLE: 8}[kind]

    def _byte(self) -> int:
        self._at += 1
        return self._footer[self._at - 1]

    def _varint(self) -> int:
        number = shift = 0
        while (byte := self._byte()) > 0x7F:
            number |= (byte & 0x7F) << shift
            shift += 7
        return number | byte << shift
