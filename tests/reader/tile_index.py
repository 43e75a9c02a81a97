"""The k³-tree, the places of tiles, and their summaries: docs/format/tile-index.md."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from primitives import U64, Cursor, require

DEEPEST_LEVEL = 21


@dataclass(frozen=True)
class Summary:
    points: int
    classes: frozenset[int]
    ranges: list[tuple[int, int]]  # the least and greatest key of each stored column


@dataclass(frozen=True)
class Node:
    tiles: range
    summary: Summary


@dataclass(frozen=True)
class Index:
    places: list[tuple[int, int]]  # where each tile begins and ends
    tiles: list[Summary]
    cells: list[Node]  # inner nodes and leaves, each after its children


class BitVector:
    """Bits with `rank`, and a position from which fields are read in turn."""

    def __init__(self, cursor: Cursor) -> None:
        words = cursor.take(8 * cursor.unsigned(8))
        length = cursor.unsigned(8)
        bits = [byte >> place & 1 for byte in words for place in range(8)]
        require(0 <= len(bits) - length < 64 and not any(bits[length:]), "a bit vector has a wrong length")
        self.bits = bits[:length]
        self.ranks = [0, *accumulate(self.bits)]
        self.ones = self.ranks[-1]
        self.position = 0

    def rank(self, position: int) -> int:
        return self.ranks[min(position, len(self.bits))]

    def field(self, width: int) -> int:
        self.position += width
        require(self.position <= len(self.bits), "a bit vector is too short")
        return sum(bit << place for place, bit in enumerate(self.bits[self.position - width : self.position]))

    def used_up(self) -> bool:
        return self.position == len(self.bits)


def read_index(section: bytes) -> Index:
    cursor = Cursor(section)
    header = Cursor(cursor.take(cursor.unsigned(8)))
    require(not any(cursor.take(-cursor.position % 8)), "the index's header is not padded with zeros")
    inner_slots, leaf_slots, branching, low, high, chunks, flags = (BitVector(cursor) for _ in range(7))
    columns, low_width = header.varint(), header.varint()

    high_ones = [position for position, bit in enumerate(high.bits) if bit]
    ends = [(position - tile) << low_width | low.field(low_width) for tile, position in enumerate(high_ones)]

    leaves = leaf_slots.ones or 1
    lengths = [leaves] * 2 + [len(ends) + branching.ones] * (5 + 2 * columns)
    first_tiles, tile_counts, *arrays = (read_array(header, chunks, flags, length) for length in lengths)
    require(not header.rest() and not cursor.rest(), "the index has bytes left over")
    require(low.used_up() and chunks.used_up() and flags.used_up(), "the index has bits left over")

    rows = [to_summary(row) for row in zip(*arrays, strict=True)]
    leaf_tiles = [range(first, first + count) for first, count in zip(first_tiles, tile_counts, strict=True)]
    cells = Tree(inner_slots, leaf_slots, branching, leaf_tiles, rows).walk() if ends else []
    return Index(list(pairwise([0, *ends])), rows[: len(ends)], cells)


def read_array(header: Cursor, chunks: BitVector, flags: BitVector, length: int) -> list[int]:
    """Decodes a whole directly addressable code, level by level."""
    values = [header.varint()] * length
    levels = header.varint()
    shift = header.varint() if levels else 0
    unfinished = list(range(length))
    for level in range(levels):
        width = header.varint()
        for place in unfinished:
            values[place] = (values[place] + (chunks.field(width) << shift)) & U64
        if level < levels - 1:
            unfinished = [place for place in unfinished if flags.field(1)]
        shift += width
    return values


def to_summary(row: tuple[int, ...]) -> Summary:
    classes = frozenset(number for number in range(256) if row[1 + number // 64] >> number % 64 & 1)
    ranges = [(least, least + span) for least, span in zip(row[5::2], row[6::2], strict=True)]
    return Summary(row[0], classes, ranges)


class Tree:
    """A depth-first walk over the vectors `T`, `H` and `B`."""

    def __init__(
        self, t: BitVector, h: BitVector, b: BitVector, leaf_tiles: list[range], rows: list[Summary]
    ) -> None:
        self.t, self.h, self.b = t, h, b
        self.leaf_tiles = leaf_tiles
        self.rows = rows
        self.tiles = len(rows) - b.ones
        self.inner = t.ones + 1 if t.bits or h.bits else 0
        self.cells: list[Node] = []
        require(t.ones + len(h.bits) == 8 * self.inner, "H has a wrong length")
        require(len(b.bits) == self.inner + len(leaf_tiles), "B has a wrong length")

    def walk(self) -> list[Node]:
        root = self.inner_node(0, 0) if self.inner else self.leaf(0)
        require(root.tiles == range(self.tiles), "the tree does not hold every tile")
        require(len(self.cells) == len(self.b.bits), "a node is not reached from the root")
        return self.cells

    def inner_node(self, number: int, level: int) -> Node:
        require(level < DEEPEST_LEVEL, "the tree is too deep")
        children = []
        for slot in range(8 * number, 8 * number + 8):
            rank = self.t.rank(slot)
            if slot < len(self.t.bits) and self.t.bits[slot]:
                children.append(self.inner_node(rank + 1, level + 1))
            elif self.h.bits[slot - rank]:
                children.append(self.leaf(self.h.rank(slot - rank)))
        return self.cell(number, children)

    def leaf(self, number: int) -> Node:
        tiles = [Node(range(tile, tile + 1), self.rows[tile]) for tile in self.leaf_tiles[number]]
        return self.cell(self.inner + number, tiles)

    def cell(self, position: int, children: list[Node]) -> Node:
        require(bool(children), "a node has no child")
        require(all(a.tiles.stop == b.tiles.start for a, b in pairwise(children)), "tiles are out of order")
        require(self.b.bits[position] == (len(children) > 1), "B disagrees with the tree")
        summary = self.rows[self.tiles + self.b.rank(position)] if len(children) > 1 else children[0].summary
        self.cells.append(Node(range(children[0].tiles.start, children[-1].tiles.stop), summary))
        return self.cells[-1]
