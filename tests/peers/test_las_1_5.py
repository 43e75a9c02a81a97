"""Holds LAS and LAZ 1.5 against laspy, which writes the inputs and reads the exports."""

import os
import subprocess

import laspy
import numpy as np
import pytest

POINTS = 3000
# In millions of seconds. Adjusted standard GPS time has an offset of 1000.
TIME_OFFSET = 1450


def k3pc(*arguments):
    subprocess.run([os.environ["K3PC_BINARY"], *arguments], check=True, capture_output=True)


def write(path, point_format):
    random = np.random.default_rng(point_format)
    header = laspy.LasHeader(version="1.5", point_format=point_format)
    header.global_encoding.gps_time_offset = True
    header.gps_time_offset = TIME_OFFSET
    header.add_extra_dim(laspy.ExtraBytesParams("width", "u2"))
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(POINTS, header=header))
    las.x, las.y, las.z = random.uniform(0, 100, (3, POINTS))
    las.gps_time = np.sort(random.uniform(1000, 2000, POINTS))
    las.width = random.integers(0, 1000, POINTS)
    las.write(path)
    return laspy.read(path)


@pytest.mark.parametrize(("point_format", "ending"), [(6, "las"), (7, "laz"), (8, "laz"), (10, "las")])
def test_a_file_comes_back(point_format, ending, tmp_path):
    source, archive, back = tmp_path / f"in.{ending}", tmp_path / "a.k3pc", tmp_path / f"out.{ending}"
    las = write(source, point_format)
    k3pc("build", source, "-o", archive, "--keep-order")
    k3pc("query", archive, "-o", back)
    found = laspy.read(back)
    assert found.points.array.tobytes() == las.points.array.tobytes()
    assert (str(found.header.version), found.header.gps_time_offset) == ("1.5", TIME_OFFSET)
    assert ending == "laz" or back.read_bytes() == source.read_bytes()


def test_a_part_has_its_own_times_and_copc_has_no_offset(tmp_path):
    las, archive = write(tmp_path / "in.las", 6), tmp_path / "a.k3pc"
    k3pc("build", tmp_path / "in.las", "-o", archive)
    k3pc("query", archive, "--where", "gps_time=1200..1300", "-o", tmp_path / "part.laz")
    header = laspy.read(tmp_path / "part.laz").header
    times = las.gps_time[(las.gps_time >= 1200) & (las.gps_time <= 1300)]
    assert (header.min_gps_time, header.max_gps_time) == (times.min(), times.max())
    assert header.global_encoding.gps_time_offset

    k3pc("query", archive, "-o", tmp_path / "all.copc.laz")
    copc = laspy.read(tmp_path / "all.copc.laz")
    assert (str(copc.header.version), copc.header.global_encoding.gps_time_offset) == ("1.4", False)
    np.testing.assert_array_equal(np.sort(copc.gps_time), las.gps_time + (TIME_OFFSET - 1000) * 1e6)
