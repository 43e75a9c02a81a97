import subprocess

import geopandas
import laspy
import numpy as np
import pandas as pd
import pytest
import shapely
from support import SOUTH, WEST, write_tile

import k3pc

CENTRES = np.array([[20.001, 30], [24.001, 33], [900, 0]]) + np.array([WEST, SOUTH])


def near(las, centre, radius):
    return np.hypot(np.asarray(las.x) - centre[0], np.asarray(las.y) - centre[1]) <= radius


def test_statistics_of_a_query_and_of_a_data_frame(survey, command, tmp_path):
    las, archive, shares = survey[0], k3pc.open(survey[1]), []
    z, is_kept = np.asarray(las.z), ~np.isin(las.classification, [1, 5])
    whole = archive.stats(stat=["count", "std", "p30"], where={"classification": k3pc.Not(1, 5)})
    expected = {"count": is_kept.sum(), "std": z[is_kept].std(ddof=1), "p30": np.percentile(z[is_kept], 30)}
    assert whole == pytest.approx(expected, rel=1e-12) and type(whole["count"]) is int

    plots = pd.DataFrame({"id": ["a", "b", "c"], "x": CENTRES[:, 0], "y": CENTRES[:, 1]})
    table = archive.stats(plots, ["z", "height"], "count,max", buffer=8, progress=shares.append)
    assert list(table) == ["id", "x", "y", "z_count", "z_max", "height_count", "height_max"]
    assert list(table["z_count"]) == [near(las, centre, 8).sum() for centre in CENTRES]
    np.testing.assert_array_equal(
        table["z_max"], [*(z[near(las, at, 8)].max() for at in CENTRES[:2]), np.nan]
    )
    assert shares[-1] == 1

    plots.to_csv(tmp_path / "plots.csv", index=False)
    archive.stats(tmp_path / "plots.csv", buffer=8, output=tmp_path / "stats.csv")
    arguments = [command, "stats", survey[1], "--features", tmp_path / "plots.csv", "--buffer", "8"]
    assert subprocess.run(arguments, capture_output=True).stdout == (tmp_path / "stats.csv").read_bytes()


def test_a_geodataframe_brings_its_crs_and_its_properties(tmp_path):
    las = write_tile(tmp_path / "a.laz", 0, 0)
    k3pc.build(tmp_path / "a.laz", tmp_path / "a.k3pc", crs="EPSG:32632")
    archive, counts = k3pc.open(tmp_path / "a.k3pc"), [near(las, centre, 10).sum() for centre in CENTRES]
    properties = {"plot": [7, 8, 9], "day": pd.to_datetime(["2024-05-01", None, "2024-05-03"])}
    plots = geopandas.GeoDataFrame(properties, geometry=shapely.points(CENTRES), crs=32632).to_crs(3857)
    table = archive.stats(plots, stat="count", buffer="10m")
    assert (list(table["count"]), table["plot"].dtype) == (counts, np.int64)
    assert list(table["day"][:2]) == ["2024-05-01 00:00:00", None]
    assert archive.count(polygon=plots.geometry[:1], buffer=10) == counts[0]
    assert list(archive.stats(list(shapely.points(CENTRES)), stat="count", buffer=10)["count"]) == counts

    written = archive.clip(tmp_path / "plots" / "{plot}.laz", plots, buffer=10)
    assert written == {str(tmp_path / "plots" / f"{7 + at}.laz"): count for at, count in enumerate(counts)}
    times = np.sort(laspy.read(tmp_path / "plots" / "8.laz").gps_time)
    np.testing.assert_array_equal(times, las.gps_time[near(las, CENTRES[1], 10)])
    with pytest.raises(FileExistsError, match="overwrite=True"):
        archive.clip(tmp_path / "plots" / "{plot}.laz", plots, buffer=10)
    cells = archive.clip(tmp_path / "{x}_{y}.las", grid=50, columns=["x", "y", "z"])
    assert (len(cells), sum(cells.values())) == (4, len(las))

    position = geopandas.GeoSeries([shapely.Point(*CENTRES[0], 5)], crs=32632).to_crs(4326)
    (distance,) = archive.nearest_to_each([[*CENTRES[0], 5]]).distances[0]
    assert archive.nearest_to_each(position).distances[0, 0] == pytest.approx(distance, abs=1e-3)
    in_degrees = archive.nearest_to_each(position.get_coordinates(include_z=True), region_crs="EPSG:4326")
    assert in_degrees.distances[0, 0] == pytest.approx(distance, abs=1e-3)


def test_a_list_of_texts_is_not_features(survey):
    with pytest.raises(TypeError, match="must hold geometries"):
        k3pc.open(survey[1]).stats(["POINT(1 2)", "POINT(3 4)"])


def test_a_raster_is_an_array_with_its_transform(survey, tmp_path):
    las, archive = survey[0], k3pc.open(survey[1])
    values, transform = archive.raster(0.5)
    expected = np.full((200, 200), np.nan)
    np.fmax.at(expected, (199 - las.Y // 50, las.X // 50), np.asarray(las.z))
    np.testing.assert_array_equal(values, expected)
    assert transform == (0.5, 0, WEST, 0, -0.5, SOUTH + 100)
    counts = archive.raster(30, stat="count", where={"classification": 2}).values
    assert (counts.dtype, counts.sum()) == (np.int64, (las.classification == 2).sum())
    archive.export_raster(tmp_path / "a.tif", 1)
    assert (tmp_path / "a.tif").read_bytes()[:4] == b"II*\0"
    with pytest.raises(k3pc.Error, match="too large"):
        archive.raster(1e-5)


def test_nearest_points_line_up_with_their_distances(survey):
    las, archive = survey[0], k3pc.open(survey[1])
    positions = np.column_stack([CENTRES, [0, 5, 10]])
    distances, points = archive.nearest_to_each(positions, 4, columns=["intensity"])
    all_distances = np.linalg.norm(las.xyz[None] - positions[:, None], axis=2)
    order = np.argsort(all_distances, axis=1)[:, :4]
    np.testing.assert_allclose(distances, np.take_along_axis(all_distances, order, 1), atol=1e-8)
    np.testing.assert_array_equal(points["intensity"].reshape(distances.shape), las.intensity[order])
    assert archive.nearest_to_each([], 4).distances.shape == (0, 4)
    with pytest.raises(ValueError, match="x, y and z"):
        archive.nearest_to_each(CENTRES)
