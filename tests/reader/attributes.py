"""The four attribute blobs: docs/format-scan.md. The caller cuts their keys to the column's width."""

from itertools import accumulate, pairwise

from dependencies import Dependencies
from primitives import U32, Cursor, i32, require, unzigzag
from streams import read_sparse, read_stream, read_wide


def read_runs(cursor: Cursor, count: int, _dependencies: Dependencies) -> list[int]:
    key = cursor.varint()
    changes = cursor.varint()
    lengths = read_stream(cursor, changes)
    steps = read_wide(cursor, changes)
    require(sum(lengths) + changes < count, "runs are longer than their tile")
    keys: list[int] = []
    for length, step in zip(lengths, steps, strict=True):
        keys += [key] * (length + 1)
        key += unzigzag(step + 1)
    return keys + [key] * (count - len(keys))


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


def read_delta(cursor: Cursor, count: int, dependencies: Dependencies) -> list[int]:
    contexts, predictions = (
        predict(cursor, dependencies.references)
        if dependencies.references
        else (dependencies.return_contexts, [0] * count)
    )
    start = cursor.varint()
    values = read_stream(cursor, count, contexts)
    if start:
        changes = (unzigzag(value) + predicted for value, predicted in zip(values, predictions, strict=True))
        values = [(start - 1 + total) & U32 for total in accumulate(changes)]

    least, stride = cursor.varint(), cursor.varint()
    if stride:
        remainders = read_sparse(cursor, count)
        return [least + value * stride + rest for value, rest in zip(values, remainders, strict=True)]
    keys = list(accumulate(read_wide(cursor, cursor.varint()), initial=least))
    return [keys[value] for value in values]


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
