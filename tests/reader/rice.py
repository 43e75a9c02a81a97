"""Adaptive Rice codes: docs/format/streams.md."""

from collections.abc import Sequence
from itertools import accumulate

from primitives import BitFields, Cursor, require

SHAPES = (
    (1, 0, 0, 0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7),
    (0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5),
    (0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7),
    (0, 0, 0, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12),
    (0, 0, 1, 1, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12),
    (0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13),
    (0, 0, 0, 0, 2),
    (0, 0, 1),
)
STEPS = (-1, 0, 1, 2, 3, 3, 4)
ESCAPE = (0, 32)
MAX_LEVEL = 127


def read_rice(cursor: Cursor, count: int, contexts: Sequence[int], shape: int) -> list[int]:
    widths = SHAPES[shape]
    bins = [*zip(accumulate((2**width for width in widths), initial=0), widths, strict=False), ESCAPE]
    second, third = cursor.take(2)
    top, context_bits, fraction_bits = (second & 31) + 1, second >> 5, third >> 5
    level = (2 * (third & 31) + 1) << fraction_bits >> 1
    least = cursor.varint()
    offsets = cursor.unpack(f"{2**context_bits}b") if context_bits else ()

    bits = BitFields(cursor)
    tokens = [bits.unary() for _ in range(count)]
    values = []
    for place, token in enumerate(tokens):
        require(level <= MAX_LEVEL, "a Rice code's level is too high")
        offset = offsets[contexts[place] % len(offsets)] if offsets else 0
        start, bin_width = bins[token]
        width = min(bin_width + (min(max(level + offset, 0), MAX_LEVEL) >> fraction_bits), top)
        values.append(least + (start >> bin_width << width | bits.field(width)))
        if fraction_bits:
            level = max(level + STEPS[min(token, len(STEPS) - 1)], 0)
    return values
