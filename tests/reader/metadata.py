"""The `DESC` and `SRCS` sections, and the keys of each type: docs/format/README.md, "Metadata"."""

import struct
from dataclasses import dataclass

from primitives import require

TYPES = ("u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64")
CODECS = ("lepcc", "scan", "auto", "octree")


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    scale: float = 1.0
    offset: float = 0.0

    @property
    def bits(self) -> int:
        return int(self.type[1:])

    def value_bits(self, key: int) -> int:
        """The bits of the value that has this key."""
        top = 1 << (self.bits - 1)
        if self.type[0] == "u":
            return key
        if self.type[0] == "i" or key & top:
            return key ^ top
        return key ^ (2 * top - 1)

    def key(self, bits: int) -> int:
        """The key of the value that has these bits."""
        top = 1 << (self.bits - 1)
        if self.type[0] == "u":
            return bits
        return bits ^ (2 * top - 1 if self.type[0] == "f" and bits & top else top)

    def value_bytes(self, key: int) -> bytes:
        return self.value_bits(key).to_bytes(self.bits // 8, "little")


@dataclass(frozen=True)
class Description:
    max_error: tuple[float, ...]
    columns: list[Column]
    crs: str
    resolutions: list[float]
    tile_points: int
    point_format: int | None
    codec: str
    keep_order: bool
    grid_bits: int | None

    def stored_columns(self, layer: int) -> list[Column]:
        return [*self.columns, Column("", "u64")] if self.keep_order and layer == 0 else self.columns


@dataclass(frozen=True)
class Source:
    points: int
    tail_offset: int
    name: str
    head: bytes
    tail: bytes


def read_description(section: bytes) -> Description:
    root = len(section) - 56
    tile_points, point_format, codec, keep_order, grid_bits = struct.unpack_from("<I4B", section, root + 48)
    return Description(
        max_error=struct.unpack_from("<3d", section, root),
        columns=[read_column(section, at) for at in elements(section, root + 24, 32)],
        crs=byte_list(section, root + 32).decode(),
        resolutions=[struct.unpack_from("<d", section, at)[0] for at in elements(section, root + 40, 8)],
        tile_points=tile_points,
        point_format=None if point_format == 255 else point_format,
        codec=CODECS[codec],
        keep_order=keep_order == 1,
        grid_bits=grid_bits or None,
    )


def read_column(section: bytes, at: int) -> Column:
    scale, offset, type_number = struct.unpack_from("<dd8xQ", section, at)
    require(1 <= type_number <= len(TYPES), f"unknown column type {type_number}")
    return Column(byte_list(section, at + 16).decode(), TYPES[type_number - 1], scale, offset)


def read_sources(section: bytes) -> list[Source]:
    return [read_source(section, at) for at in elements(section, len(section) - 8, 40)]


def read_source(section: bytes, at: int) -> Source:
    points, tail_offset = struct.unpack_from("<QQ", section, at)
    name, head, tail = (byte_list(section, at + offset) for offset in (16, 24, 32))
    return Source(points, tail_offset, name.decode(), head, tail)


def elements(section: bytes, at: int, size: int) -> range:
    """Where each element of the list at `at` begins."""
    distance, count = struct.unpack_from("<iI", section, at)
    start = at + distance
    require(0 <= start <= len(section) - count * size, "a list lies outside its section")
    return range(start, start + count * size, size)


def byte_list(section: bytes, at: int) -> bytes:
    places = elements(section, at, 1)
    return section[places.start : places.stop]
