"""What other programs make of exports, and of damaged LAZ, with the real files in ../shared."""

import io
import struct
from pathlib import Path

import copclib
import laspy
import laszip
import numpy as np
import pyarrow.parquet
import pytest
from las_files import k3pc, wkt_of, write
from pyproj import CRS

SHARED = Path(__file__).parents[3] / "shared"
FIELD = SHARED / "field"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs ../shared")


def built(folder, *inputs, flags=()):
    k3pc("build", *inputs, "-o", folder / "a.k3pc", "--force", *flags)
    return folder / "a.k3pc"


def export(archive, name, *options):
    k3pc("query", archive, "-o", archive.with_name(name), "--force", *options)
    return archive.with_name(name)


@needs_shared
def test_a_real_survey_in_feet_keeps_its_units(tmp_path):
    archive = built(tmp_path, FIELD / "real_heights_in_feet.las")
    in_parquet = pyarrow.parquet.read_schema(export(archive, "a.parquet")).metadata[b"crs"].decode()
    for wkt in [wkt_of(export(archive, "a.copc.laz")), in_parquet]:
        assert [part.to_epsg() for part in CRS(wkt).sub_crs_list] == [2903, 6360]


@needs_shared
def test_merged_no_data_values_reach_laspy_and_arrow(tmp_path):
    archive = built(tmp_path, *(FIELD / f"no_data_{letter}.las" for letter in "abc"))
    las = laspy.read(export(archive, "a.las"))
    (record,) = [record for record in las.vlrs if record.record_id == 4]
    marker, least, most = (struct.unpack_from("<q", record.record_data_bytes(), at)[0] for at in (40, 64, 88))
    stored = las.points.array["height"]
    real = stored[stored != marker]
    assert (len(stored), len(real), least, most) == (300, 100, real.min(), real.max())
    heights = pyarrow.parquet.read_table(export(archive, "a.parquet"))["height"]
    assert heights.null_count == 200
    assert np.allclose(np.sort(heights.drop_null()), np.sort(np.array(las.height)[stored != marker]))


@needs_shared
def test_laspy_finds_every_field_of_a_source_with_two_descriptor_records(tmp_path):
    archive = built(tmp_path, SHARED / "data/ign-rgb")
    ours = k3pc("query", archive, "--max-points", 1).stdout.split()[0].split(",")
    las = laspy.read(export(archive, "a.las", "--max-points", 500))
    extra = list(las.point_format.extra_dimension_names)
    assert len(extra) == 2 and extra == ours[-2:]


@needs_shared
@pytest.mark.parametrize(("survey", "codec"), [("autzen", "lepcc"), ("ign-hd", "lepcc"), ("ign-hd", "auto")])
def test_exported_laz_is_about_as_small_as_its_source(tmp_path, survey, codec):
    folder = SHARED / "data" / survey
    exported = export(built(tmp_path, folder, flags=["--codec", codec, "--tile-points", 256]), "a.laz")
    assert exported.stat().st_size <= 1.1 * sum(path.stat().st_size for path in folder.glob("*.laz"))


def check_with_copclib(path, boxes):
    reader, las = copclib.FileReader(str(path)), laspy.read(path)
    assert reader.ValidateSpatialBounds()
    x, y = np.array(las.x), np.array(las.y)
    for west, south, east, north in boxes:
        inside = (west <= x) & (x <= east) & (south <= y) & (y <= north)
        assert 0 < len(reader.GetPointsWithinBox(copclib.Box(west, south, east, north))) == inside.sum()


@pytest.mark.parametrize("corner", [(0, 0, 0), (500_000.37, 5_400_000.11, -3.3)])
def test_copclib_finds_points_that_lie_on_the_faces_of_nodes(tmp_path, corner):
    # 256 steps of a tenth across, so every split of the octree falls on a row of points.
    xyz = np.random.default_rng(1).integers(0, 257, (300_000, 3)) * (0.1, 0.1, 0.05) + corner
    archive = built(tmp_path, write(tmp_path / "in.las", xyz))
    check_with_copclib(
        export(archive, "a.copc.laz"), [np.tile(corner[:2], 2) + (12.005, 6.005, 13.005, 7.005)]
    )


@needs_shared
def test_copclib_finds_every_point_of_a_real_survey(tmp_path):
    path = export(built(tmp_path, SHARED / "data/ign-hd"), "a.copc.laz")
    header = laspy.open(path).header
    corners = np.random.default_rng(1).uniform(header.mins[:2], header.maxs[:2] - 10, (4, 2))
    check_with_copclib(path, np.hstack([corners, corners + 10]))


def is_refused_by_laszip(data):
    try:
        laspy.read(io.BytesIO(data), laz_backend=laspy.LazBackend.Laszip)
    except laszip.LaszipError:
        return True
    return False


@needs_shared
@pytest.mark.parametrize("source", ["field/whole.laz", "formats/1_4_w_evlr.laz"])
def test_every_damaged_laz_that_laszip_refuses_is_refused(tmp_path, source):
    sound, random, theirs, ours = (SHARED / source).read_bytes(), np.random.default_rng(1), set(), set()
    start = struct.unpack_from("<I", sound, 96)[0]
    (end,) = struct.unpack_from("<q", sound, start)
    for trial, at in enumerate(random.integers(start + 100, end - 20, 60)):
        damage = [bytes(16), bytes([sound[at] ^ 16]), random.bytes(4)][trial % 3]
        data = sound[:at] + damage + sound[at + len(damage) :]
        (tmp_path / "damaged.laz").write_bytes(data)
        theirs |= {trial} if is_refused_by_laszip(data) else set()
        ours |= {trial} if k3pc("info", tmp_path / "damaged.laz", status=None).returncode == 1 else set()
    assert theirs and theirs <= ours
