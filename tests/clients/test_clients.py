"""Real QGIS and PDAL read from the server, and are compared with laspy. `.ci/clients` runs this."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest

K3PC = os.environ["K3PC_BINARY"]
CLIENTS = Path(os.environ["K3PC_CLIENTS"])
DATA = Path(__file__).parents[3] / "shared" / "data"
SURVEYS = ["bcts", "ign-hd", "ign-rgb"]
TOKEN = "open-sesame"
TIMEOUT_SECONDS = 900
PLY_TYPES = {"float32": "f4", "float64": "f8", "float": "f4", "double": "f8"}

# PDAL reads only the attributes of I3S that it is asked for.
I3S_NAMES = "INTENSITY,RGB,CLASS_CODE,FLAGS,RETURNS,USER_DATA,POINT_SRC_ID,GPS_TIME,SCAN_ANGLE,NEAR_INFRARED"

# PDAL's names, and laspy's.
DIMENSIONS = {
    "Intensity": "intensity",
    "ReturnNumber": "return_number",
    "NumberOfReturns": "number_of_returns",
    "ScanDirectionFlag": "scan_direction_flag",
    "EdgeOfFlightLine": "edge_of_flight_line",
    "Classification": "classification",
    "UserData": "user_data",
    "PointSourceId": "point_source_id",
    "GpsTime": "gps_time",
    "Red": "red",
    "Green": "green",
    "Blue": "blue",
    "Infrared": "nir",
    "Deviation": "Deviation",
}


class Survey:
    """The points as laspy reads them from the source files."""

    def __init__(self, name):
        self.name = name
        files = [laspy.read(path) for path in sorted((DATA / name).glob("*.laz"))]
        self.header = files[0].header
        present = set(self.header.point_format.dimension_names)
        names = {"X": "x", "Y": "y", "Z": "z"} | {
            key: own for key, own in DIMENSIONS.items() if own in present
        }

        def joined(own):
            return np.concatenate([np.array(file[own], float) for file in files])

        self.points = {key: joined(own) for key, own in names.items()}
        is_extended = "scan_angle" in present
        self.points["ScanAngleRank"] = (
            joined("scan_angle") * 0.006 if is_extended else joined("scan_angle_rank")
        )
        flags = ["synthetic", "key_point", "withheld", "overlap", "scanner_channel"]
        self.flags = sum(joined(flag) * 2**bit for bit, flag in enumerate(flags) if flag in present)

    def as_i3s(self):
        """What I3S holds of the points."""
        points = dict(self.points)
        points["Flag"] = (
            self.flags + 64 * points.pop("ScanDirectionFlag") + 128 * points.pop("EdgeOfFlightLine")
        )
        points["ScanAngleRank"] = np.copysign(
            np.floor(abs(points["ScanAngleRank"]) + 0.5), points["ScanAngleRank"]
        )
        colours = [band for band in ("Red", "Green", "Blue") if band in points]
        if any(points[band].max() > 255 for band in colours):
            points |= {band: points[band] // 256 for band in colours}
        if "Infrared" in points:
            points["NEAR_INFRARED"] = points.pop("Infrared")
        points.pop("Deviation", None)
        return points

    def check_crs(self, wkt):
        """Compares the horizontal parts, because laspy reads no vertical one from GeoTIFF keys."""
        crs = pyproj.CRS(wkt)
        horizontal = crs.sub_crs_list[0] if crs.is_compound else crs
        assert horizontal.to_epsg() == self.header.parse_crs().to_epsg() is not None


def assert_same_points(found, expected):
    """Compares in any order. Coordinates are on a grid, and a scan angle is a 32-bit float."""
    found = {name.lower(): values for name, values in found.items()}

    def table(values_of):
        steps = {"X": 1e4, "Y": 1e4, "Z": 1e4, "ScanAngleRank": 1e3}
        columns = [
            np.round(values_of(name) * steps[name]) if name in steps else values_of(name) for name in expected
        ]
        return np.array(columns, float)[:, np.lexsort(columns[::-1])]

    ours, theirs = table(lambda name: found[name.lower()].astype(float)), table(expected.get)
    assert ours.shape == theirs.shape
    assert [
        name for name, one, two in zip(expected, ours, theirs, strict=True) if not np.array_equal(one, two)
    ] == []


def inside(client, *command):
    subprocess.run(["chroot", CLIENTS / client, *command], check=True, timeout=TIMEOUT_SECONDS)


def read_with_pdal(reader):
    """The points and the CRS that a reader of PDAL gives."""
    folder = CLIENTS / "pdal" / "tmp"
    writer = {"type": "writers.ply", "filename": "/tmp/points.ply", "storage_mode": "little endian"}
    (folder / "pipeline.json").write_text(json.dumps([reader, writer]))
    inside("pdal", "pdal", "pipeline", "/tmp/pipeline.json", "--metadata", "/tmp/metadata.json")
    head, body = (folder / "points.ply").read_bytes().split(b"end_header\n", 1)
    properties = [line.split()[1:] for line in head.decode().splitlines() if line.startswith("property")]
    points = np.frombuffer(body, [(name, PLY_TYPES.get(kind, kind)) for kind, name in properties])
    stage = json.loads((folder / "metadata.json").read_text())["stages"][reader["type"]]
    return {name: points[name] for name in points.dtype.names}, stage["srs"]["wkt"]


@pytest.fixture(scope="module", params=SURVEYS)
def survey(request, tmp_path_factory):
    """A survey with its `archive`, and the `url` at which that is served."""
    survey = Survey(request.param)
    survey.archive = tmp_path_factory.mktemp("archives") / f"{survey.name}.k3pc"
    subprocess.run([K3PC, "build", DATA / survey.name, "-o", survey.archive], check=True)
    command = [K3PC, "serve", survey.archive, "--bind", "127.0.0.1:0", "--quiet", "--token", TOKEN]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        survey.url = f"{server.stdout.readline().strip()}token/{TOKEN}/archives/{survey.name}"
        yield survey
        server.terminate()


@pytest.mark.parametrize("tiles", ["ept", "ept-zstandard"])
def test_qgis_gets_every_point_through_ept(survey, tiles):
    folder, stem = CLIENTS / "qgis" / "tmp", f"k3pc-{survey.name}-{tiles}"
    shutil.copy(Path(__file__).with_name("in_qgis.py"), folder)
    script = ["python3", "/tmp/in_qgis.py", f"{survey.url}/{tiles}/ept.json", f"/tmp/{stem}"]
    inside("qgis", "env", "QT_QPA_PLATFORM=offscreen", "PATH=/usr/bin", *script)
    found = dict(np.load(folder / f"{stem}.npz"))
    (folder / f"{stem}.npz").unlink()
    survey.check_crs(str(found.pop("crs")))
    expected = dict(survey.points)
    # QGIS 3.40 reads every time in LAZ tiles of formats 1 and 3 as zero. PDAL finds them in the same tiles.
    if tiles == "ept" and survey.header.point_format.id < 6 and not found["GpsTime"].any():
        del expected["GpsTime"]
    assert_same_points(found, expected)


@pytest.mark.parametrize("tiles", ["ept", "ept-zstandard"])
def test_pdal_gets_every_point_through_ept(survey, tiles):
    found, crs = read_with_pdal({"type": "readers.ept", "filename": f"{survey.url}/{tiles}/ept.json"})
    survey.check_crs(crs)
    assert_same_points(found, survey.points)


def test_a_bounded_pdal_query_equals_a_scan(survey):
    x, y = survey.points["X"], survey.points["Y"]
    # The ends lie between values of the grid.
    (x0, x1), (y0, y1) = (np.round(np.quantile(values, [0.3, 0.6]), 2) + 0.005 for values in (x, y))
    bounds = f"([{x0},{x1}],[{y0},{y1}])"
    found, _ = read_with_pdal(
        {"type": "readers.ept", "filename": f"{survey.url}/ept/ept.json", "bounds": bounds}
    )
    within = (x0 < x) & (x < x1) & (y0 < y) & (y < y1)
    assert 0 < within.sum() < len(x)
    assert_same_points(found, {name: values[within] for name, values in survey.points.items()})


def test_pdal_gets_every_point_through_i3s(survey):
    found, crs = read_with_pdal(
        {"type": "readers.i3s", "dimensions": I3S_NAMES, "filename": f"i3s://{survey.url}/i3s/SceneServer"}
    )
    survey.check_crs(crs)
    assert_same_points(found, survey.as_i3s())


def test_pdal_gets_every_point_from_a_package(survey):
    subprocess.run(
        [K3PC, "query", survey.archive, "--force", "-o", CLIENTS / "pdal/tmp/layer.slpk"], check=True
    )
    found, crs = read_with_pdal(
        {"type": "readers.slpk", "dimensions": I3S_NAMES, "filename": "/tmp/layer.slpk"}
    )
    survey.check_crs(crs)
    assert_same_points(found, survey.as_i3s())
