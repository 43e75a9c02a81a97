"""GeoPandas reads GeoParquet exports, which are compared with the LAS source as laspy reads it."""

import json
import os
import subprocess

import geopandas
import laspy
import numpy as np
import pyarrow.parquet as pq
import pyproj
import pytest

POINTS = 600_000


def k3pc(*words):
    return subprocess.run(
        [os.environ["K3PC_BINARY"], *map(str, words)], capture_output=True, text=True, check=False
    )


def export(archive, *options):
    path = archive.with_suffix(".geoparquet")
    done = k3pc("query", archive, "--force", "-o", path, *options)
    assert done.returncode == 0, done.stderr
    return path


def build(folder, count, crs, *options):
    """Points all over a square in no order, each with its number as its time."""
    random = np.random.default_rng(1)
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = [0.01] * 3, [500_000, 5_000_000, 0]
    header.add_extra_dim(laspy.ExtraBytesParams("geometry", "u1"))
    if crs:
        header.add_crs(pyproj.CRS(crs))
    las = laspy.LasData(header)
    las.X, las.Y, las.Z = (random.integers(0, most, count) for most in (100_000, 100_000, 2000))
    las.gps_time, las["geometry"] = np.arange(count), np.arange(count) % 200
    las.write(folder / "survey.las")
    assert k3pc("build", folder / "survey.las", "-o", folder / "survey.k3pc", *options).returncode == 0
    return las, folder / "survey.k3pc"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    las, archive = build(tmp_path_factory.mktemp("geoparquet"), POINTS, "EPSG:25832", "--keep-order")
    return las, export(archive)


def test_a_box_gives_the_points_of_a_scan_with_their_columns_and_crs(survey):
    las, path = survey
    box = (500_100.005, 5_000_200.005, 500_300.005, 5_000_350.005)
    frame = geopandas.read_parquet(path, bbox=box).sort_values("gps_time")
    x, y, z = np.array(las.x), np.array(las.y), np.array(las.z)
    within = (box[0] < x) & (x < box[2]) & (box[1] < y) & (y < box[3])
    assert frame.crs == pyproj.CRS("EPSG:25832")
    assert np.array_equal(frame["gps_time"], np.flatnonzero(within))
    assert np.array_equal(frame["geometry"], las["geometry"][within])
    points = frame.get_coordinates(include_z=True)
    np.testing.assert_allclose(points, np.column_stack([x, y, z])[within], rtol=0, atol=1e-8)


def test_row_groups_are_compact_even_if_the_archive_keeps_its_order(survey):
    file = pq.read_metadata(survey[1])
    assert file.num_rows == POINTS and file.num_row_groups >= 5

    def area(group):
        columns = map(group.column, range(group.num_columns))
        ranges = {column.path_in_schema: column.statistics for column in columns}
        width, depth = (ranges[f"bbox.{axis}max"].max - ranges[f"bbox.{axis}min"].min for axis in "xy")
        return width * depth

    # In the order of the source, every group would cover the whole square.
    assert sum(area(file.row_group(at)) for at in range(file.num_row_groups)) < 2 * 1000 * 1000
    geo = json.loads(file.metadata[b"geo"])
    las = survey[0]
    assert geo["columns"][geo["primary_column"]]["bbox"] == pytest.approx(
        [las.x.min(), las.y.min(), las.x.max(), las.y.max()]
    )


@pytest.mark.parametrize("crs", [None, "EPSG:2994", "EPSG:28992+5709", "+proj=tmerc +lon_0=11 +ellps=GRS80"])
def test_the_crs_is_that_of_the_source(tmp_path, crs):
    las, archive = build(tmp_path, 10, crs)
    found = geopandas.read_parquet(export(archive)).crs
    assert found.equals(las.header.parse_crs()) if crs else found is None


def test_flat_and_empty_results_open_and_others_are_refused(tmp_path):
    _, archive = build(tmp_path, 10, "EPSG:25832")
    flat = geopandas.read_parquet(export(archive, "--columns", "y,intensity,x"))
    assert list(flat) == ["intensity", "geometry"] and len(flat) == 10 and not flat.has_z.any()
    assert len(geopandas.read_parquet(export(archive, "--where", "intensity=7"))) == 0
    refused = k3pc("query", archive, "--columns", "x,z", "-o", tmp_path / "no.geoparquet")
    assert "needs the columns x and y" in refused.stderr and not (tmp_path / "no.geoparquet").exists()
