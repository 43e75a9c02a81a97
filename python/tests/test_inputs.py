import gzip
import zipfile

import laspy
import pytest
from support import write_tile

import k3pc

NUMBERED = "1,5400000,500000,100\n2,5400001,500002,101\n3,5400003,500001,102\n"


def test_fields_name_the_columns(tmp_path):
    path = tmp_path / "points.csv.gz"
    path.write_bytes(gzip.compress(NUMBERED.encode()))
    with pytest.raises(k3pc.Error, match="with fields"):
        k3pc.build(path, tmp_path / "a.k3pc")
    k3pc.build(path, tmp_path / "a.k3pc", fields=["-", "y", "x", "z"])
    assert sorted(k3pc.open(tmp_path / "a.k3pc").query()["x"]) == [500_000, 500_001, 500_002]
    assert k3pc.describe(path, fields="id,y,x,z")["columns"][3]["name"] == "id"


def test_a_delivery_is_described_and_limited(tmp_path):
    las = write_tile(tmp_path / "tile.laz", 0, 0, points=500)
    with zipfile.ZipFile(tmp_path / "delivery.zip", "w", zipfile.ZIP_DEFLATED) as delivery:
        delivery.write(tmp_path / "tile.laz", "tiles/tile.laz")
    description = k3pc.describe(tmp_path / "*.zip")
    assert (description["points"], description["warnings"]) == (500, [])
    assert description["bounds"] == pytest.approx([*las.xyz.min(0), *las.xyz.max(0)], abs=1e-6)
    with pytest.raises(k3pc.Error, match="1024 bytes; unpack_limit"):
        k3pc.build(tmp_path / "delivery.zip", tmp_path / "a.k3pc", unpack_limit="1K")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["delivery.zip", "tile.laz"]


def test_colours_are_converted_on_export(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z,r,g,b\n1,2,3,255,128,0\n")
    k3pc.build(tmp_path / "a.csv", tmp_path / "a.k3pc")
    archive = k3pc.open(tmp_path / "a.k3pc")
    archive.export(tmp_path / "a.las", colour_bits=16)
    las = laspy.read(tmp_path / "a.las")
    assert (las.red[0], las.green[0], las.blue[0]) == (65535, 32896, 0)
    with pytest.raises(ValueError, match="8 or 16"):
        archive.export(tmp_path / "b.las", colour_bits=12)


def test_a_crs_is_stated(tmp_path):
    (tmp_path / "a.xyz").write_text("500000 5400000 100\n")
    k3pc.build(tmp_path / "a.xyz", tmp_path / "a.k3pc", crs=32632)
    archive = k3pc.open(tmp_path / "a.k3pc")
    assert archive.crs == "EPSG:32632"
    archive.export(tmp_path / "a.las")
    assert "override_crs=True" in k3pc.describe(tmp_path / "a.las", crs="EPSG:25832")["warnings"][0]
    assert k3pc.describe(tmp_path / "a.las", crs="EPSG:25832", override_crs=True)["crs"] == "EPSG:25832"
