"""Attribute blobs: docs/format/attributes.md. The caller cuts their keys to the column's width."""

from itertools import accumulate, pairwise

from attributes_1 import predict
from dependencies import Dependencies
from primitives import U32, Cursor, require, signed, unzigzag
from streams import read_sparse, read_stream, read_wide

U16 = 2**16 - 1
STRETCHES = 4
BEGINS_PULSE = 2 | 4  # the point is a first return, or the one before is a last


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


def read_symbol_list(cursor: Cursor, count: int) -> list[int]:
    kinds = cursor.varint()
    if kinds == 0:
        return read_stream(cursor, count)
    ends = list(accumulate(read_stream(cursor, kinds), initial=0))
    listed = read_stream(cursor, ends[-1])
    successors = [listed[start:end] for start, end in pairwise(ends)]
    symbols: list[int] = []
    for place, rank in enumerate(read_stream(cursor, count)):
        symbols.append(successors[symbols[-1] if place % -(-count // STRETCHES) else 0][rank])
    return symbols


def read_labels(cursor: Cursor, count: int, _dependencies: Dependencies) -> list[int]:
    labels, key_bytes = cursor.varint(), cursor.varint()
    parts = [read_stream(cursor, labels) for _ in range(key_bytes)]
    keys = [sum(part[label] << 8 * byte for byte, part in enumerate(parts)) for label in range(labels)]
    return [keys[symbol] for symbol in read_symbol_list(cursor, count)]


def read_pulses(cursor: Cursor, count: int, dependencies: Dependencies) -> list[int]:
    """Gives the bits of the values, and not their keys."""
    first, shift, lag, common, runs = (cursor.varint() for _ in range(5))
    steps = [unzigzag(step) << shift for step in read_wide(cursor, common)]
    starts = list(accumulate(length + 1 for length in read_stream(cursor, runs)))
    gaps = [unzigzag(gap) << shift for gap in read_wide(cursor, runs)]
    for number in range(lag, runs if lag else 0):
        gaps[number] += gaps[number - lag]
    changes = {0: first} | dict(zip(starts, gaps, strict=True))
    unexpected = read_sparse(cursor, count)
    moving = [
        row
        for row, context in enumerate(dependencies.return_contexts)
        if row not in changes and (unexpected[row] or dependencies.basis == 0 or context & BEGINS_PULSE)
    ]
    changes |= {
        row: steps[symbol] for row, symbol in zip(moving, read_symbol_list(cursor, len(moving)), strict=True)
    }
    return list(accumulate(changes.get(row, 0) for row in range(count)))


def read_measure(cursor: Cursor, count: int, dependencies: Dependencies) -> list[int]:
    if dependencies.references:
        return keys_of(cursor, read_band(cursor, count, dependencies.references))
    flags, tracker = cursor.byte(), cursor.varint()
    offsets = [cursor.varint() if dependencies.basis else 0 for _ in range(4)]
    residuals = map(unzigzag, read_stream(cursor, count, dependencies.return_contexts))
    values = []
    for residual, context in zip(residuals, dependencies.return_contexts, strict=True):
        sort = context % 4 if dependencies.basis else 3
        is_tracked = flags >> sort & 1
        values.append(offsets[sort] + residual + is_tracked * tracker & U16)
        tracker += is_tracked * (int(residual / 2) if flags & 16 else residual)
    return keys_of(cursor, values)


def read_band(cursor: Cursor, count: int, references: list[list[int]]) -> list[int]:
    shift, weights = cursor.varint(), [cursor.signed_varint(), cursor.signed_varint()]
    first, has_contexts = cursor.varint(), cursor.varint()
    changes = [[(new >> shift) - (old >> shift) for old, new in pairwise(band)] for band in references]
    contexts = [0] + [min(abs(change).bit_length(), 7) for change in changes[0]] if has_contexts else []
    values = [first]
    for residual, *own in zip(read_stream(cursor, count, contexts)[1:], *changes, strict=True):
        whole = sum((weight + 32 >> 6) * change for weight, change in zip(weights, own, strict=False))
        rest = sum(signed(weight, 6) * change for weight, change in zip(weights, own, strict=False))
        values.append(values[-1] + unzigzag(residual) + whole + (signed(rest + 32, 16) >> 6) & U16)
    return values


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
    return keys_of(cursor, values)


def keys_of(cursor: Cursor, values: list[int]) -> list[int]:
    """Reads the way back from values to keys, and takes it."""
    least, stride = cursor.varint(), cursor.varint()
    if stride:
        remainders = read_sparse(cursor, len(values))
        return [least + value * stride + rest for value, rest in zip(values, remainders, strict=True)]
    keys = list(accumulate(read_wide(cursor, cursor.varint()), initial=least))
    return [keys[value] for value in values]
