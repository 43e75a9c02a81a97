"""The second reader must find in the frozen archives what the Rust reader does."""

import re
import zlib
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from archive import Archive
from primitives import FormatError
from tiles import Tag

TESTS = Path(__file__).parent.parent
FROZEN = {path.stem.removeprefix("v1-"): path.read_bytes() for path in TESTS.glob("frozen/v*.k3pc")}
DIGESTS = {
    name: int(digest, 16)
    for name, digest in re.findall(
        r'\("([\w-]+)", 0x(\w{8})\)', (TESTS / "archive/frozen.rs").read_text("utf-8")
    )
}
OCTREES = sorted(name for name, file in FROZEN.items() if Archive(file).description.codec == "octree")


def as_rust_prints(number):
    return f"{Decimal(repr(number)):f}".removesuffix(".0")


def digest(archive):
    records = archive.records() if archive.description.keep_order else sorted(archive.records())
    schema = "".join(
        f"{column.name} {column.type} {as_rust_prints(column.scale)} {as_rust_prints(column.offset)};"
        for column in archive.description.columns
    )
    return zlib.crc32(schema.encode() + b"".join(records))


def test_every_frozen_archive_has_a_digest():
    assert 0 < len(OCTREES) < len(FROZEN)
    assert FROZEN.keys() == DIGESTS.keys()


@pytest.mark.parametrize("name", sorted(FROZEN.keys() - OCTREES))
def test_points_and_summaries(name):
    archive = Archive(FROZEN[name])
    assert digest(archive) == DIGESTS[name]
    archive.check_summaries()


@pytest.mark.parametrize("name", OCTREES)
def test_octree_archives_up_to_their_blobs(name):
    archive = Archive(FROZEN[name])
    assert {tile.entries[0].tag for tile in archive.layers[0].tiles} == {Tag.OCTREE}
    archive.check_summaries()


def test_every_kind_of_blob_is_frozen():
    tiles = [tile for file in FROZEN.values() for tile in Archive(file).layers[0].tiles]
    assert {entry.tag for tile in tiles for entry in tile.entries} == set(Tag)
    assert Archive(FROZEN["two-leads"]).layers[0].tiles[0].entries[0].tag == Tag.SWEEP


def test_overviews():
    archive = Archive(FROZEN["overviews"])
    listed = re.search(r"const OVERVIEWS: .* = \[(.*)\];", (TESTS / "archive/frozen.rs").read_text("utf-8"))
    found = [zlib.crc32(b"".join(sorted(archive.records(layer)))) for layer in range(1, len(archive.layers))]
    assert found == [int(digest, 16) for digest in listed[1].split(",")]


def test_settings():
    settings = {name: Archive(file).description for name, file in FROZEN.items()}
    assert (settings["lepcc"].codec, settings["lepcc"].tile_points) == ("lepcc", 1500)
    assert (settings["scan"].codec, settings["scan"].max_error) == ("scan", (0, 0, 0))
    assert (settings["keep-order"].codec, settings["keep-order"].keep_order) == ("auto", True)
    assert all(0 < error <= 0.05 for error in settings["max-error"].max_error)
    assert (settings["grid-bits"].grid_bits, settings["octree"].grid_bits) == (10, None)


def test_a_crc_covers_every_byte():
    file = FROZEN["shuffled-volume"]
    for at in range(len(file)):
        with pytest.raises(FormatError):
            Archive(file[:at] + bytes([file[at] ^ 1 << at % 8]) + file[at + 1 :])


@pytest.mark.parametrize("fault", ["count", "range", "classes", "cell"])
def test_a_wrong_summary_is_noticed(fault):
    archive = Archive(FROZEN["shuffled-volume"])
    index = archive.layers[0].index
    right = index.tiles[0]
    if fault == "count":
        index.tiles[0] = replace(right, points=right.points + 1)
    elif fault == "range":
        index.tiles[0] = replace(right, ranges=[*right.ranges[:-1], (0, 0)])
    elif fault == "classes":
        index.tiles[0] = replace(right, classes=frozenset([2]))
    else:
        index.cells[0] = replace(index.cells[0], summary=replace(right, points=1))
    with pytest.raises(FormatError, match=fault):
        archive.check_summaries()


def test_the_example_in_the_specification():
    page = (TESTS.parent / "docs/format/README.md").read_text("utf-8")
    example = page.split("## Example")[1].split("\n## ")[0]
    shown = b""
    for offset, digits in re.findall(r"^\| (\d+) \| `([0-9A-F ]+)` \|", example, re.MULTILINE):
        assert int(offset) == len(shown)
        shown += bytes.fromhex(digits)
    assert shown == FROZEN["shuffled-volume"][:68]
