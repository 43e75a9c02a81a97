"""The attribute blobs that only format 1 has: docs/format/version-1.md."""

from itertools import accumulate, pairwise

from dependencies import Dependencies
from primitives import Cursor, i32, require, unzigzag
from streams import read_stream, read_wide


def read_symbols(cursor: Cursor, count: int, dependencies: Dependencies) -> list[int]:
    keys = read_wide(cursor, cursor.varint())
    return [keys[symbol] for symbol in read_stream(cursor, count, dependencies.return_contexts)]


def read_steps(cursor: Cursor, count: int, dependencies: Dependencies) -> list[int]:
    first, shift, lag, common, escaped = (cursor.varint() for _ in range(5))
    symbols = read_stream(cursor, count, dependencies.return_contexts)
    steps = [unzigzag(step) << shift for step in read_wide(cursor, common)]
    escapes = [unzigzag(escape) << shift for escape in read_wide(cursor, escaped)]
    require(symbols.count(0) == escaped, "a wrong number of escapes")
    if lag:
        for number in range(lag, escaped):
            escapes[number] += escapes[number - lag]
    next_escapes = iter(escapes)
    changes = (steps[symbol - 1] if symbol else next(next_escapes) for symbol in symbols)
    return [first + total for total in accumulate(changes)]


def predict(cursor: Cursor, references: list[list[int]]) -> tuple[list[int], list[int]]:
    """The context of each point of a delta blob, and the change that its references predict."""
    shift, weight_a, weight_b = cursor.varint(), cursor.signed_varint(), cursor.signed_varint()
    changes = [[0] + [(new >> shift) - (old >> shift) for old, new in pairwise(r)] for r in references]
    both = len(changes) == 2
    contexts, predictions = [], []
    for a, b in zip(changes[0], changes[1] if both else [0] * len(changes[0]), strict=True):
        size = min(abs(a).bit_length(), 7)
        disagreement = sum(abs(a - b) >= bound for bound in (1, 3, 8)) if both else 0
        contexts.append(size + 8 * disagreement)
        predictions.append(i32(weight_a * a + weight_b * b + 32) >> 6)
    return contexts, predictions
