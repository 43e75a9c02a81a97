"""The second reader must arrive at the overviews that `k3pc catalogue` writes."""

import os
import struct
import subprocess
from pathlib import Path

import laspy
import numpy as np

from archive import Archive
from data_set import cells, parse_name, read_catalogue, read_ranges

POINTS, LINKS = 40_000, 51


def read_data_set(folder):
    """Gives the catalogue's entries, the overviews from fine to coarse, and the ranges, once they agree."""
    archives, place = read_catalogue((folder / "k3pc.catalogue").read_bytes()), folder / "k3pc.overviews"
    names = {parse_name(entry.name): entry.name for entry in read_catalogue((place / "index").read_bytes())}
    resolutions = sorted({resolution for resolution, _ in names})
    expected = {
        (resolutions[0] * 2**level, cell): held
        for level in range(len(resolutions))
        for cell, held in cells(archives, resolutions[0], level).items()
    }
    assert len(resolutions) > 1 and names.keys() == expected.keys()

    overviews = {key: Archive((place / names[key]).read_bytes()) for key in sorted(names)}
    for key, overview in overviews.items():
        digests = [f"{entry.digest:016x}" for entry in expected[key] if key[0] == resolutions[0]]
        assert [source.name for source in overview.sources] == digests
        assert (overview.description.columns[-1].name == "(archive)") == bool(digests)
    ranges = read_ranges((place / "ranges").read_bytes(), overviews[max(names)].description.columns[3:])
    return archives, list(overviews.values()), ranges


def test_overviews_across_archives(tmp_path):
    folder, command, positions = tmp_path / "set", os.environ["K3PC_BINARY"], set()
    folder.mkdir()
    for number, west in enumerate([-900_000, 700_000]):
        las, generator = laspy.create(point_format=0), np.random.default_rng(number)
        las.X, las.Y = west + generator.integers(10_000, size=POINTS), generator.integers(9000, size=POINTS)
        las.intensity = generator.integers(10 * number, 100, size=POINTS)
        las.write(tmp_path / "in.las")
        positions |= set(zip(las.X.tolist(), las.Y.tolist(), strict=True))
        subprocess.run([command, "build", tmp_path / "in.las", "-o", folder / f"{number}.k3pc"], check=True)
        # A data set has overviews from 4 million points on.
        for link in range(1, LINKS):
            os.link(folder / f"{number}.k3pc", folder / f"{number}-{link}.k3pc")
    subprocess.run([command, "catalogue", folder], check=True)

    archives, overviews, ranges = read_data_set(folder)
    assert len(archives) == 2 * LINKS
    for overview in (overviews[0], overviews[-1]):
        assert {struct.unpack_from("<2i", record) for record in overview.records()} <= positions
    assert [ranges[entry.digest][0] for entry in (archives[0], archives[-1])] == [(0, 99), (10, 99)]


def test_the_frozen_data_set():
    archives, overviews, ranges = read_data_set(Path(__file__).parent.parent / "frozen/v2-data-set")
    assert [entry.points for entry in archives] == [290 * 290] * 48
    assert len(overviews) == 4 and all(overview.records() for overview in overviews)
    assert {ranges[entry.digest][0] for entry in archives} == {(0, 39), (10, 49)}
