"""A second reader of k3pc archives, written from docs/format/README.md and the pages that it links.

It shows that those pages are complete. It is slow, holds the whole file in memory, and decodes every
blob except `octree`.
"""

from dataclasses import dataclass

from meaning import read_meaning
from metadata import Column, read_description, read_sources
from primitives import require
from sections import read_sections
from tile_index import Index, Summary, read_index
from tiles import Tile


@dataclass(frozen=True)
class Layer:
    index: Index
    tiles: list[Tile]


class Archive:
    def __init__(self, file: bytes) -> None:
        sections = read_sections(file)
        self.description = read_description(sections[b"DESC", 0])
        self.sources = read_sources(sections[b"SRCS", 0])
        self.meaning = read_meaning(sections[b"MEAN", 0]) if (b"MEAN", 0) in sections else None
        self.layers = [
            read_layer(sections[b"INDX", n], sections[b"TILE", n], self.description.stored_columns(n))
            for n in range(1 + len(self.description.resolutions))
        ]

    def records(self, layer: int = 0) -> list[bytes]:
        """The values of each point, end to end, in the order of the sources if that is kept."""
        columns = self.description.columns
        stored = range(len(self.description.stored_columns(layer)))
        rows = [row for tile in self.layers[layer].tiles for row in zip(*map(tile.keys, stored), strict=True)]
        if len(stored) > len(columns):
            rows.sort(key=lambda row: row[-1])
            require([row[-1] for row in rows] == list(range(len(rows))), "points are numbered wrongly")
        return [b"".join(map(Column.value_bytes, columns, row)) for row in rows]

    def check_summaries(self) -> None:
        """Checks that the index says exactly what each tile and each cell holds."""
        for layer in self.layers:
            for tile, summary in zip(layer.tiles, layer.index.tiles, strict=True):
                check_tile(tile, summary)
            for cell in layer.index.cells:
                below = [layer.index.tiles[tile] for tile in cell.tiles]
                require(cell.summary == merge(below), "a cell's summary is not that of its tiles")


def read_layer(index_section: bytes, tile_section: bytes, columns: list[Column]) -> Layer:
    index = read_index(index_section)
    length = index.places[-1][1] if index.places else 0
    require(length == len(tile_section), "the tiles do not fill their section")
    places = zip(index.places, index.tiles, strict=True)
    return Layer(index, [Tile(tile_section[start:end], row.points, columns) for (start, end), row in places])


def check_tile(tile: Tile, summary: Summary) -> None:
    classes: set[int] = set()
    for number, (column, expected) in enumerate(zip(tile.columns, summary.ranges, strict=True)):
        if tile.readable(number):
            keys = tile.keys(number)
            require(len(keys) == summary.points, f"the index has a wrong count for {column.name}")
            require((min(keys), max(keys)) == expected, f"the index has a wrong range for {column.name}")
            if (column.name, column.type) == ("classification", "u8"):
                classes = set(keys)
    require(classes == summary.classes, "the index has wrong classes")


def merge(summaries: list[Summary]) -> Summary:
    by_column = zip(*(summary.ranges for summary in summaries), strict=True)
    return Summary(
        points=sum(summary.points for summary in summaries),
        classes=frozenset(number for summary in summaries for number in summary.classes),
        ranges=[(min(low for low, _ in ranges), max(high for _, high in ranges)) for ranges in by_column],
    )
