"""Python's own ZIP reader and pyproj check scene layer packages."""

import gzip
import hashlib
import json
import os
import struct
import subprocess
import zipfile

import laspy
import numpy as np
import pyproj
import pytest


def package(folder, crs, scales, offsets, steps):
    """A package of points all over a square of so many steps, and those points."""
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = scales, offsets
    header.add_crs(pyproj.CRS(crs))
    las, random = laspy.LasData(header), np.random.default_rng(1)
    las.X, las.Y, las.Z = (random.integers(0, most, 50_000) for most in (steps, steps, 30_000))
    las.write(folder / "a.las")
    for words in (["build", "a.las", "-o", "a.k3pc"], ["query", "a.k3pc", "-o", "a.slpk"]):
        subprocess.run([os.environ["K3PC_BINARY"], *words], check=True, cwd=folder)
    return zipfile.ZipFile(folder / "a.slpk"), las


def document(files, name):
    return json.loads(gzip.decompress(files.read(f"{name}.json.gz")))


def test_the_index_finds_every_file_and_the_crs_has_its_codes(tmp_path):
    files, _ = package(tmp_path, "EPSG:28992+5709", [0.01] * 3, [100_000, 400_000, 0], 100_000)
    *entries, index = files.infolist()
    assert files.testzip() is None and index.filename == "@specialIndexFileHASH128@"
    digests = (
        struct.unpack("<2Q", hashlib.md5(entry.filename.lower().encode()).digest()) for entry in entries
    )
    expected = sorted((*digest, entry.header_offset) for digest, entry in zip(digests, entries, strict=True))
    assert list(struct.iter_unpack("<3Q", files.read(index))) == expected
    reference = document(files, "3dSceneLayer")["spatialReference"]
    assert (reference["wkid"], reference["vcsWkid"]) == (28992, 5709)


@pytest.mark.parametrize(
    "corner, degrees", [((-105.0, 39.7), 0.01), ((151.0, -34.0), 0.5), ((-20.0, 10.0), 60)]
)
def test_the_box_of_a_global_scene_fits_its_points_in_earth_centred_space(tmp_path, corner, degrees):
    files, las = package(tmp_path, "EPSG:4326", [1e-7, 1e-7, 0.01], [*corner, 0], int(degrees * 1e7))
    box = document(files, "nodepages/0")["nodes"][0]["obb"]
    to_earth_centred = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True).transform
    points = np.column_stack(to_earth_centred(*map(np.array, (las.x, las.y, las.z))))
    points -= to_earth_centred(*box["center"])
    # Turn the points back by the quaternion.
    axis, w = -np.array(box["quaternion"][:3]), box["quaternion"][3]
    points += 2 * np.cross(axis, np.cross(axis, points) + w * points)
    reach = abs(points).max(axis=0) / box["halfSize"]
    assert (reach <= 1).all() and (reach > 0.85).all(), reach
