"""A catalogue and the overviews across its archives: docs/format/data-set.md."""

import math
import struct
import zlib
from collections import defaultdict
from dataclasses import dataclass

from metadata import TYPES, Column
from primitives import U64, Cursor, check_crc, require

CATALOGUE_MAGIC = b"\x89K3CT\r\n\x1a"
RANGES_MAGIC = b"\x89K3RG\r\n\x1a"
HAS_MEANINGS, HAS_VERSIONS = 1, 2
CELL_CUBES = 192


@dataclass(frozen=True)
class Entry:
    name: str
    attributes: list[Column]
    fingerprint: int
    size: int
    points: int
    least: list[float]
    greatest: list[float]

    @property
    def digest(self) -> int:
        corners = struct.unpack("<6Q", struct.pack("<6d", *self.least, *self.greatest))
        state = 0
        for word in (self.fingerprint, self.size, self.points, *corners):
            state = split_mix(state ^ word)
        return state


def split_mix(seed: int) -> int:
    mixed = (seed + 0x9E3779B97F4A7C15) & U64
    mixed = ((mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9) & U64
    mixed = ((mixed ^ mixed >> 27) * 0x94D049BB133111EB) & U64
    return mixed ^ mixed >> 31


def after_magic(file: bytes, magic: bytes) -> Cursor:
    require(file.startswith(magic), "the magic is wrong")
    check_crc(file[:-4], int.from_bytes(file[-4:], "little"), "the file")
    return Cursor(file[len(magic) : -4])


def text(cursor: Cursor) -> str:
    return cursor.take(cursor.unsigned(4)).decode()


def read_layout(cursor: Cursor, flags: int) -> list[Column]:
    """Gives only the attributes."""
    cursor.byte()
    text(cursor)
    count = cursor.unsigned(4)
    attributes = [Column(text(cursor), TYPES[cursor.byte() - 1], *cursor.unpack("2d")) for _ in range(count)]
    cursor.take(cursor.unsigned(4) if flags & HAS_MEANINGS else 0)
    cursor.take(4 if flags & HAS_VERSIONS else 0)
    return attributes


def read_catalogue(file: bytes) -> list[Entry]:
    cursor = after_magic(file, CATALOGUE_MAGIC)
    version, flags, layout_count, entry_count = cursor.unpack("HHII")
    require(version == 1 and flags <= HAS_MEANINGS | HAS_VERSIONS, "the catalogue needs a newer reader")
    layouts, entries = [read_layout(cursor, flags) for _ in range(layout_count)], []
    for _ in range(entry_count):
        name = text(cursor)
        layout, fingerprint, size, points, *_ = cursor.unpack("II6Q")
        extent, scale, offset = cursor.unpack("6i"), cursor.unpack("3d"), cursor.unpack("3d")
        *_, overviews = cursor.unpack("3dI3BI")
        cursor.take(8 * overviews)
        least, greatest = ([extent[2 * a + end] * scale[a] + offset[a] for a in range(3)] for end in (0, 1))
        entries.append(Entry(name, layouts[layout], fingerprint, size, points, least, greatest))
    require(not cursor.rest(), "bytes follow the entries")
    return entries


def cells(archives: list[Entry], finest: float, level: int) -> dict[tuple[int, int, int], list[Entry]]:
    """The archives in each cell of a level, by its X, Y and digest."""
    found = defaultdict(list)
    for entry in filter(lambda entry: entry.points, archives):
        centre = [(entry.least[axis] + entry.greatest[axis]) / 2 for axis in (0, 1)]
        x, y = (math.floor(along / (CELL_CUBES * finest)) >> level for along in centre)
        found[x, y].append(entry)
    return {(x, y, sum(entry.digest for entry in held) & U64): held for (x, y), held in found.items()}


def parse_name(name: str) -> tuple[float, tuple[int, int, int]]:
    """The resolution of an overview, and its cell."""
    resolution, x, y, digest = name.removesuffix(".overview").split("_")
    return float(resolution), (int(x), int(y), int(digest, 16))


def read_ranges(file: bytes, attributes: list[Column]) -> dict[int, list[tuple[float, ...]]]:
    """By each archive's digest. The attributes must have no no-data values."""
    cursor, described = after_magic(file, RANGES_MAGIC), b""
    for column in attributes:
        name, code = column.name.encode(), TYPES.index(column.type) + 1
        described += struct.pack("<QQddQQ", len(name), code, column.scale, column.offset, 0, 0) + name
    require(cursor.unsigned(4) == zlib.crc32(described), "the ranges are of other attributes")
    ranges = {}
    while cursor.position < len(cursor.data):
        digest = cursor.unsigned(8)
        ranges[digest] = [cursor.unpack("2d") for _ in attributes]
    return ranges
