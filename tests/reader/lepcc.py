"""The xyz blob of LEPCC, as archives hold it: docs/format/lepcc.md."""

from itertools import accumulate, islice

from primitives import U32, BitFields, Cursor, require

CHECKSUM_RUN = 359


def read_lepcc(cursor: Cursor, count: int, origin: list[int]) -> list[list[int]]:
    """Gives the stored integers of x, y and z."""
    magic, version, expected, size, points, zero = cursor.unpack("10sHIq72xII")
    require((magic, version, zero) == (b"LEPCC     ", 1, 0), "not a LEPCC blob of version 1")
    require((size, points) == (len(cursor.data), count), "a LEPCC blob has a wrong size or count")
    require(checksum(cursor.data[16:]) == expected, "wrong checksum of a LEPCC blob")
    row_steps, row_counts, column_steps, heights = (read_list(cursor) for _ in range(4))

    steps = iter(column_steps)
    xs: list[int] = []
    ys: list[int] = []
    for row, length in zip(accumulate(row_steps), row_counts, strict=True):
        xs += accumulate(islice(steps, length))
        ys += [row] * length
    return [[least + index for index in axis] for least, axis in zip(origin, (xs, ys, heights), strict=True)]


def read_list(cursor: Cursor) -> list[int]:
    return [least + value for least in read_block(cursor) for value in read_block(cursor)]


def read_block(cursor: Cursor) -> list[int]:
    first = cursor.byte()
    require(not first & 32 and first >> 6 < 3, "a LEPCC block that archives do not use")
    count = cursor.unsigned(4 >> (first >> 6))
    bits = BitFields(cursor)
    return [bits.field(first & 31) for _ in range(count)]


def checksum(data: bytes) -> int:
    def reduce(total: int) -> int:
        return (total & 0xFFFF) + ((total & U32) >> 16)

    words = [high << 8 | low for high, low in zip(data[::2], data[1::2], strict=False)]
    a = b = 0xFFFF
    for start in range(0, len(words), CHECKSUM_RUN):
        for word in words[start : start + CHECKSUM_RUN]:
            a += word
            b += a
        a, b = reduce(a), reduce(b)
    if len(data) % 2:
        a += data[-1] << 8
        b += a
    return (reduce(b) << 16 | reduce(a)) & U32
