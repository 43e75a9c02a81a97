"""No-data values, regions in other systems, notes, and what must not end the interpreter."""

import os
import shutil
import subprocess
import sys
import warnings

import laspy
import numpy as np
import pyarrow
import pytest

import k3pc
from k3pc import _native
from k3pc._options import Narrowing

POINTS = 1000
MISSING = np.arange(POINTS) % 4 == 0


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """Points in UTM zone 32, of which every fourth has no tree, height or weight."""
    folder, numbers = tmp_path_factory.mktemp("marked"), np.arange(POINTS)
    header = laspy.LasHeader(point_format=1, version="1.2")
    header.scales, header.offsets = [0.01] * 3, [500_000, 4_000_000, 0]
    keys = np.array([1, 1, 0, 1, 3072, 0, 1, 32632], "<u2").tobytes()
    header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=keys))
    header.add_extra_dim(laspy.ExtraBytesParams("tree", "i4", no_data=[2**31 - 1]))
    header.add_extra_dim(laspy.ExtraBytesParams("height", "i2", scales=[0.5], offsets=[0], no_data=[-1]))
    header.add_extra_dim(laspy.ExtraBytesParams("weight", "f4", no_data=[-9999]))
    las = laspy.LasData(header)
    las.X, las.Y, las.Z, las.classification = numbers * 10, numbers % 100 * 10, numbers, numbers % 8
    for name, marker in [("tree", 2**31 - 1), ("height", -1), ("weight", -9999)]:
        las.points.array[name] = np.where(MISSING, marker, numbers)
    las.write(folder / "marked.las")
    k3pc.build(folder / "marked.las", folder / "marked.k3pc", keep_order=True)
    return k3pc.open(folder / "marked.k3pc")


def test_no_data_values_are_missing(marked):
    points = marked.query()
    assert [points[name].dtype for name in ("tree", "height", "weight")] == ["i4", "f8", "f4"]
    assert (points["tree"].max(), points.stored("tree").max()) == (POINTS - 1, 2**31 - 1)
    assert marked.count(where={"tree": (1, None)}) == (~MISSING).sum()
    frame, table = points.to_pandas(), pyarrow.table(marked.batches())
    for name in ("tree", "height", "weight"):
        assert np.array_equal(np.ma.masked_invalid(points[name]).mask, MISSING)
        assert np.array_equal(frame[name].isna(), MISSING)
        assert np.array_equal(table[name].is_null(), MISSING)
    assert np.array_equal(points.to_laspy().points.array["height"] == -1, MISSING)


def test_regions_in_other_systems_come_with_the_notes_of_the_command(marked):
    ring = [(8.9, 36.0), (9.1, 36.0), (9.1, 36.2), (8.9, 36.2)]
    with pytest.warns(UserWarning, match="taken as longitude and latitude") as caught:
        assert marked.count(polygon={"type": "Polygon", "coordinates": [ring]}) == POINTS
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="misses the archive"):
        assert marked.count(box=(8.9, 36.0, 9.1, 36.2)) == 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert marked.count(box=np.array([8.9, 36.0, 9.1, 36.2]), region_crs=4326) == POINTS
        assert marked.count(circle=(500_050, 4_000_005, "7m")) == marked.count(circle=(500_050, 4_000_005, 7))


def test_a_tuple_of_classes_is_a_range_with_a_warning(marked):
    with pytest.warns(UserWarning, match=r"every class from 2 to 6; write \[2, 6\]"):
        assert marked.count(where={"classification": (2, 6)}) == 625
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert marked.count(where={"classification": [2, 6]}) == 250
        assert marked.count(where={"classification": range(2, 7), "intensity": (0, 9)}) == 625
        assert len(marked.filter_attribute_region(marked.bounds, "classification", 2, 6)) == 625


def test_type_checkers_know_every_option():
    arguments = {"box", "where", "columns", "nearest"}
    options = {name.replace("-", "_") for name in _native.query_options()}
    assert set(Narrowing.__annotations__) == options - arguments | {"threads"}


@pytest.mark.parametrize("as_folder", [False, True])
def test_an_archive_that_is_shortened_raises(survey, tmp_path, as_folder):
    path = shutil.copy(survey[1], tmp_path)
    archive = k3pc.open(tmp_path if as_folder else path, mapped=True)
    os.truncate(path, 100)
    with pytest.raises((k3pc.Error, OSError), match="survey"):
        archive.query()


TOO_LARGE = """
import resource, sys, k3pc
archive = k3pc.open(sys.argv[1], threads=1)
archive.count(where={"intensity": 3})
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (size, size))
try:
    archive.query()
except MemoryError as error:
    print(error, len(archive.query(box=archive.bounds[:2] * 2, columns="x")) >= 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the memory as Linux does")
def test_a_result_too_large_for_memory_raises(survey, tmp_path):
    for copy in range(1000):
        os.link(survey[1], tmp_path / f"{copy}.k3pc")
    done = subprocess.run([sys.executable, "-c", TOO_LARGE, tmp_path], capture_output=True, text=True)
    assert "does not fit in memory" in done.stdout, done.stderr
