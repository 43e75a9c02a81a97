"""The rANS streams of format 1: docs/format/version-1.md."""

from collections.abc import Sequence

from primitives import BitFields, Cursor, require, unzigzag

LANES = 32

# For each slot: its token, and that token's frequency and start.
Table = list[tuple[int, int, int]]


def read_tokens(cursor: Cursor, count: int, contexts: Sequence[int], low: int, smoothing: int) -> list[int]:
    """Decodes the tokens of a rANS stream, and leaves the cursor at its carried bytes."""
    settings = cursor.byte()
    precision, level_bits, uses_contexts = 9 + (settings & 3), settings >> 2 & 7, settings >> 5 & 1
    table_count = cursor.byte() + 1
    gain = cursor.varint()
    bits = BitFields(cursor)
    context_map = read_context_map(bits, table_count)
    tables = [read_table(bits, precision, low) for _ in range(table_count)]
    states = [cursor.unsigned(4) for _ in range(LANES)]

    rows = -(-count // LANES)
    tokens = [0] * (rows * LANES)
    means = [0] * LANES
    for row in range(rows):
        for lane in range(LANES):
            place = lane * rows + row
            context = contexts[place] if uses_contexts and place < len(contexts) else 0
            level = min(means[lane] * gain >> 12, (1 << level_bits) - 1)
            table = tables[context_map[(context << level_bits | level) % 256]]
            slot = states[lane] % len(table)
            token, frequency, start = table[slot]
            state = frequency * (states[lane] >> precision) + slot - start
            states[lane] = state if state >= 1 << 16 else state << 16 | cursor.unsigned(2)
            means[lane] += (16 * token - means[lane]) >> smoothing
            tokens[place] = token
    require(not any(tokens[count:]), "a stream's padding is not token 0")
    cursor.put_next(b"".join((state & 0xFFFF).to_bytes(2, "little") for state in states))
    return tokens[:count]


def read_context_map(bits: BitFields, table_count: int) -> list[int]:
    context_map = [0] * 256
    if table_count > 1:
        table = 0
        for context in range(bits.field(8) + 1):
            if bits.field(1):
                table = bits.field((table_count - 1).bit_length())
            context_map[context] = table
    return context_map


def read_table(bits: BitFields, precision: int, low: int) -> Table:
    last_token = bits.golomb(3)
    order = bits.field(2)
    roots: list[int] = []
    for token in range(last_token + 1):
        earlier = roots[token - 1 - low] if token > low else 0
        roots.append(earlier + unzigzag(bits.golomb(order)))
    require(min(roots) >= 0 and 0 < max(roots) < 4096, "a table's roots are out of range")

    slots = 1 << precision
    used = sum(root > 0 for root in roots)
    scale = ((slots - used) << 32) // sum(root**2 for root in roots)
    frequencies = [1 + (root**2 * scale >> 32) if root else 0 for root in roots]
    frequencies[roots.index(max(roots))] += slots - sum(frequencies)
    table: Table = []
    for token, frequency in enumerate(frequencies):
        table += [(token, frequency, len(table))] * frequency
    return table


def token_value(token: int, mantissa: int, low: int, raw_bits: BitFields) -> int:
    high = token >> low
    width = max((high >> mantissa) - 1, 0)
    return ((high - (width << mantissa)) << width | raw_bits.field(width)) << low | token & low
