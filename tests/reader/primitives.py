"""The terms of docs/format/README.md: varints, zigzag coding, bit fields and checksums."""

import struct
import zlib
from typing import Any

U32 = 2**32 - 1
U64 = 2**64 - 1


class FormatError(Exception):
    """The bytes are not what the specification says."""


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise FormatError(fault)


def check_crc(data: bytes, expected: int, part: str) -> None:
    require(zlib.crc32(data) == expected, f"wrong CRC of {part}")


def unzigzag(coded: int) -> int:
    return (coded >> 1) ^ -(coded & 1)


def signed(number: int, bits: int) -> int:
    """The low `bits` bits of a number, in two's complement."""
    half = 1 << (bits - 1)
    return (number + half) % (2 * half) - half


def i32(number: int) -> int:
    return signed(number, 32)


class Cursor:
    """Reads bytes from front to back."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0

    def take(self, length: int) -> bytes:
        require(self.position + length <= len(self.data), "the data ends too early")
        self.position += length
        return self.data[self.position - length : self.position]

    def rest(self) -> bytes:
        return self.take(len(self.data) - self.position)

    def unpack(self, layout: str) -> tuple[Any, ...]:
        """Little-endian fields, described as for the `struct` module."""
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def byte(self) -> int:
        return self.take(1)[0]

    def varint(self) -> int:
        number = 0
        for shift in range(0, 64, 7):
            byte = self.byte()
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise FormatError("a varint is too long")

    def signed_varint(self) -> int:
        return unzigzag(self.varint())

    def put_next(self, data: bytes) -> None:
        """Makes `data` come before the bytes that are still unread."""
        self.data = data + self.rest()
        self.position = 0


class BitFields:
    """One run of bit fields. Bytes are taken as they are needed, so the run ends at a whole byte."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.pending = 0
        self.pending_bits = 0

    def field(self, width: int) -> int:
        while self.pending_bits < width:
            self.pending |= self.cursor.byte() << self.pending_bits
            self.pending_bits += 8
        value = self.pending & ((1 << width) - 1)
        self.pending >>= width
        self.pending_bits -= width
        return value

    def unary(self) -> int:
        zeros = 0
        while not self.field(1):
            zeros += 1
        return zeros

    def golomb(self, order: int) -> int:
        width = order + self.unary()
        return (1 << width) + self.field(width) - (1 << order)
