"""Coordinate reference systems, held against pyproj.

A seeded sample of EPSG's systems is tried. `K3PC_ALL_CODES=1` tries them all, which takes some minutes.
"""

import io
import json
import os
import random
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
from las_files import k3pc, wkt_of, write
from pyproj import CRS, Transformer

MODEL, GEOGRAPHIC, PROJECTED, LINEAR_UNIT, VERTICAL, VERTICAL_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
METRE, FOOT, US_FOOT = 9001, 9002, 9003
# PROJ cannot compute these, so they cannot be checked.
WITHOUT_FORMULA = ("West Orientated", "Bonne", "Zoned Grid", "Near-Conformal", "variant C", "Tunisia")
# Regions cannot be transformed to these, and the command says so.
WITHOUT_TRANSFORMATION = ("Krovak", "Krovak Modified", "New Zealand Map Grid", "Hyperbolic Cassini-Soldner")
WITHOUT_TRANSFORMATION += ("Lambert Cylindrical Equal Area", "Lambert Cylindrical Equal Area (Spherical)")
WITHOUT_TRANSFORMATION += ("Lambert Conic Conformal (2SP Belgium)", "Local Orthographic")
WITHOUT_TRANSFORMATION += ("Transverse Mercator 3D",)
# Nor to these, whose rare methods count longitudes from Paris and Ferro.
FROM_ANOTHER_MERIDIAN = ("29701", "5225")


def sample(infos, count):
    infos = sorted(infos, key=lambda info: int(info.code))
    return (
        infos if os.environ.get("K3PC_ALL_CODES") else random.Random(1).sample(infos, min(count, len(infos)))
    )


def registered(kind):
    return [info for info in pyproj.database.query_crs_info("EPSG", kind) if int(info.code) < 32767]


def projected_systems():
    """Some systems of every method, and more of the usual ones."""
    by_method = defaultdict(list)
    for info in registered("PROJECTED_CRS"):
        if not any(part in info.projection_method_name for part in WITHOUT_FORMULA):
            by_method[info.projection_method_name].append(info)
    return [info for infos in by_method.values() for info in sample(infos, 3 + len(infos) // 40)]


def middle(info):
    west, south, east, north = info.area_of_use.bounds
    return ((west + east + 360 * (east < west)) / 2 + 180) % 360 - 180, (south + north) / 2


def on_own_datum(crs):
    """Degrees from Greenwich on a system's datum, and the way from there to the system."""
    meridian = crs.prime_meridian.longitude * np.degrees(crs.prime_meridian.unit_conversion_factor)
    per_unit = np.degrees(crs.geodetic_crs.axis_info[0].unit_conversion_factor)
    forward = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    return lambda longitude, latitude: ((longitude - meridian) / per_unit, latitude / per_unit), forward


class Undefined(Exception):
    """The command has warned that it has no definition of a code."""


def failures(check, cases, folder):
    """EPSG has withdrawn a few codes that pyproj still lists. Those must get a warning."""
    undefined = []

    def attempt(numbered):
        own = folder / str(numbered[0])
        own.mkdir()
        try:
            check(numbered[1], own)
        except Undefined:
            undefined.append(f"{numbered[1].code}: it is not defined")
        except AssertionError as failure:
            return f"{getattr(numbered[1], 'code', numbered[1])}: {str(failure)[:300]}"

    with ThreadPoolExecutor(2) as pool:
        found = [failure for failure in pool.map(attempt, enumerate(cases)) if failure]
    return found + (undefined if len(undefined) > len(cases) // 25 else [])


def exported(folder, keys, xyz=((0, 0, 0),)):
    k3pc("build", write(folder / "in.las", xyz, keys), "-o", folder / "a.k3pc")
    said = k3pc("query", folder / "a.k3pc", "-o", folder / "out.copc.laz").stderr
    if "cannot be written as WKT" in said or "is not known" in said:
        raise Undefined
    return CRS(wkt_of(folder / "out.copc.laz"))


def test_projected_systems_are_exported_and_regions_find_their_place(tmp_path):
    def check(info, folder):
        crs = CRS.from_epsg(info.code)
        own_angles, forward = on_own_datum(crs)
        angles = own_angles(*middle(info))
        x, y = forward.transform(*angles)
        # The middle one of these points is where pyproj puts the position.
        cross = [
            (x + east, y + north, 0) for east, north in [(0, 0), (0.05, 0), (-0.05, 0), (0, 0.05), (0, -0.05)]
        ]
        ours = exported(folder, {MODEL: 1, PROJECTED: int(info.code)}, cross)
        assert ours.to_json_dict()["id"]["code"] == int(info.code), "it has lost its code"
        unidentified.extend([info.code] * (ours.to_epsg() != int(info.code)))
        assert np.allclose(on_own_datum(ours)[1].transform(*angles), (x, y), rtol=0, atol=0.005), (
            "it lies elsewhere"
        )
        base = crs.geodetic_crs.to_2d().to_wkt()
        nearest = "{},{},0,1".format(*angles)
        found = k3pc(
            "query",
            folder / "a.k3pc",
            "--nearest",
            nearest,
            "--region-crs",
            base,
            "--columns",
            "intensity",
            status=None,
        )
        if info.projection_method_name in WITHOUT_TRANSFORMATION or info.code in FROM_ANOTHER_MERIDIAN:
            assert "cannot be transformed" in found.stderr, found.stderr
        else:
            assert found.stdout.split() == ["intensity", "0"], f"it is transformed wrongly: {found.stderr}"

    unidentified, systems = [], projected_systems()
    assert len(systems) > 200
    assert failures(check, systems, tmp_path) == []
    # Editions of EPSG differ in the wording of a few rare systems, and pyproj then doubts the code.
    print("not identified:", *unidentified)
    assert len(unidentified) <= len(systems) // 30


def test_a_system_is_the_same_in_every_spelling_and_differs_from_the_next(tmp_path):
    # WKT 1 has no words for these, so pyproj writes another method.
    lost_in_wkt_1 = ("Spherical", "Modified", "Michigan", "3D", "Urban", "Local")

    def check(info, folder):
        crs = CRS.from_epsg(info.code)
        files = [write(folder / "keys.las", [(0, 0, 0)], {MODEL: 1, PROJECTED: int(info.code)})]
        is_lost = any(part in info.projection_method_name for part in lost_in_wkt_1)
        for spelling in ["WKT2_2019"] + ([] if is_lost else ["WKT1_GDAL", "WKT1_ESRI"]):
            try:
                files.append(write(folder / f"{spelling}.las", [(0, 0, 0)], crs.to_wkt(spelling)))
            except pyproj.exceptions.CRSError:
                continue
        warnings = json.loads(k3pc("info", "--json", *files).stdout)["warnings"]
        assert not [warning for warning in warnings if "CRS" in warning], warnings
        other = neighbours[info.code]
        if not CRS.from_epsg(other).equals(crs, ignore_axis_order=True):
            write(files[0], [(0, 0, 0)], {MODEL: 1, PROJECTED: int(other)})
            assert "CRS" in k3pc("info", files[0], files[-1], status=1).stderr

    codes = sorted((info.code for info in registered("PROJECTED_CRS")), key=int)
    neighbours = dict(zip(codes, codes[1:] + codes[:1], strict=True))
    assert failures(check, projected_systems(), tmp_path) == []


def test_geographic_systems_are_identified(tmp_path):
    def check(info, folder):
        assert exported(folder, {MODEL: 2, GEOGRAPHIC: int(info.code)}).to_epsg() == int(info.code)

    usual = [
        info
        for info in registered("GEOGRAPHIC_2D_CRS")
        if CRS.from_epsg(info.code).axis_info[0].direction == "north"
    ]
    assert failures(check, sample(usual, 30), tmp_path) == []


def test_vertical_systems_are_identified_and_match_esri_s_spelling(tmp_path):
    def check(info, folder):
        vertical = CRS.from_epsg(info.code)
        horizontal, ours = exported(
            folder, {MODEL: 1, PROJECTED: 32632, VERTICAL: int(info.code)}
        ).sub_crs_list
        assert (horizontal.to_epsg(), ours.to_epsg()) == (32632, int(info.code))
        assert ours.axis_info[0].direction == vertical.axis_info[0].direction
        assert np.isclose(
            ours.axis_info[0].unit_conversion_factor, vertical.axis_info[0].unit_conversion_factor, rtol=1e-9
        )
        esri = write(folder / "esri.las", [(0, 0, 0)], CRS(f"EPSG:32632+{info.code}").to_wkt("WKT1_ESRI"))
        said = k3pc("info", folder / "in.las", esri, status=None)
        # Esri has names of its own for a few datums. Those are refused as unsettled, never as different.
        assert said.returncode == 0 or "cannot be settled" in said.stderr, said.stderr
        unsettled.extend([info.code] * said.returncode)

    unsettled, systems = [], sample(registered("VERTICAL_CRS"), 60)
    assert failures(check, systems, tmp_path) == []
    assert len(unsettled) <= len(systems) // 5, unsettled


def test_compound_systems_are_identified(tmp_path):
    def check(info, folder):
        horizontal, vertical = CRS.from_epsg(info.code).sub_crs_list
        key = (
            {MODEL: 1, PROJECTED: horizontal.to_epsg()}
            if horizontal.is_projected
            else {MODEL: 2, GEOGRAPHIC: horizontal.to_epsg()}
        )
        ours = exported(folder, key | {VERTICAL: vertical.to_epsg()})
        assert [part.to_epsg() for part in ours.sub_crs_list] == [horizontal.to_epsg(), vertical.to_epsg()]
        assert ours.equals(CRS.from_epsg(info.code), ignore_axis_order=True)

    assert failures(check, sample(registered("COMPOUND_CRS"), 40), tmp_path) == []


@pytest.mark.parametrize(
    ("keys", "horizontal", "vertical"),
    [
        ({PROJECTED: 32119, LINEAR_UNIT: US_FOOT}, 2264, None),
        ({PROJECTED: 2264, LINEAR_UNIT: METRE, VERTICAL: 6360, VERTICAL_UNIT: METRE}, 32119, 5703),
        ({PROJECTED: 26917, VERTICAL: 5703, VERTICAL_UNIT: US_FOOT}, 26917, 6360),
        ({PROJECTED: 26917, VERTICAL: 5703, VERTICAL_UNIT: FOOT}, 26917, 8228),
        ({PROJECTED: 2903, VERTICAL: 5103, VERTICAL_UNIT: US_FOOT}, 2903, 6360),
        ({PROJECTED: 26917, VERTICAL: 5102, VERTICAL_UNIT: METRE}, 26917, 7968),
    ],
)
def test_unit_keys_override_codes(tmp_path, keys, horizontal, vertical):
    ours = exported(tmp_path, {MODEL: 1} | keys)
    parts = ours.sub_crs_list or [ours]
    moved = Transformer.from_crs(parts[0], horizontal, always_xy=True).transform(600_000, 200_000)
    assert np.allclose(moved, (600_000, 200_000), rtol=0, atol=0.005)
    assert [part.to_epsg() for part in parts[1:]] == [vertical] * bool(vertical)


@pytest.mark.parametrize(("vertical", "datum"), [({}, "unknown"), ({VERTICAL: 7837}, "Deutsches")])
def test_heights_in_a_unit_that_has_no_code(tmp_path, vertical, datum):
    heights = exported(
        tmp_path, {MODEL: 1, PROJECTED: 25832, VERTICAL_UNIT: US_FOOT} | vertical
    ).sub_crs_list[1]
    assert (heights.axis_info[0].unit_name, heights.datum.name.split()[0]) == ("US survey foot", datum)


@pytest.mark.parametrize(
    ("archive", "region", "place", "warning"),
    [
        (25832, 4326, (9.2, 48.8), None),
        (2264, 4326, (-79.0, 35.5), None),
        (2154, 3857, (2.3, 48.8), None),
        (32632, 32633, (11.9, 50.0), None),
        (2056, 4326, (8.5, 47.4), None),
        (4326, 32632, (9.0, 48.7), None),
        (3413, 4326, (-50.0, 70.0), None),
        (27700, 4326, (-1.5, 52.5), "needs a grid"),
        (27572, 4326, (2.3, 46.8), None),
    ],
)
def test_regions_in_another_crs_hold_the_points_that_pyproj_puts_there(
    tmp_path, archive, region, place, warning
):
    centre = Transformer.from_crs(4326, archive, always_xy=True).transform(*place)
    # So wide that a straight edge in one system is curved by metres in the other.
    reach, scale = (0.2, 1e-7) if archive == 4326 else (20_000, 0.01)
    xyz = np.random.default_rng(archive).uniform(-reach, reach, (20_000, 3)) + (*centre, 0)
    keys = {MODEL: 2, GEOGRAPHIC: archive} if archive == 4326 else {MODEL: 1, PROJECTED: archive}
    k3pc("build", write(tmp_path / "in.las", xyz, keys, scale), "-o", tmp_path / "a.k3pc")
    back = Transformer.from_crs(archive, region, always_xy=True)
    x, y = back.transform(xyz[:, 0], xyz[:, 1])
    (west, east), (south, north) = np.quantile(x, [0.2, 0.8]), np.quantile(y, [0.2, 0.8])
    margin = np.minimum(np.minimum(x - west, east - x), np.minimum(y - south, north - y))
    # Rounding to the grid moves a point by a step, and two good datum shifts differ by some decimetres.
    doubt = (5e-6 if region == 4326 else 0.5) * (10 if warning else 1)
    ring = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
    for options in [
        ("--box", f"{west},{south},{east},{north}", "--region-crs", f"EPSG:{region}"),
        ("--polygon", f"SRID={region};POLYGON(({ring}))"),
    ]:
        done = k3pc("query", tmp_path / "a.k3pc", "--columns", "intensity", *options)
        found = set(np.loadtxt(io.StringIO(done.stdout), int, skiprows=1))
        assert set(np.flatnonzero(margin > doubt)) <= found <= set(np.flatnonzero(margin > -doubt))
        assert warning is None or warning in done.stderr


def test_distances_in_degrees_are_true(tmp_path):
    xyz = np.random.default_rng(1).uniform((9, 60, 100), (9.01, 60.005, 200), (5000, 3)).round(7)
    xyz[:, 2] = xyz[:, 2].round(2)
    k3pc(
        "build",
        write(tmp_path / "in.las", xyz, {MODEL: 2, GEOGRAPHIC: 4326}, 1e-7),
        "-o",
        tmp_path / "a.k3pc",
        "--tile-points",
        64,
    )

    def numbers(*options):
        return np.loadtxt(
            io.StringIO(k3pc("query", tmp_path / "a.k3pc", "--columns", "intensity", *options).stdout),
            int,
            skiprows=1,
        )

    geocentric = Transformer.from_crs(4979, 4978, always_xy=True).transform
    straight = np.linalg.norm(np.transpose(geocentric(*xyz.T)) - geocentric(9.004, 60.002, 150), axis=1)
    along_ground = pyproj.Geod(ellps="WGS84").inv(*np.broadcast_arrays(9.004, 60.002, xyz[:, 0], xyz[:, 1]))[
        2
    ]
    assert numbers("--nearest", "9.004,60.002,150,40").tolist() == np.argsort(straight)[:40].tolist()
    assert sorted(numbers("--sphere", "9.004,60.002,150,70m")) == np.flatnonzero(straight <= 70).tolist()
    assert sorted(numbers("--circle", "9.004,60.002,120m")) == np.flatnonzero(along_ground <= 120).tolist()
