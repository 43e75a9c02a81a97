import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import duckdb
import laspy
import numpy as np
import polars
import pyarrow
import pytest
from support import SOUTH, WEST, assert_same, box, inside, wait_until, write_tile

import k3pc

BOX = box(10, 20, 60, 70)


@pytest.fixture
def las(survey):
    return survey[0]


@pytest.fixture
def archive(survey):
    return k3pc.open(survey[1])


def test_an_archive_describes_itself(archive, las):
    assert len(archive) == archive.info()["points"] == archive.count() == 60_000
    assert archive.bounds == (*las.xyz.min(axis=0), *las.xyz.max(axis=0))
    assert archive.columns[:4] == ["x", "y", "z", "intensity"]
    assert archive.verify() == []
    assert_same(archive.query(), las)


def test_a_cache_of_tiles_changes_no_answer(survey, las):
    archive = k3pc.open(survey[1], tile_cache=10_000_000)
    for _ in range(2):
        assert_same(archive.query(), las)
    with pytest.raises(ValueError, match="tile_cache"):
        k3pc.open(survey[1], tile_cache=-1)


@pytest.mark.parametrize(
    ("where", "scan"),
    [
        ({"intensity": (20, 80)}, lambda las: (las.intensity >= 20) & (las.intensity <= 80)),
        ({"intensity": slice(20, 80)}, lambda las: (las.intensity >= 20) & (las.intensity < 80)),
        ({"intensity": (None, np.float32(9.5))}, lambda las: las.intensity < 10),
        (
            {"classification": np.uint8(2), "z": (5.005, None)},
            lambda las: (las.classification == 2) & (las.Z > 500),
        ),
        ({"classification": [2, 6]}, lambda las: np.isin(las.classification, [2, 6])),
        ({"classification": np.array([1, 5])}, lambda las: np.isin(las.classification, [1, 5])),
        ({"height": (10, 20)}, lambda las: (las.height.array >= 50) & (las.height.array <= 150)),
        ({"serial": (2**63 + 1, 2**63 + 99)}, lambda las: (las.gps_time >= 1) & (las.gps_time <= 99)),
    ],
)
def test_filters_agree_with_a_scan(archive, las, where, scan):
    keep = inside(las, BOX) & scan(las)
    assert archive.count(BOX, where) == keep.sum() > 0
    assert_same(archive.query(box=BOX, where=where), las, keep)


def test_regions_agree_with_a_scan(archive, las):
    keep = inside(las, BOX)
    assert_same(archive.get_region(np.array(BOX)), las, keep)
    for ends in [(20, 80), ((20, 80),)]:
        found = archive.filter_attribute_region(BOX, "intensity", *ends)
        assert_same(found, las, keep & (las.intensity >= 20) & (las.intensity <= 80))
    assert_same(archive.query((*BOX[:2], 0, *BOX[2:], 3.005)), las, keep & (las.Z <= 300))
    ring = [BOX[:2], (BOX[2], BOX[1]), BOX[2:], (BOX[0], BOX[3]), BOX[:2]]
    assert_same(archive.query(polygon={"type": "Polygon", "coordinates": [ring]}), las, keep)

    centre = np.array([WEST + 50.003, SOUTH + 50.001, 10.002])
    offsets = las.xyz - centre
    assert_same(archive.query(circle=(*centre[:2], 9)), las, np.hypot(*offsets.T[:2]) <= 9)
    distances = np.linalg.norm(offsets, axis=1)
    assert_same(archive.query(sphere=(*centre, 9)), las, distances <= 9)
    assert list(archive.nearest(centre, 20)["gps_time"]) == list(np.argsort(distances)[:20])
    assert 0 < len(archive.query(max_points=500)) <= 500
    assert 0 < archive.count(resolution=10) < 1000


def test_arrays_share_the_memory_of_the_result_and_outlive_it(archive, las):
    points = archive.query(columns=["gps_time", "x"])
    assert points.columns == list(dict(points)) == ["gps_time", "x"]
    table = pyarrow.table(points)
    for name in points:
        assert not points[name].flags.owndata and not points[name].flags.writeable
        assert np.shares_memory(points[name], table[name].chunk(0).to_numpy())
    times, stored = points["gps_time"], points.stored("x")
    del points, table
    gc.collect()
    archive.query()
    np.testing.assert_array_equal(stored[np.argsort(times)], las.X)


def test_an_empty_result_keeps_its_columns(archive):
    points = archive.query(box=(0, 0, 1, 1))
    assert (len(points), points["x"].dtype, points["intensity"].dtype) == (0, np.float64, np.uint16)
    assert pyarrow.table(points).column_names == archive.columns
    assert len(points.to_laspy()) == len(points.to_pandas()) == 0
    assert list(archive.batches(box=(0, 0, 1, 1))) == []


def test_batches_give_the_same_points(archive):
    batches = list(archive.batches(columns=["gps_time"]))
    assert len(batches) > 1
    np.testing.assert_array_equal(
        np.concatenate([batch["gps_time"] for batch in batches]), archive.query()["gps_time"]
    )
    assert len(next(archive.batches())) == len(batches[0])


def test_duckdb_and_polars_read_results(archive, las):
    keep = inside(las, BOX)
    classes, counts = np.unique(np.asarray(las.classification)[keep], return_counts=True)
    for points in [archive.query(BOX), archive.batches(BOX)]:
        found = duckdb.sql("SELECT classification, count(*) FROM points GROUP BY 1 ORDER BY 1").fetchall()
        assert found == list(zip(classes, counts, strict=True))
        assert_same(polars.DataFrame(points).to_dict(), las, keep)
    assert duckdb.sql("SELECT max(z) FROM archive").fetchall() == [(las.z.max(),)]


def test_results_convert_to_laspy_and_export(archive, las, tmp_path):
    keep = inside(las, BOX)
    assert archive.export(tmp_path / "part.laz", BOX) == keep.sum()
    for copy in [archive.query(BOX).to_laspy(), laspy.read(tmp_path / "part.laz")]:
        assert copy.points.array[np.argsort(copy.gps_time)].tobytes() == las.points.array[keep].tobytes()
        assert list(copy.header.offsets) == list(las.header.offsets)


def test_text_keeps_every_digit(tmp_path):
    (tmp_path / "fine.csv").write_text("x,y,z\n0.123456789,1,2\n500000.987654321,3,4\n")
    with pytest.warns(UserWarning, match="more digits"):
        k3pc.build(tmp_path / "fine.csv", tmp_path / "fine.k3pc")
    points = k3pc.open(tmp_path / "fine.k3pc").query()
    np.testing.assert_allclose(np.sort(points["x"]), [0.123456789, 500000.987654321], rtol=0, atol=2e-10)


@pytest.mark.parametrize("codec", ["scan", "auto", "octree"])
def test_build_options_reach_the_library(tmp_path, codec):
    las = write_tile(tmp_path / "tile.laz", 0, 0, points=500)
    report = k3pc.build([tmp_path], tmp_path / "a.k3pc", codec=codec, keep_order=True, memory="256M")
    assert (report.points, report.bytes) == (500, (tmp_path / "a.k3pc").stat().st_size)
    archive = k3pc.open(tmp_path / "a.k3pc", mapped=False)
    assert archive.info()["codec"] == codec
    np.testing.assert_array_equal(archive.query()["x"], las.x)


def test_errors_are_ordinary_exceptions(survey, archive, tmp_path):
    path = survey[1]
    with pytest.raises(FileNotFoundError, match="nowhere"):
        k3pc.open(tmp_path / "nowhere")
    with pytest.raises(k3pc.Error, match="not a k3pc archive") as caught:
        k3pc.open(path.with_suffix(".laz"))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        k3pc.build(path.with_suffix(".laz"), path)
    with pytest.raises(ValueError, match="codec"):
        k3pc.build(path.with_suffix(".laz"), tmp_path / "a.k3pc", codec="zip")
    for wrong in [
        {"box": (1, 2, 3)},
        {"box": (3, 3, 1, 1)},
        {"columns": ["nope"]},
        {"where": {"z": (1, 2, 3)}},
    ]:
        with pytest.raises(ValueError):
            archive.query(**wrong)
        with pytest.raises(ValueError):
            next(archive.batches(**wrong))
    with pytest.raises(TypeError):
        archive.query(where={"z": ("low", "high")})
    with pytest.raises(KeyError, match="there are x"):
        archive.query(columns="x")["y"]


def test_damage_is_reported_however_the_points_are_read(survey, tmp_path):
    data = bytearray(survey[1].read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "bad.k3pc").write_bytes(data)
    archive = k3pc.open(tmp_path / "bad.k3pc")
    assert "tile" in archive.verify()[0]
    for read in [archive.query, lambda: list(archive.batches())]:
        with pytest.raises(k3pc.Error, match="tile"):
            read()
    with pytest.raises(pyarrow.ArrowException, match="tile"):
        pyarrow.table(archive)


def test_an_archive_serves_threads_and_other_processes(archive, las):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(archive.count, [BOX] * 8)) == [inside(las, BOX).sum()] * 8
    assert len(archive.query()) == 60_000
    # The child has none of the threads that the query above started.
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(len(archive.query()) != 60_000)
    )
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
    assert_same(pickle.loads(pickle.dumps(archive)).query(), las)


@pytest.fixture(scope="module")
def endless(survey, tmp_path_factory):
    """120 million points, as hard links to one archive, and as many again to its source."""
    folder = tmp_path_factory.mktemp("endless")
    for number in range(2000):
        for suffix in [".k3pc", ".laz"]:
            os.link(survey[1].with_suffix(suffix), folder / f"{number}{suffix}")
    return folder


@pytest.mark.parametrize("threads", [0, 1])
@pytest.mark.parametrize("corners", [None, box(1, 1, 99, 99)])
def test_a_large_result_is_right_too(survey, las, tmp_path, corners, threads):
    for number in range(20):
        os.link(survey[1], tmp_path / f"{number}.k3pc")
    points = k3pc.open(tmp_path, threads=threads).query(corners, columns=["x", "height", "gps_time"])
    keep = np.flatnonzero(inside(las, corners or box(-1, -1, 101, 101)))
    assert_same(points, las, keep.repeat(20))


def test_ctrl_c_ends_a_query_that_has_released_the_gil(endless):
    archive = k3pc.open(endless)
    # The timer can only send its signal while the query does not hold the GIL. Had the query run on,
    # it would have come to the missing archive at the end, and raised another error.
    (endless / "999.k3pc").unlink()
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt) as caught:
        timer.start()
        archive.count(where={"intensity": 7, "height": (1, 9), "z": (1, 9)})
    assert caught.value.__context__ is None
    assert archive.count(box=(0, 0, 1, 1)) == 0


def test_ctrl_c_ends_a_build_and_leaves_no_file(endless, tmp_path):
    script = "import sys, k3pc; k3pc.build(sys.argv[1], sys.argv[2], threads=1)"
    command = [sys.executable, "-c", script, endless, tmp_path / "all.k3pc"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        try:
            wait_until(lambda: any(tmp_path.iterdir()))
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
    assert list(tmp_path.iterdir()) == []
