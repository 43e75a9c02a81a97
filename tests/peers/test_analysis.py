"""Features, clips, statistics, rasters and nearest points of real surveys, against other libraries."""

import io
import os
import resource
import sqlite3
import subprocess
from decimal import Decimal
from pathlib import Path

import geopandas
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from las_files import k3pc, write
from scipy.spatial import cKDTree

DATA = Path(__file__).parents[3] / "shared" / "data"
SURVEYS = {"ign-hd": "*77055_*.laz", "autzen": "*.laz"}


class Survey:
    """Both surveys have steps of 0.01, so `steps` are their coordinates as exact integers."""

    def __init__(self, name, folder):
        self.name, files = name, sorted((DATA / name).glob(SURVEYS[name]))
        tiles = [laspy.read(file) for file in files]
        columns = ["x", "y", "z", "intensity", "classification", "gps_time"]
        self.points = pd.DataFrame({name: np.concatenate([tile[name] for tile in tiles]) for name in columns})
        self.steps = np.rint(self.points[["x", "y"]].to_numpy() * 100).astype(np.int64)
        self.crs, self.archive = tiles[0].header.parse_crs(), folder / "survey.k3pc"
        k3pc("build", *files, "-o", self.archive)

    def some(self, count, seed=1):
        """Real points, in steps."""
        return np.random.default_rng(seed).choice(self.steps, count, replace=False)

    def within(self, geometry, distance):
        """The points near a geometry in steps. With whole numbers Shapely has no doubt about an edge."""
        low, high = np.reshape(geometry.bounds, (2, 2)) + np.array([[-distance], [distance]])
        rows = np.flatnonzero(((low <= self.steps) & (self.steps <= high)).all(axis=1))
        return self.points.iloc[rows[shapely.dwithin(geometry, shapely.points(self.steps[rows]), distance)]]


@pytest.fixture(scope="module", params=SURVEYS)
def survey(request, tmp_path_factory):
    if not DATA.parent.is_dir():
        pytest.skip("needs ../shared")
    return Survey(request.param, tmp_path_factory.mktemp("survey"))


def table_of(*arguments):
    return pd.read_csv(io.StringIO(k3pc(*arguments).stdout))


def in_units(geometries, crs, **properties):
    shapes = [shape and shapely.transform(shape, lambda steps: steps / 100) for shape in geometries]
    return geopandas.GeoDataFrame(properties, geometry=shapes, crs=crs)


def shapes_of(survey, kind):
    """Each has a real point on its edge, or exactly 5 from it."""
    places = survey.some(6)
    if kind == "points":
        return [shapely.Point(place + np.array([300, 400])) for place in places]
    if kind == "lines":
        bend = np.array([[-900, 500], [700, 500], [1500, 2100]])
        return [shapely.LineString(place + bend) for place in places]
    ring = np.array([[-600, -300], [1200, 600], [900, 2000], [-1000, 1500]])
    hole = np.array([[0, 500], [500, 900], [-200, 1300]])
    polygons = [shapely.Polygon(place + ring, [place + hole]) for place in places]
    return [*polygons, shapely.MultiPolygon([polygons[0], shapely.affinity.translate(polygons[0], 2500, 0)])]


def described(values):
    spread = values.std(ddof=1) if len(values) > 1 else np.nan
    ends = (
        [values.min(), values.max(), values.mean(), spread, np.percentile(values, 95)] if len(values) else []
    )
    return [len(values), *(ends or [np.nan] * 5)]


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg", "csv"])
@pytest.mark.parametrize(("kind", "buffer"), [("points", 5), ("lines", 5), ("polygons", 0), ("polygons", 5)])
def test_each_feature_has_the_statistics_of_its_points(survey, tmp_path, ending, kind, buffer):
    shapes, path = [*shapes_of(survey, kind), None], tmp_path / f"plots.{ending}"
    names = [f"Forêt {number}" for number in range(len(shapes))]
    frame = in_units(shapes, survey.crs, name=names, serial=2**53 + 1 + np.arange(len(shapes)))
    frame.to_wkt(rounding_precision=2).to_csv(path, index=False) if ending == "csv" else frame.to_file(path)
    options = ["--buffer", buffer] if buffer else []
    found = table_of("stats", survey.archive, "--features", path, "--where", "classification!=7,18", *options)
    assert list(found) == ["name", "serial", "count", "min", "max", "mean", "std", "p95"]
    assert (list(found["name"]), list(found["serial"])) == (names, list(frame["serial"]))
    inside = [survey.within(shape, 100 * buffer) if shape else survey.points[:0] for shape in shapes]
    expected = [
        described(points["z"][~points["classification"].isin([7, 18])].to_numpy()) for points in inside
    ]
    np.testing.assert_allclose(found.iloc[:, 2:], expected, rtol=1e-11)
    union = int(k3pc("query", survey.archive, "--polygon", path, "--count", *options).stdout)
    assert union == len(set().union(*(points.index for points in inside))) > 0


@pytest.mark.parametrize("ending", ["geojson", "shp", "gpkg"])
@pytest.mark.parametrize("kind", ["points", "lines", "polygons"])
def test_features_in_another_crs_find_the_same_points(survey, tmp_path, ending, kind):
    shapes, path = shapes_of(survey, kind), tmp_path / f"plots.{ending}"
    # Plain GeoJSON is in WGS 84, which lies over a metre from autzen's datum.
    crs = {"geojson": 4326, "shp": 3857, "gpkg": survey.crs.geodetic_crs}[ending]
    in_units(shapes, survey.crs).to_crs(crs).to_file(path)
    counts = table_of("stats", survey.archive, "--features", path, "--buffer", "2m", "--stat", "count")[
        "count"
    ]
    distance = 200 / survey.crs.axis_info[0].unit_conversion_factor
    least, most = ([len(survey.within(shape, distance + slack)) for shape in shapes] for slack in (-0.3, 0.3))
    assert (least <= counts).all() and (counts <= most).all() and sum(least) > 0


def test_whole_statistics_as_parquet_equal_numpys(survey, tmp_path):
    columns, percents = ["z", "intensity", "gps_time"], [0.1, 50, 99.99]
    statistics = "count,min,max,mean,std,p95," + ",".join(f"p{percent}" for percent in percents)
    arguments = ["stats", survey.archive, "--column", ",".join(columns), "--stat", statistics]
    k3pc(*arguments, "--memory", "100K", "-o", tmp_path / "all.parquet")
    found = pd.read_parquet(tmp_path / "all.parquet")
    assert list(found)[:2] == ["z_count", "z_min"] and found["z_count"].dtype == np.int64
    all_values = [survey.points[column].to_numpy(float) for column in columns]
    expected = [[*described(values), *np.percentile(values, percents)] for values in all_values]
    np.testing.assert_allclose(found.iloc[0].to_numpy(float), np.ravel(expected), rtol=1e-9)


@pytest.mark.parametrize(
    ("size", "column", "statistic", "memory"),
    [
        (100, "z", "max", "1G"),
        (20, "z", "min", "1M"),
        (30, "intensity", "mean", "1G"),
        (70, "z", "count", "1M"),
    ],
)
def test_gdal_reads_a_raster_with_every_point_in_its_cell(survey, tmp_path, size, column, statistic, memory):
    size *= 5 if survey.name == "autzen" else 1
    paths, is_kept = [tmp_path / "one.tif", tmp_path / "two.tif"], survey.points["classification"] != 1
    for threads, path in enumerate(paths, 1):
        options = [
            "--column",
            column,
            "--stat",
            statistic,
            "--where",
            "classification!=1",
            "--memory",
            memory,
        ]
        k3pc("raster", survey.archive, "--cell", size / 100, *options, "--threads", threads, "-o", path)
    assert paths[0].read_bytes() == paths[1].read_bytes()
    assert (survey.steps % size == 0).any(axis=1).sum() > 300
    cells = survey.steps // size
    (west, south), (east, north) = cells.min(axis=0), cells.max(axis=0)
    expected = np.full((north - south + 1, east - west + 1), 0 if statistic == "count" else np.nan)
    places = [north - cells[is_kept, 1], cells[is_kept, 0] - west]
    values = survey.points[column][is_kept].astype(float).groupby(places).agg(statistic)
    expected[tuple(values.index.get_level_values(level) for level in (0, 1))] = values
    with rasterio.open(paths[0]) as image:
        np.testing.assert_allclose(image.read(1), expected, rtol=1e-12)
        assert image.transform[:6] == (
            size / 100,
            0,
            west * size / 100,
            0,
            -size / 100,
            (north + 1) * size / 100,
        )
        assert image.profile["tiled"] and image.profile["compress"] == "deflate"
        assert image.nodata is None if statistic == "count" else np.isnan(image.nodata)
        corner = image.bounds.left, image.bounds.top
        there = pyproj.Transformer.from_crs(image.crs.to_wkt(), survey.crs, always_xy=True).transform(*corner)
        np.testing.assert_allclose(there, corner, atol=1e-4, rtol=0)


@pytest.mark.parametrize("crs", ["EPSG:25832+7837", "EPSG:4326", None])
def test_a_raster_states_the_crs_of_its_archive(tmp_path, crs):
    wkt = crs and pyproj.CRS(crs).to_wkt("WKT1_GDAL")
    k3pc("build", write(tmp_path / "a.las", [[9, 48, 1], [10, 49, 2]], wkt), "-o", tmp_path / "a.k3pc")
    k3pc("raster", tmp_path / "a.k3pc", "--cell", 1, "-o", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as image:
        assert pyproj.CRS(image.crs.to_wkt()).equals(crs, ignore_axis_order=True) if crs else not image.crs
        np.testing.assert_array_equal(image.read(1), [[np.nan, 2], [1, np.nan]])


def records(points):
    return sorted(zip(points["gps_time"], np.round(points["x"], 2), np.round(points["z"], 2), strict=True))


def test_laspy_finds_each_feature_in_its_file(survey, tmp_path):
    shapes = [*shapes_of(survey, "polygons"), shapely.box(0, 0, 1, 1)]
    in_units(shapes, survey.crs, plot=list("abcdefgh")).to_file(tmp_path / "plots.gpkg")
    pattern = tmp_path / "plots" / "{fid}-{plot}.laz"
    report = k3pc("clip", survey.archive, "--features", tmp_path / "plots.gpkg", "-o", pattern).stderr
    assert f"empty: {tmp_path}/plots/8-h.laz" in report and "7 files" in report
    for path, shape in zip(sorted(pattern.parent.iterdir()), shapes[:-1], strict=True):
        assert records(laspy.read(path)) == records(survey.within(shape, 0))


@pytest.mark.parametrize("survey", ["ign-hd"], indirect=True)
def test_ten_thousand_cells_need_few_open_files_and_hold_each_point_once(survey, tmp_path):
    def lower_limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))

    options = ["--grid", "0.7", "--columns", "gps_time", "--threads", "8", "-o", tmp_path / "{x}_{y}.csv"]
    command = [os.environ["K3PC_BINARY"], "clip", survey.archive, *options]
    subprocess.run(command, check=True, capture_output=True, preexec_fn=lower_limit)
    found = {
        tuple(Decimal(corner) * 100 / 70 for corner in path.stem.split("_")): path.read_text().split()[1:]
        for path in tmp_path.iterdir()
    }
    expected = survey.points["gps_time"].groupby(list((survey.steps // 70).T)).agg(sorted).to_dict()
    assert {cell: sorted(map(float, times)) for cell, times in found.items()} == expected
    assert len(found) > 10_000


def test_nearest_points_are_scipys(survey, tmp_path):
    points = survey.points[["x", "y", "z"]]
    positions = points.sample(2000, random_state=1) + np.random.default_rng(1).normal(0, 3, (2000, 3))
    positions.to_csv(tmp_path / "positions.csv", index=False)
    options = ["-k", 16, "--columns", "x,y,z"]
    found = table_of("nearest", survey.archive, "--positions", tmp_path / "positions.csv", *options)
    distances, _ = cKDTree(points).query(positions, 16)
    np.testing.assert_allclose(found["distance"], distances.ravel(), atol=1e-7)
    offsets = found[["x", "y", "z"]].to_numpy() - positions.to_numpy()[found["position"]]
    np.testing.assert_allclose(np.linalg.norm(offsets, axis=1), distances.ravel(), atol=1e-7)


def test_metres_are_true_distances_in_longitude_and_latitude(tmp_path):
    random, archive = np.random.default_rng(1), tmp_path / "a.k3pc"
    xyz = np.round(random.uniform([9, 60, 0], [9.004, 60.002, 30], (20_000, 3)), 7)
    las = laspy.read(write(tmp_path / "a.las", xyz, pyproj.CRS(4326).to_wkt("WKT1_GDAL"), scale=1e-7))
    k3pc("build", tmp_path / "a.las", "-o", archive)
    line = shapely.LineString([(9.0005, 60.0003), (9.003, 60.0015), (9.0035, 60.0002)])
    local = pyproj.Transformer.from_crs(
        4326, "+proj=aeqd +lon_0=9.002 +lat_0=60.001 +ellps=WGS84", always_xy=True
    )
    flat = shapely.transform(line.segmentize(1e-5), local.transform, interleaved=False)
    distances = shapely.distance(flat, shapely.points(*local.transform(las.x, las.y)))
    count = int(k3pc("query", archive, "--polygon", line.wkt, "--buffer", "20m", "--count").stdout)
    assert 1000 < (distances <= 19.9999).sum() <= count <= (distances <= 20.0001).sum()

    geocentric = pyproj.Transformer.from_crs(4979, 4978, always_xy=True).transform
    tree = cKDTree(np.stack(geocentric(las.x, las.y, las.z), axis=1))
    found = table_of("nearest", archive, "--positions", "POINT(9.001 60.001 5)", "-k", 300)
    np.testing.assert_allclose(found["distance"], tree.query(geocentric(9.001, 60.001, 5), 300)[0], atol=1e-6)


@pytest.mark.parametrize("survey", ["ign-hd"], indirect=True)
def test_layers_code_pages_and_damaged_files(survey, tmp_path):
    def refusal(features):
        return k3pc("stats", survey.archive, "--features", features, status=None).stderr

    frame = in_units(shapes_of(survey, "polygons")[:2], survey.crs, name=["Лес", "Поле"], area=[1 / 3, None])
    package, shapes = tmp_path / "plots.gpkg", tmp_path / "plots.shp"
    frame.to_file(package, layer="north")
    frame[1:].to_file(package, layer='so"uth')
    assert '"north", "so\\"uth"; choose one' in refusal(package)
    assert list(table_of("stats", survey.archive, "--features", f'{package}|layername=so"uth')["name"]) == [
        "Поле"
    ]
    with sqlite3.connect(package) as database:
        for (trigger,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            database.execute(f"DROP TRIGGER [{trigger}]")
        database.execute("UPDATE north SET geom = substr(geom, 1, 70) WHERE fid = 2")
    assert "plots.gpkg: feature 1: its geometry is damaged" in refusal(f"{package}|layername=north")

    frame.to_file(shapes, encoding="cp1251")
    k3pc("stats", survey.archive, "--features", shapes, "-o", tmp_path / "plots.parquet")
    found = pd.read_parquet(tmp_path / "plots.parquet")
    assert list(found["name"]) == ["Лес", "Поле"]
    np.testing.assert_allclose(found["area"], [1 / 3, np.nan], rtol=1e-14)
    table = shapes.with_suffix(".dbf")
    table.write_bytes(table.read_bytes()[:-20])
    assert "plots.dbf: the table ends before its rows do" in refusal(shapes)
