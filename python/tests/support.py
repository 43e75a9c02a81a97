"""Seeded LAZ files, and plain scans of them."""

import time

import laspy
import numpy as np

WEST, SOUTH = 500_000.0, 4_000_000.0


def write_tile(path, column, row, points=3000, seed=None, point_format=6):
    """Random points on a square of 100 m. GPS times are distinct, also from tile to tile."""
    number = 1000 * column + row
    random = np.random.default_rng(number if seed is None else seed)
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.scales, header.offsets = [0.01] * 3, [WEST + 100 * column, SOUTH + 100 * row, 0]
    header.add_extra_dim(laspy.ExtraBytesParams("height", "i2", scales=[0.1], offsets=[5.0]))
    header.add_extra_dim(laspy.ExtraBytesParams("serial", "u8"))
    las = laspy.LasData(header)
    las.X, las.Y, las.Z = (random.integers(0, most, points) for most in (10_000, 10_000, 2000))
    las.intensity = random.integers(0, 200, points)
    las.classification = random.choice([1, 2, 5, 6], points)
    las.height = random.integers(0, 300, points) / 10
    las.serial = np.uint64(2**63) + np.arange(points, dtype="u8")
    las.gps_time = number * 1e6 + np.arange(points)
    las.write(path)
    return las


def box(west, south, east, north):
    """Its edges lie between grid values, so a scan has no doubt."""
    return (WEST + west + 0.005, SOUTH + south + 0.005, WEST + east + 0.005, SOUTH + north + 0.005)


def inside(las, corners):
    x, y = np.asarray(las.x), np.asarray(las.y)
    return (corners[0] <= x) & (x <= corners[2]) & (corners[1] <= y) & (y <= corners[3])


def assert_same(points, las, keep=slice(None)):
    """Every column of `points` equals laspy's, bit for bit."""
    order = np.argsort(np.asarray(points["gps_time"]))
    for name in points:
        np.testing.assert_array_equal(np.asarray(points[name])[order], np.asarray(las[name])[keep], name)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return result
