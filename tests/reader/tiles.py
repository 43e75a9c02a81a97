"""A tile's directory, and the blobs that its entries name: docs/format/README.md, "Tiles"."""

from dataclasses import dataclass, field
from enum import IntEnum
from itertools import accumulate

from attributes import read_delta, read_labels, read_measure, read_pulses, read_runs
from attributes_1 import read_steps, read_symbols
from beam import read_beam
from curve import read_curve
from dependencies import read_dependencies
from lepcc import read_lepcc
from metadata import Column
from primitives import Cursor, check_crc, require, unzigzag
from streams import read_stream
from sweep import read_sweep

Tag = IntEnum(
    "Tag",
    "ZERO CONSTANT SHARED LEPCC SWEEP CURVE OCTREE ORDER RUNS SYMBOLS DELTA STEPS "
    "PLACES LABELS MEASURE PULSES BEAM",
    start=0,
)
COORDINATE_READERS = {Tag.SWEEP: read_sweep, Tag.BEAM: read_beam}
ATTRIBUTE_READERS = {
    Tag.RUNS: read_runs,
    Tag.SYMBOLS: read_symbols,
    Tag.DELTA: read_delta,
    Tag.STEPS: read_steps,
    Tag.LABELS: read_labels,
    Tag.MEASURE: read_measure,
    Tag.PULSES: read_pulses,
}


@dataclass
class Entry:
    tag: Tag
    number: int = 0  # the key of a constant, or the column that holds a shared one
    origin: list[int] = field(default_factory=list)
    blob: bytes = b""


def read_entries(tile: bytes, columns: int) -> list[Entry]:
    """Gives an entry for each stored column and one for the order, with their checked blobs."""
    cursor = Cursor(tile)
    directory_crc = cursor.unsigned(4)
    directory = Cursor(cursor.take(cursor.varint()))
    check_crc(tile[4 : cursor.position], directory_crc, "a tile's directory")
    entries = []
    for _ in range(columns + 1):
        tag = directory.byte()
        require(tag < len(Tag), f"blob tag {tag} needs a newer reader")
        entry = Entry(Tag(tag))
        if tag in (Tag.CONSTANT, Tag.SHARED):
            entry.number = directory.varint()
        elif tag != Tag.ZERO:
            entry.blob = cursor.take(directory.varint())
            check_crc(entry.blob, directory.unsigned(4), "a blob")
        if tag == Tag.LEPCC:
            entry.origin = [directory.signed_varint() for _ in range(3)]
        entries.append(entry)
    require(not directory.rest() and not cursor.rest(), "a tile has bytes left over")
    require(entries[1:3] == [Entry(Tag.SHARED, 0)] * 2, "y and z are not held with x")
    require(entries[-1].tag in (Tag.ZERO, Tag.ORDER, Tag.PLACES), "a tile's last entry is not its order")
    return entries


def read_places(cursor: Cursor, count: int) -> list[int]:
    sums, usual = cursor.varint(), cursor.signed_varint()
    places = [unzigzag(value) + usual for value in read_stream(cursor, count)]
    for _ in range(sums):
        places = list(accumulate(places))
    return [place % 2 ** max((count - 1).bit_length(), 1) for place in places]


class Tile:
    def __init__(self, data: bytes, count: int, columns: list[Column]) -> None:
        self.count = count
        self.columns = columns
        self.entries = read_entries(data, len(columns))
        self.decoded: dict[int, list[int]] = {}

    def readable(self, column: int) -> bool:
        """False for what an octree blob holds, which this reader does not decode."""
        return self.entries[self.holder(column)].tag != Tag.OCTREE

    def keys(self, column: int) -> list[int]:
        """A column's key in each row."""
        keys = self.keys_in_blob_order(column)
        if self.holder(column) == 0 or self.entries[-1].tag == Tag.ZERO:
            return keys
        places = self.blob_values(len(self.columns))
        if self.entries[-1].tag == Tag.PLACES:
            return [key for _, key in sorted(zip(places, keys, strict=True))]
        return [keys[place] for place in places]

    def holder(self, column: int) -> int:
        return self.entries[column].number if self.entries[column].tag == Tag.SHARED else column

    def keys_in_blob_order(self, column: int) -> list[int]:
        holder = self.holder(column)
        if self.entries[holder].tag in (Tag.ZERO, Tag.CONSTANT):
            return [self.entries[holder].number] * self.count
        values = self.blob_values(holder)
        if holder == 0:
            return [value + 2**31 for value in values[column * self.count : (column + 1) * self.count]]
        sharers = [other for other in range(len(self.columns)) if other != holder == self.holder(other)]
        shift = 8 * [holder, *sharers].index(column)
        mask = (1 << self.columns[column].bits) - 1
        if self.entries[holder].tag == Tag.PULSES:
            return [self.columns[column].key(bits & mask) for bits in values]
        return [value >> shift & mask for value in values]

    def blob_values(self, number: int) -> list[int]:
        """What the blob of an entry decodes to. Coordinates come as all x, then all y, then all z."""
        if number not in self.decoded:
            cursor = Cursor(self.entries[number].blob)
            self.decoded[number] = self.decode(self.entries[number], cursor)
            require(not any(unused := cursor.rest()) and len(unused) <= 64, "a blob has bytes left over")
        return self.decoded[number]

    def decode(self, entry: Entry, cursor: Cursor) -> list[int]:
        if entry.tag == Tag.OCTREE:
            raise NotImplementedError("this reader does not decode octree blobs")
        if entry.tag == Tag.ORDER:
            return read_stream(cursor, self.count)
        if entry.tag == Tag.PLACES:
            return read_places(cursor, self.count)
        if entry.tag == Tag.LEPCC:
            x, y, z = read_lepcc(cursor, self.count, entry.origin)
        elif entry.tag == Tag.CURVE:
            x, y, z = read_curve(cursor, self.count)
        else:
            dependencies = read_dependencies(cursor, self.count, self.columns, self.keys_in_blob_order)
            if entry.tag in ATTRIBUTE_READERS:
                return ATTRIBUTE_READERS[entry.tag](cursor, self.count, dependencies)
            x, y, z = COORDINATE_READERS[entry.tag](cursor, self.count, dependencies)
        return x + y + z
