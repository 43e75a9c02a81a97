import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import dask
import laspy
import numpy as np
import pandas
import pytest
from distributed import Client, LocalCluster
from support import assert_same, box, inside, wait_until, write_tile

import k3pc


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def write_tiles(folder, count, points=500):
    """Returns their points as one table, in the order of their GPS times."""
    folder.mkdir(exist_ok=True)
    tiles = [write_tile(folder / f"{column}.laz", column, 0, points) for column in range(count)]
    names = ["gps_time", "intensity", "classification", "x", "y", "z"]
    return pandas.DataFrame(
        {name: np.concatenate([np.asarray(las[name]) for las in tiles]) for name in names}
    )


def times(folder):
    return np.sort(k3pc.open(folder).query(columns="gps_time")["gps_time"])


def test_a_killed_worker_loses_and_doubles_nothing(client, tmp_path):
    expected, output = write_tiles(tmp_path / "laz", 12, 15_000), tmp_path / "set"
    workers = client.run(os.getpid)

    def freeze_a_writer():
        """Stops a worker that has an unfinished archive open."""
        for process in workers.values():
            os.kill(process, signal.SIGSTOP)
            descriptors = f"/proc/{process}/fd"
            files = [os.path.realpath(f"{descriptors}/{number}") for number in os.listdir(descriptors)]
            if any(file.endswith(".partial") for file in files):
                return process
            os.kill(process, signal.SIGCONT)

    with ThreadPoolExecutor(1) as pool:
        building = pool.submit(k3pc.dask.build, tmp_path / "laz", output, client=client)
        wait_until(lambda: any(output.glob("*.k3pc")) or building.done())
        victim = wait_until(freeze_a_writer)
        try:
            with pytest.raises(k3pc.Error, match="still being built"):
                k3pc.open(output)
        finally:
            os.kill(victim, signal.SIGKILL)
        report = building.result(120)
    assert (report.built, report.skipped, report.points) == (12, 0, len(expected))
    assert sorted(path.suffix for path in output.iterdir()) == [".catalogue", *[".k3pc"] * 12]
    np.testing.assert_array_equal(times(output), expected["gps_time"])

    corners, columns = box(150, 10, 420, 60), ["gps_time", "z"]
    frame = k3pc.dask.read(output, box=corners, where={"intensity": (20, 80)}, columns=columns)
    assert (frame.npartitions, list(frame.columns)) == (4, columns)
    assert_same(
        frame.compute(scheduler=client),
        expected,
        inside(expected, corners) & expected.intensity.between(20, 80),
    )


def test_a_second_run_does_only_what_is_missing(tmp_path):
    laz, output = tmp_path / "laz", tmp_path / "set"
    expected = write_tiles(laz, 4)
    whole = (laz / "2.laz").read_bytes()
    (laz / "2.laz").write_bytes(whole[:2000])
    with pytest.raises(k3pc.Error, match=r"(?s)1 of 4 files failed.*2\.laz"):
        k3pc.dask.build(laz, output)
    with pytest.raises(k3pc.Error, match="still being built"):
        k3pc.open(output)
    with pytest.raises(k3pc.Error, match=r"has not done .*2\.laz"):
        k3pc.dask.build(laz / "0.laz", output)
    done = {path: path.stat().st_ino for path in output.glob("*.k3pc")}

    def run(inputs, **options):
        report = k3pc.dask.build(inputs, output, **options)
        np.testing.assert_array_equal(times(output), expected["gps_time"])
        return report.built, report.skipped

    (laz / "2.laz").write_bytes(whole)
    assert run(laz) == (1, 3)
    assert run(f"{laz}/*.laz", codec="lepcc", memory="200M") == (0, 4)
    assert len(done) == 3 and all(path.stat().st_ino == inode for path, inode in done.items())
    next(iter(done)).write_bytes(b"cut short")
    assert run([laz, laz / "0.laz"]) == (1, 3)
    write_tile(laz / "1.laz", 1, 0, points=500, seed=5)
    assert run(laz / "1.laz") == (1, 0)
    laz = laz.rename(tmp_path / "moved")
    assert run(laz) == (0, 4)
    assert run(laz, codec="scan") == (4, 0)
    assert k3pc.open(output).info()["codec"] == "scan"


def test_a_stopped_rebuild_doubles_nothing(tmp_path):
    laz, output = tmp_path / "laz", tmp_path / "set"
    write_tiles(laz, 2)
    k3pc.dask.build(laz, output)
    (laz / "bad.laz").write_bytes(b"LASF")
    with pytest.raises(k3pc.Error, match="1 of 3 files failed"):
        k3pc.dask.build(laz, output, codec="scan")
    (laz / "bad.laz").unlink()
    with pytest.raises(k3pc.Error, match="come from one file"):
        k3pc.dask.build(laz / "0.laz", output, codec="scan")
    report = k3pc.dask.build(laz, output, codec="scan")
    assert (report.built, report.points) == (0, 1000)


def test_files_of_one_name_are_neither_confused_nor_doubled(tmp_path):
    for year in [1, 2]:
        (tmp_path / str(year)).mkdir()
        write_tile(tmp_path / f"{year}/tile.laz", year, 0, points=100 * year)
    k3pc.dask.build(tmp_path / "1", tmp_path / "set")
    with pytest.raises(k3pc.Error, match="name both files as inputs"):
        k3pc.dask.build(tmp_path / "2", tmp_path / "set")
    assert len(k3pc.open(tmp_path / "set")) == 100
    report = k3pc.dask.build([tmp_path / "1", tmp_path / "2"], tmp_path / "set")
    assert (report.built, report.skipped, report.points) == (1, 1, 300)


def test_wrong_arguments_leave_a_data_set_as_it_was(tmp_path):
    write_tiles(tmp_path / "laz", 1)
    k3pc.dask.build(tmp_path / "laz", tmp_path / "set")
    for error, options in [
        (TypeError, {"colour": "red"}),
        (ValueError, {"codec": "zip"}),
        (ValueError, {"tile_points": 0}),
    ]:
        with pytest.raises(error):
            k3pc.dask.build(tmp_path / "laz", tmp_path / "set", **options)
    with pytest.raises(FileNotFoundError):
        k3pc.dask.build(tmp_path / "none*.laz", tmp_path / "set")
    with pytest.raises(ValueError, match="nope"):
        k3pc.dask.read(tmp_path / "set", columns=["nope"])
    assert len(k3pc.open(tmp_path / "set")) == 500


def test_strips_and_projections_keep_every_point_once(tmp_path, monkeypatch):
    expected = write_tiles(tmp_path / "laz", 2, 20_000)
    k3pc.dask.build(tmp_path / "laz", tmp_path / "set")
    frame = k3pc.dask.read(tmp_path / "set", partition_points=2300)
    assert (frame.npartitions, len(frame)) == (18, 40_000)

    decoded, to_pandas = set(), k3pc.Points.to_pandas
    monkeypatch.setattr(k3pc.Points, "to_pandas", lambda points: decoded.update(points) or to_pandas(points))
    np.testing.assert_array_equal(np.sort(frame["gps_time"].compute()), expected["gps_time"])
    assert decoded == {"gps_time"}

    nothing = k3pc.dask.read(tmp_path / "set", box=(0, 0, 1, 1)).compute()
    assert len(nothing) == 0 and nothing.dtypes.equals(frame.dtypes)
    # A bound a hair's breadth beyond the last point is snapped to it.
    west = expected.x.max() + 1e-7
    assert (
        len(k3pc.dask.read(tmp_path / "set", box=(west, 0, west + 1, 1e7)))
        == (expected.x == expected.x.max()).sum()
    )


def test_a_frame_refuses_a_data_set_that_has_changed(tmp_path):
    write_tiles(tmp_path / "laz", 2)
    k3pc.dask.build(tmp_path / "laz", tmp_path / "set")
    frame = k3pc.dask.read(tmp_path / "set")
    shutil.copy(next((tmp_path / "set").glob("1.*")), tmp_path / "set/0.k3pc")
    with pytest.raises(k3pc.Error, match="has changed"):
        frame.compute()


def test_tiles_with_offsets_of_their_own_keep_their_coordinates(tmp_path):
    sources, output, files = tmp_path / "las", tmp_path / "set", []
    sources.mkdir()
    for number, offset in enumerate([500_000.123456789, 501_000.31830988]):
        header = laspy.LasHeader(point_format=1)
        header.scales, header.offsets = np.full(3, 0.001), np.array([offset, 2 * offset, 0])
        las = laspy.LasData(header)
        las.X, las.Y, las.Z = np.random.default_rng(number).integers(50_000, size=(3, 300))
        las.write(sources / f"{number}.las")
        files.append(laspy.read(sources / f"{number}.las"))
        # The second run takes up the catalogue of the first.
        k3pc.dask.build(sources, output)
    assert sorted(path.suffix for path in output.iterdir()) == [".catalogue", ".k3pc", ".k3pc"]
    data_set = k3pc.open(output)
    for points in (data_set.query(), k3pc.dask.read(output, columns=["x", "y"]).compute()):
        for axis in "xy":
            expected = np.concatenate([np.asarray(las[axis]) for las in files])
            np.testing.assert_array_equal(np.sort(points[axis]), np.sort(expected))
    second = data_set.query(where={"x": (500_900, None)}).to_laspy()
    assert list(second.header.offsets) == list(files[1].header.offsets)
    np.testing.assert_array_equal(np.sort(second.X), np.sort(files[1].X))
    with pytest.raises(k3pc.Error, match="no exact common grid"):
        data_set.export(tmp_path / "both.laz")
    with pytest.warns(UserWarning, match="moves a point by up to 0.0005"):
        assert data_set.export(tmp_path / "both.laz", round_coordinates=True) == 600
