"""Coordinates along a Z-order curve: docs/format/beam.md, "Curve"."""

from itertools import accumulate

from primitives import Cursor, i32, require, unzigzag
from streams import read_stream, read_wide


def read_curve(cursor: Cursor, count: int) -> list[list[int]]:
    """Gives the stored integers of x, y and z."""
    axes = cursor.varint()
    require(axes in (2, 3), f"a curve of {axes} axes")
    origin = [cursor.signed_varint() for _ in range(3)]
    gaps = read_wide(cursor, count)
    positions = list(accumulate(gaps))
    offsets = [[every_nth_bit(position >> axis, axes) for position in positions] for axis in range(axes)]
    if axes == 2:
        contexts = [min(gap.bit_length() // 2, 15) for gap in gaps]
        offsets.append(list(accumulate(map(unzigzag, read_stream(cursor, count, contexts)))))
    return [[i32(least + offset) for offset in axis] for least, axis in zip(origin, offsets, strict=True)]


def every_nth_bit(number: int, n: int) -> int:
    return sum((number >> n * place & 1) << place for place in range(number.bit_length() // n + 1))
