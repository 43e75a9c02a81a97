"""Streams, sparse lists and wide lists: docs/format/streams.md."""

from collections.abc import Sequence

from ans import read_tokens, token_value
from primitives import BitFields, Cursor, require
from rice import read_rice

FIRST_SHAPE = 8


def read_stream(cursor: Cursor, count: int, contexts: Sequence[int] = ()) -> list[int]:
    if count == 0:
        return []
    first = cursor.byte()
    mode, parameter = first & 3, first >> 2
    bits = BitFields(cursor)
    if mode == 0:
        if parameter >= FIRST_SHAPE:
            return read_rice(cursor, count, contexts, parameter - FIRST_SHAPE)
        require(parameter <= 2, f"a stream begins with the unknown byte {first}")
        if parameter == 0:
            return [cursor.varint()] * count
        return [bits.unary() for _ in range(count)] if parameter == 1 else read_sparse(cursor, count)
    if mode == 1:
        least = cursor.varint()
        return [least + bits.field(parameter) for _ in range(count)]
    if mode == 2:
        return [bits.golomb(parameter) for _ in range(count)]
    mantissa, low, smoothing = parameter & 7, parameter >> 3 & 1, parameter >> 4
    tokens = read_tokens(cursor, count, contexts, low, smoothing)
    return [token_value(token, mantissa, low, bits) for token in tokens]


def read_sparse(cursor: Cursor, count: int) -> list[int]:
    present = cursor.varint()
    gaps = read_stream(cursor, present)
    values = read_stream(cursor, present)
    numbers: list[int] = []
    for gap, value in zip(gaps, values, strict=True):
        require(len(numbers) + gap < count, "a sparse list is too long")
        numbers += [0] * gap + [value]
    return numbers + [0] * (count - len(numbers))


def read_wide(cursor: Cursor, count: int) -> list[int]:
    lows = read_stream(cursor, count)
    highs = read_sparse(cursor, count)
    return [high << 32 | low for low, high in zip(lows, highs, strict=True)]
