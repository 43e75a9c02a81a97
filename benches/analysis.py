"""Times statistics of plots, a surface model and nearest points beside laspy, SciPy and PDAL.

Usage: python benches/analysis.py PATH/TO/k3pc SURVEY_FOLDER WORK_FOLDER [CASE...]

The first run makes a mosaic of the survey in the work folder, as LAZ, COPC and archives. A case is
the start of a name that is printed, such as `stats` or `raster/k3pc`. All run on one core, and the
figures are wall time. k3pc's include the start of its process and the writing of its output. Each
answer of laspy is compared with k3pc's. PDAL is run if `pdal` is on the path, or named by $PDAL.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import laspy  # type: ignore[import-untyped]
import numpy as np
import pandas as pd
import rasterio  # type: ignore[import-untyped]
from numpy.typing import NDArray
from scipy.spatial import cKDTree  # type: ignore[import-untyped]

Array = NDArray[Any]

MOSAIC_POINTS = 50_000_000
PLOTS, RADIUS = 3000, 11.2838
# A peer that asks for each plot in turn is timed on this many, and its time is scaled to all.
SAMPLED_PLOTS = 100
POSITIONS, NEIGHBOURS = 100_000, 16
CODECS = ["lepcc", "auto"]
K3PC_RUNS = 5
CHUNK_POINTS = 1_000_000
BIN_SIDE = 16
ONLY_XYZ = (
    laspy.DecompressionSelection.XY_RETURNS_CHANNEL | laspy.DecompressionSelection.Z
)


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], check=True, capture_output=True)


def write_mosaic(files: list[Path], path: Path) -> None:
    """Copies of a survey side by side in a square, each in its own order and later in time."""
    tiles = [laspy.read(file) for file in files]
    header = tiles[0].header
    for tile in tiles[1:]:
        tile.change_scaling(header.scales, header.offsets)
    records = np.concatenate([tile.points.array for tile in tiles])
    width, depth = (int(np.ptp(records[axis])) + 1 for axis in "XY")
    copies = -(-MOSAIC_POINTS // len(records))
    columns = max(1, round((copies * depth / width) ** 0.5))
    with laspy.open(path, "w", header=header) as writer:
        for copy in range(copies):
            moved = records[: MOSAIC_POINTS - copy * len(records)].copy()
            moved["X"] += copy % columns * width
            moved["Y"] += copy // columns * depth
            moved["gps_time"] += copy * (np.ptp(records["gps_time"]) + 1)
            writer.write_points(laspy.PackedPointRecord(moved, header.point_format))


def prepare(k3pc: str, files: list[Path]) -> None:
    if not Path("mosaic.laz").exists():
        write_mosaic(files, Path("partial.laz"))
        Path("partial.laz").rename("mosaic.laz")
    for codec in CODECS:
        for name, inputs in [("mosaic", [Path("mosaic.laz")]), ("survey", files)]:
            if not Path(f"{name}-{codec}.k3pc").exists():
                run(
                    k3pc,
                    "build",
                    *inputs,
                    "-o",
                    f"{name}-{codec}.k3pc",
                    "--codec",
                    codec,
                )
    if not Path("mosaic.copc.laz").exists():
        run(k3pc, "query", "mosaic-lepcc.k3pc", "-o", "mosaic.copc.laz")
    if not Path("positions.csv").exists():
        random = np.random.default_rng(1)
        # Plots and positions lie where there are points.
        some = np.concatenate(
            [np.stack(chunk, 1)[::97] for chunk in chunks_of("mosaic.laz")]
        )
        centres = random.choice(some, PLOTS, replace=False)[:, :2]
        pd.DataFrame(centres.round(2), columns=["x", "y"]).to_csv(
            "plots.csv", index_label="id"
        )
        near = random.choice(read_survey(files), POSITIONS) + random.normal(
            0, 1, (POSITIONS, 3)
        )
        pd.DataFrame(near.round(3), columns=["x", "y", "z"]).to_csv(
            "positions.csv", index=False
        )


def chunks_of(path: str | Path) -> Iterator[list[Array]]:
    """Of COPC, only the layers of x, y and z are decoded."""
    with laspy.open(
        path, laz_backend=laspy.LazBackend.Lazrs, decompression_selection=ONLY_XYZ
    ) as reader:
        for chunk in reader.chunk_iterator(CHUNK_POINTS):
            yield [np.asarray(chunk[axis]) for axis in "xyz"]


def read_survey(files: list[Path]) -> Array:
    return np.concatenate(
        [np.stack(chunk, 1) for file in files for chunk in chunks_of(file)]
    )


def corners_of(path: str) -> tuple[Array, Array]:
    with laspy.open(path) as reader:
        return reader.header.mins[:2], reader.header.maxs[:2]


def plot_centres() -> Array:
    return pd.read_csv("plots.csv")[["x", "y"]].to_numpy()


def summary(x: Array, y: Array, z: Array, centre: Array) -> list[float]:
    z = z[(x - centre[0]) ** 2 + (y - centre[1]) ** 2 <= RADIUS**2]
    return [
        len(z),
        z.min(),
        z.max(),
        z.mean(),
        z.std(ddof=1),
        float(np.percentile(z, 95)),
    ]


def stats_in_one_pass(path: str) -> Array:
    """Reads the file once, keeps the points near any plot, and sorts those into bins."""
    low, high = corners_of(path)
    centres, origin = plot_centres(), low - 2 * RADIUS
    columns, rows = ((high + 2 * RADIUS - origin) // BIN_SIDE + 1).astype(int)
    firsts, lasts = (
        ((centres + reach - origin) // BIN_SIDE).astype(int)
        for reach in (-RADIUS, RADIUS)
    )
    is_wanted = np.zeros((columns, rows), bool)
    for first, last in zip(firsts, lasts, strict=True):
        is_wanted[first[0] : last[0] + 1, first[1] : last[1] + 1] = True
    kept = []
    for x, y, z in chunks_of(path):
        bins = ((x - origin[0]) / BIN_SIDE).astype(np.int32) * rows + (
            (y - origin[1]) / BIN_SIDE
        ).astype(np.int32)
        keep = is_wanted.ravel()[bins]
        kept.append(
            (
                x[keep],
                y[keep],
                z[keep],
                bins[keep].astype(np.min_scalar_type(is_wanted.size)),
            )
        )
    x, y, z, bins = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(bins, kind="stable")
    starts = np.concatenate(
        [[0], np.cumsum(np.bincount(bins, minlength=is_wanted.size))]
    )
    table = []
    for centre, first, last in zip(centres, firsts, lasts, strict=True):
        strips = [column * rows for column in range(first[0], last[0] + 1)]
        near = np.concatenate(
            [order[starts[at + first[1]] : starts[at + last[1] + 1]] for at in strips]
        )
        table.append(summary(x[near], y[near], z[near], centre))
    return np.array(table)


def stats_by_copc_queries() -> Array:
    table = []
    with laspy.CopcReader.open(
        "mosaic.copc.laz", decompression_selection=ONLY_XYZ
    ) as reader:
        for centre in plot_centres()[:SAMPLED_PLOTS]:
            points = reader.query(
                laspy.Bounds(centre - RADIUS - 0.01, centre + RADIUS + 0.01)
            )
            x, y, z = (np.asarray(points[axis]) for axis in "xyz")
            table.append(summary(x, y, z, centre))
    return np.array(table)


def surface_model(path: str) -> Array:
    """It is left in memory, and not written."""
    (west, south), (east, north) = (
        np.floor(corner).astype(int) for corner in corners_of(path)
    )
    width = east - west + 1
    cells = np.full((north - south + 1) * width, -np.inf)
    for x, y, z in chunks_of(path):
        np.maximum.at(
            cells,
            ((north - np.floor(y)) * width + (np.floor(x) - west)).astype(np.intp),
            z,
        )
    return np.where(np.isinf(cells), np.nan, cells).reshape(-1, width)


def nearest_by_scipy(files: list[Path]) -> Array:
    points = read_survey(files)
    # This is the quickest way to build the tree and ask it once.
    tree = cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
    distances, _ = tree.query(
        pd.read_csv("positions.csv").to_numpy(), NEIGHBOURS, workers=1
    )
    return np.ravel(distances)


def pdal_pipeline(pdal: str, stages: list[dict[str, object]], *options: str) -> None:
    Path("pipeline.json").write_text(json.dumps(stages))
    run(pdal, "pipeline", "pipeline.json", *options)


def stats_by_pdal(pdal: str) -> None:
    """One process, with a branch for each plot. PDAL has no percentiles, so it is spared them."""
    stages: list[dict[str, object]] = []
    for plot, (x, y) in enumerate(plot_centres()[:SAMPLED_PLOTS]):
        bounds = f"([{x - RADIUS},{x + RADIUS}],[{y - RADIUS},{y + RADIUS}])"
        circle = {"point": f"POINT({x} {y})", "distance": RADIUS}
        stages += [
            {
                "type": "readers.copc",
                "filename": "mosaic.copc.laz",
                "bounds": bounds,
                "tag": f"read{plot}",
            },
            {
                "type": "filters.crop",
                **circle,
                "inputs": [f"read{plot}"],
                "tag": f"crop{plot}",
            },
            {
                "type": "filters.stats",
                "dimensions": "Z",
                "inputs": [f"crop{plot}"],
                "tag": f"stats{plot}",
            },
        ]
    stages.append(
        {
            "type": "writers.null",
            "inputs": [f"stats{plot}" for plot in range(SAMPLED_PLOTS)],
        }
    )
    pdal_pipeline(pdal, stages, "--nostream")


def surface_model_by_pdal(pdal: str) -> None:
    (west, south), (east, north) = (
        np.floor(corner).astype(int).tolist() for corner in corners_of("mosaic.laz")
    )
    grid = {
        "origin_x": west,
        "origin_y": south,
        "width": east - west + 1,
        "height": north - south + 1,
    }
    writer = {
        "type": "writers.gdal",
        "filename": "pdal.tif",
        "resolution": 1,
        "binmode": True,
        **grid,
    }
    output = {"output_type": "max", "gdalopts": "COMPRESS=DEFLATE,TILED=YES,ZLEVEL=1"}
    pdal_pipeline(
        pdal,
        [{"type": "readers.las", "filename": "mosaic.laz"}, writer | output],
        "--stream",
    )


def cases(
    k3pc: str, files: list[Path]
) -> Iterator[tuple[str, Callable[[], Array | None], float]]:
    """The name of each, its work, and what its time is multiplied by. k3pc comes first."""
    pdal, scale = os.environ.get("PDAL") or shutil.which("pdal"), PLOTS / SAMPLED_PLOTS

    def own(
        verb: str, archive: str, options: str
    ) -> Iterator[tuple[str, Callable[[], None], float]]:
        for codec in CODECS:
            command = [
                k3pc,
                verb,
                f"{archive}-{codec}.k3pc",
                *options.split(),
                "--threads",
                1,
                "--force",
            ]
            yield f"{verb}/k3pc-{codec}", partial(run, *command), 1

    yield from own(
        "stats", "mosaic", f"--features plots.csv --buffer {RADIUS} -o stats.csv"
    )
    yield "stats/laspy-laz", partial(stats_in_one_pass, "mosaic.laz"), 1
    yield "stats/laspy-copc-whole", partial(stats_in_one_pass, "mosaic.copc.laz"), 1
    yield "stats/laspy-copc-queries", stats_by_copc_queries, scale
    if pdal:
        yield "stats/pdal-copc", partial(stats_by_pdal, pdal), scale
    yield from own("raster", "mosaic", "--cell 1 -o raster.tif")
    yield "raster/laspy-laz", partial(surface_model, "mosaic.laz"), 1
    yield "raster/laspy-copc", partial(surface_model, "mosaic.copc.laz"), 1
    if pdal:
        yield "raster/pdal-laz", partial(surface_model_by_pdal, pdal), 1
    options = (
        f"--positions positions.csv -k {NEIGHBOURS} --columns x,y,z -o nearest.arrow"
    )
    yield from own("nearest", "survey", options)
    yield "nearest/laspy-scipy", partial(nearest_by_scipy, files), 1


def answer_of_k3pc(verb: str) -> Array:
    if verb == "raster":
        with rasterio.open("raster.tif") as image:
            return np.asarray(image.read(1))
    if verb == "stats":
        return pd.read_csv("stats.csv").to_numpy()[:, 3:]
    return pd.read_feather("nearest.arrow")["distance"].to_numpy()


def main(k3pc: str, survey: str, work: str, *wanted: str) -> None:
    k3pc, files = (
        str(Path(k3pc).resolve()),
        sorted(Path(survey).resolve().glob("*.laz")),
    )
    Path(work).mkdir(exist_ok=True)
    os.chdir(work)
    prepare(k3pc, files)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    for name, case, scale in cases(k3pc, files):
        if wanted and not name.startswith(wanted):
            continue
        seconds = []
        for _ in range(
            K3PC_RUNS if "k3pc" in name or name.startswith("nearest") else 1
        ):
            start = time.perf_counter()
            answer = case()
            seconds.append((time.perf_counter() - start) * scale)
        print(f"{name:26}{np.median(seconds):9.3f} s", flush=True)
        if answer is not None:
            np.testing.assert_allclose(
                answer_of_k3pc(name.split("/")[0])[: len(answer)], answer, atol=1e-8
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
