"""Holds what k3pc reads from E57 files against pye57, which wraps the reference library."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pye57
import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
# pytest would skip an empty list, although missing samples must fail where the folder exists.
SAMPLES = sorted(SHARED.glob("e57/*.e57")) or [SHARED / "e57/missing.e57"]
CARTESIAN = ["cartesianX", "cartesianY", "cartesianZ"]
SPHERICAL = ["sphericalRange", "sphericalAzimuth", "sphericalElevation"]
# E57's name of a field, k3pc's, and what k3pc adds to its values.
ATTRIBUTES = [
    ("intensity", "intensity", 0),
    ("colorRed", "red", 0),
    ("colorGreen", "green", 0),
    ("colorBlue", "blue", 0),
    ("rowIndex", "row", 0),
    ("columnIndex", "column", 0),
    ("returnIndex", "return_number", 1),
    ("returnCount", "number_of_returns", 0),
    ("las:pointSourceId", "point_source_id", 0),
    ("nor:normalX", "normalX", 0),
]


def k3pc(*arguments):
    return subprocess.run([os.environ["K3PC_BINARY"], *arguments], check=True, capture_output=True, text=True)


def raw_fields(file, header):
    """Every field as doubles. pye57's own readers narrow intensity and colour."""
    fields = {name: np.zeros(header.point_count) for name in header.point_fields}
    buffers = pye57.libe57.VectorSourceDestBuffer()
    for name, values in fields.items():
        buffers.append(pye57.libe57.SourceDestBuffer(file.image_file, name, values, len(values), True, True))
    reader = header.points.reader(buffers)
    reader.read()
    reader.close()
    return fields


def expected_scan(file, index):
    header = file.get_header(index)
    fields = raw_fields(file, header)
    if CARTESIAN[0] in fields:
        xyz, state = np.column_stack([fields[name] for name in CARTESIAN]), "cartesianInvalidState"
    else:
        stored = np.column_stack([fields[name] for name in SPHERICAL])
        xyz, state = pye57.utils.convert_spherical_to_cartesian(stored), "sphericalInvalidState"
    if header.has_pose():
        xyz = file.to_global(xyz, header.rotation, header.translation)
    scan = pd.DataFrame(xyz, columns=["x", "y", "z"]).assign(scan=index)
    for theirs, ours, added in ATTRIBUTES:
        if theirs in fields:
            scan[ours] = fields[theirs] + added
    return scan[fields.get(state, np.zeros(len(scan))) == 0]


def check(path, folder):
    archive, table = folder / "scans.k3pc", folder / "scans.csv"
    k3pc("build", path, "-o", archive, "--keep-order")
    k3pc("query", archive, "-o", table)
    found = pd.read_csv(table)
    steps = json.loads(k3pc("info", archive, "--json").stdout)["scale"]

    file = pye57.E57(str(path))
    filled = [index for index in range(file.scan_count) if file.get_header(index).point_count > 0]
    scans = [expected_scan(file, index) for index in filled]
    assert len(found) == sum(map(len, scans))
    if not scans:
        return
    expected = pd.concat(scans).fillna(0)
    for axis, step in zip("xyz", steps, strict=True):
        # Floats are also written as the shortest decimal that gives them back.
        bound = min(step / 2, max(5e-7, expected[axis].abs().max() * 2.0**-24)) + 2e-9
        np.testing.assert_allclose(found[axis], expected[axis], rtol=0, atol=bound)
    for name in expected.columns[3:]:
        np.testing.assert_array_equal(found[name].astype("f4"), expected[name].astype("f4"), err_msg=name)


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_a_sample_reads_as_in_pye57(path, tmp_path):
    check(path, tmp_path)


def test_scans_with_any_pose_read_as_in_pye57(tmp_path):
    random = np.random.default_rng(57)
    with pye57.E57(str(tmp_path / "posed.e57"), mode="w") as file:
        for _ in range(3):
            data = {name: random.uniform(-80, 80, 5000) for name in CARTESIAN}
            data["intensity"] = random.uniform(0, 1, 5000).astype("f4")
            data["cartesianInvalidState"] = (random.uniform(size=5000) < 0.1).astype("i1")
            for name in ["colorRed", "colorGreen", "colorBlue", "rowIndex", "columnIndex"]:
                data[name] = random.integers(0, 256, 5000).astype("u1" if "color" in name else "u2")
            rotation = random.normal(size=4)
            translation = np.array([500_000, 5_400_000, 300]) + random.uniform(-200, 200, 3)
            file.write_scan_raw(data, rotation=rotation / np.linalg.norm(rotation), translation=translation)
    check(tmp_path / "posed.e57", tmp_path)
