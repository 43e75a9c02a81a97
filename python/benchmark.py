"""Measures k3pc from Python beside laspy, and two Dask workers beside one.

    pip install "./python[dask]" "laspy[lazrs]"
    python python/benchmark.py [SURVEY.laz ...] [--threads N]

The files must be one survey in metres. Without any, an airborne survey is simulated, which needs the
`k3pc` command. Every answer is compared with laspy's. Files are read from a warm cache.
"""

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import laspy
import numpy as np
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import k3pc
import k3pc.dask

T = TypeVar("T")

BOXES = 40
FULL_READS = 5
# The Dask build is given copies of the inputs until it has at least this many files.
DASK_FILES = 16


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    result = work(*arguments, **options)
    return result, time.perf_counter() - start


def report(what: str, ours: float, theirs: float, peer: str, target: float) -> None:
    verdict = "met" if theirs / ours >= target else "MISSED"
    print(
        f"{what:<34}{ours * 1e3:10.3f} ms   {peer:<12}{theirs * 1e3:10.1f} ms"
        f"{theirs / ours:8.2f}x   target {target}x {verdict}"
    )


def rows(columns: Sequence[Any]) -> NDArray[np.float64]:
    """Some columns as a table whose order does not depend on that of the points."""
    table = np.array([np.asarray(column) for column in columns], dtype=np.float64)
    return table[:, np.lexsort(table)]


def check_same(points: k3pc.Points, records: Any) -> None:
    ours = rows([*map(points.stored, "xyz"), points["intensity"], points["classification"]])
    if not np.array_equal(
        ours, rows([records[name] for name in ("X", "Y", "Z", "intensity", "classification")])
    ):
        raise SystemExit("k3pc and laspy give different points")


def small_boxes(archive: k3pc.Archive, copc: Path) -> None:
    """Both keep their file open, read every column, and give x, y and z in world units."""
    sample, half_step = archive.query(columns=["x", "y"]), archive.info()["scale"][0] / 2
    centres = np.random.default_rng(1).integers(len(sample), size=BOXES)
    # Edges between grid values would be rounded differently, so these lie just outside grid values.
    reach = round(5 / (2 * half_step)) * 2 * half_step + half_step / 2
    boxes = [
        (x - reach, y - reach, x + reach, y + reach)
        for x, y in zip(sample["x"][centres].tolist(), sample["y"][centres].tolist(), strict=True)
    ]

    def ours(box: Sequence[float]) -> k3pc.Points:
        points = archive.query(box=box)
        points["x"], points["y"], points["z"]
        return points

    with laspy.CopcReader.open(copc) as reader:

        def theirs(box: Sequence[float]) -> Any:
            records = reader.query(laspy.copc.Bounds(np.array(box[:2]), np.array(box[2:])))
            np.asarray(records.x), np.asarray(records.y), np.asarray(records.z)
            return records

        for box in boxes:
            check_same(ours(box), theirs(box))
        times = [statistics.median(timed(read, box)[1] for box in boxes) for read in (ours, theirs)]
    report(f"10 m box, median of {BOXES}", times[0], times[1], "CopcReader", 100)


def full_read(path: Path, laz: Path, threads: int, backend: Any) -> None:
    """Both open the file and decode every column. Both scale coordinates only when asked."""

    def ours(scaled: bool) -> k3pc.Points:
        points = k3pc.open(path, threads=threads).query()
        for name in points:
            points[name] if scaled else points.stored(name)
        return points

    def theirs(scaled: bool) -> Any:
        las = laspy.read(laz, laz_backend=backend)
        for name in "xyz" if scaled else "":
            np.asarray(las[name])
        return las

    check_same(ours(False), theirs(False))
    for what, scaled in [("full read", False), ("full read, x y z as doubles", True)]:
        best = [min(timed(read, scaled)[1] for _ in range(FULL_READS)) for read in (ours, theirs)]
        report(what, best[0], best[1], "laspy.read", 10)


def dask_builds(inputs: Sequence[Path], points: int, least_points: int, folder: Path) -> float:
    """Returns the points that one worker builds in a second."""
    copies = max(-(-least_points // points), -(-DASK_FILES // len(inputs)))
    (folder / "copies").mkdir()
    for copy in range(copies):
        for number, source in enumerate(inputs):
            shutil.copy(source, folder / f"copies/{copy}-{number}{source.suffix}")
    times: dict[int, float] = {}
    for workers in (1, 2):
        local = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
        }
        with (
            LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
            Client(cluster) as client,
        ):
            client.run(exec, "import k3pc.dask")
            built, times[workers] = timed(k3pc.dask.build, folder / "copies", folder / "set")
        if built.points != copies * points:
            raise SystemExit("the data set has the wrong number of points")
        shutil.rmtree(folder / "set")
    report(f"Dask, {copies * len(inputs)} files, two workers", times[2], times[1], "one worker", 1.7)
    return copies * points / times[1]


def estimate(path: Path, points: int, laz_bytes: int, rate: float) -> None:
    with path.open("rb") as file:
        # The header says where the part begins that opening reads: indexes, description and table.
        index_bytes = path.stat().st_size - int.from_bytes(file.read(24)[16:], "little")
    scale = 1e12 / points
    storage, as_laz = (size * scale / 1e12 for size in (path.stat().st_size, laz_bytes))
    hours = 1e12 / rate / 3600
    print(
        f"\nEstimate for a trillion such points, scaled linearly from the rates above:\n"
        f"  storage       {storage:8.2f} TB ({as_laz:.2f} TB as LAZ)\n"
        f"  index memory  {index_bytes * scale / 1e9:8.2f} GB if every archive were open at once\n"
        f"  build         {hours:8.1f} core hours at {rate / 1e6:.2f} million points a second,\n"
        f"                {hours / 32:8.1f} machine hours with 32 such cores, if storage keeps up"
    )


def simulate(command: str, points: int, folder: Path) -> list[Path]:
    if not shutil.which(command):
        raise SystemExit("give some LAZ files, or the k3pc command with --command")
    arguments = ["demo", "--points", str(points), "--keep", str(folder / "demo")]
    subprocess.run([command, *arguments], check=True, capture_output=True)
    return [folder / "demo/survey.laz"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path, help="LAS or LAZ files of one survey")
    parser.add_argument("--threads", type=int, default=os.cpu_count(), help="for k3pc and lazrs alike")
    parser.add_argument("--points", type=int, default=2_000_000, help="of a simulated survey")
    parser.add_argument("--command", default="k3pc", help="the k3pc command, which simulates it")
    parser.add_argument("--dask-points", type=int, default=30_000_000, help="in all copies; 0 skips Dask")
    arguments = parser.parse_args()
    # lazrs has no other setting for its threads, and CopcReader always uses its parallel decoder.
    os.environ["RAYON_NUM_THREADS"] = str(arguments.threads)
    backend = laspy.LazBackend.LazrsParallel if arguments.threads > 1 else laspy.LazBackend.Lazrs
    warnings.simplefilter("ignore", UserWarning)

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        inputs = arguments.files or simulate(arguments.command, arguments.points, folder)
        path, laz, copc = folder / "all.k3pc", folder / "all.laz", folder / "all.copc.laz"
        points = k3pc.build(inputs, path).points
        archive = k3pc.open(path, threads=arguments.threads)
        archive.export(copc)
        # laspy gets one LAZ file with the points in the order acquired, as it would find them.
        k3pc.build(inputs, folder / "ordered.k3pc", keep_order=True)
        k3pc.open(folder / "ordered.k3pc").export(laz)
        print(
            f"{points:,} points, {arguments.threads} threads, "
            f"{platform.machine()} with {os.cpu_count()} cores, laspy {laspy.__version__}\n"
        )
        small_boxes(archive, copc)
        full_read(path, laz, arguments.threads, backend)
        if arguments.dask_points:
            estimate(
                path, points, laz.stat().st_size, dask_builds(inputs, points, arguments.dask_points, folder)
            )


if __name__ == "__main__":
    main()
