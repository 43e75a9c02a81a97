"""Builds a data set of a billion points with Dask, and measures what it costs to use.

    pip install "./python[dask]" "laspy[lazrs]"
    python python/benchmark_data_set.py FOLDER --build SURVEY.laz    # about 8 GB
    python python/benchmark_data_set.py FOLDER [--only box view catalogue server remote]

The data set is a mosaic: each archive is a copy of one square of the survey, with an offset of its
own. The survey must be in metres. It needs the `k3pc` command and Linux, and reads from a warm cache.
"""

import argparse
import functools
import http.server
import math
import random
import re
import shutil
import statistics
import struct
import subprocess
import tempfile
import threading
import time
import urllib.request
import warnings
from collections.abc import Callable
from pathlib import Path

import laspy
import numpy as np

import k3pc
import k3pc.dask

XYZ = ["x", "y", "z"]
VIEW_POINTS = 200_000
# Where a LAS header has its offsets, and the greatest and least x and y.
OFFSETS_AT, BOUNDS_AT = 155, 179
# So many copies of the square exist as LAS at a time.
FILES_PER_RUN = 500
DELAY = 0.05


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report(what: str, found: float, target: float, details: str) -> None:
    print(
        f"{what:<42}{found:9.4g}   target {target:<7.4g}{'met' if found <= target else 'MISSED':<8}{details}"
    )


def square_of(survey: Path, points: int, path: Path) -> int:
    """Writes the least square in the middle that has whole metres and so many points. Returns its side."""
    las = laspy.read(survey)
    middle = np.round((las.header.mins + las.header.maxs) / 2)
    reach = np.maximum(abs(np.asarray(las.x) - middle[0]), abs(np.asarray(las.y) - middle[1]))
    half = math.floor(np.sort(reach)[points - 1]) + 1
    las.points = las.points[reach < half]
    las.write(path)
    return int(2 * half)


def build(folder: Path, survey: Path, archives: int, points: int) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent) as temporary:
        side = square_of(survey, points, Path(temporary, "square.las"))
        square, columns = Path(temporary, "square.las").read_bytes(), math.isqrt(archives - 1) + 1
        for first in range(0, archives, FILES_PER_RUN):
            paths = []
            for number in range(first, min(archives, first + FILES_PER_RUN)):
                copy, (north, east) = bytearray(square), (side * steps for steps in divmod(number, columns))
                for at, shifts in [(OFFSETS_AT, [east, north]), (BOUNDS_AT, [east, east, north, north])]:
                    layout = f"<{len(shifts)}d"
                    struct.pack_into(layout, copy, at, *np.add(struct.unpack_from(layout, copy, at), shifts))
                paths.append(Path(temporary, f"tile-{number:05}.las"))
                paths[-1].write_bytes(copy)
            built = k3pc.dask.build(paths, folder)
            print(f"{built.points:,} points, {built.bytes / 1e9:.2f} GB", flush=True)
            for path in paths:
                path.unlink()


def boxes(data_set: k3pc.Archive, count: int) -> list[tuple[str, list[float]]]:
    """Boxes of 10 m, each within a random archive, and the paths of those."""
    chooser, found = random.Random(1), []
    for path in chooser.choices(data_set.files, k=count):
        west, south, _, east, north, _ = k3pc.open(path).bounds or ()
        x, y = chooser.uniform(west + 1, east - 11), chooser.uniform(south + 1, north - 11)
        found.append((path, [x, y, x + 10, y + 10]))
    return found


def measure_box(folder: Path, command: str) -> None:
    times: tuple[list[float], list[float]] = ([], [])
    for path, box in boxes(k3pc.open(folder), 40):
        outputs = []
        for own, target in zip(times, [folder, path], strict=True):
            start = time.perf_counter()
            words = [command, "query", str(target), "--box", ",".join(map(str, box))]
            outputs.append(subprocess.run(words, check=True, capture_output=True).stdout)
            own.append(time.perf_counter() - start)
        if outputs[0] != outputs[1]:
            raise SystemExit("the data set and its archive give different points")
    whole, single = map(statistics.median, times)
    report(
        "open and a 10 m box, over one archive",
        whole / single,
        3,
        f"{whole * 1e3:.1f} ms, {single * 1e3:.1f} ms",
    )


def measure_view(folder: Path, _: str) -> None:
    """Both read x, y and z, from a data set that has just been opened."""
    data_set = k3pc.open(folder)
    scan = seconds(lambda: sum(map(len, data_set.batches(columns=XYZ))))
    views = [
        functools.partial(k3pc.open(folder).query, columns=XYZ, max_points=VIEW_POINTS) for _ in range(9)
    ]
    view = statistics.median(map(seconds, views))
    details = f"{len(views[0]()):,} points in {view * 1e3:.1f} ms, {len(data_set):,} in {scan * 1e3:.0f} ms"
    report(
        "a view of the whole, over a scan", view / scan, 1 / 200 if len(data_set) >= 1e9 else 1 / 5, details
    )


def measure_catalogue(folder: Path, command: str) -> None:
    """The last archive is put aside for the first catalogue."""
    files = k3pc.open(folder).files
    last, aside = Path(files[-1]), folder / ".aside"
    catalogue = functools.partial(
        subprocess.run, [command, "catalogue", folder], check=True, capture_output=True
    )
    last.rename(aside)
    (folder / "k3pc.catalogue").unlink()
    shutil.rmtree(folder / "k3pc.overviews")
    try:
        first = seconds(catalogue)
    finally:
        aside.rename(last)
    again = seconds(catalogue)
    report("adding an archive, over the first time", again / first, 1 / 20, f"{again:.3f} s, {first:.1f} s")
    overviews = [path.stat().st_size for path in (folder / "k3pc.overviews").iterdir()]
    share = sum(overviews) / sum(Path(file).stat().st_size for file in files)
    report("overviews, over the archives", share, 0.02, f"{len(overviews)} files")


def measure_server(folder: Path, command: str) -> None:
    data_set = k3pc.open(folder)
    words = [command, "serve", str(folder), "--bind", "127.0.0.1:0", "--quiet"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            url = f"{server.stdout.readline().strip().rstrip('/')}/archives/{folder.name}"
            describing = seconds(lambda: urllib.request.urlopen(url).read())
            print(f"the server describes it in {describing * 1e3:.0f} ms")
            count = 2 * len(data_set.files)
            for done, (_, box) in enumerate(boxes(data_set, count), 1):
                urllib.request.urlopen(f"{url}/points?format=raw&box={','.join(map(str, box))}").read()
                if done in (1, count // 20, count // 2, count):
                    peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]
                    print(f"the server's peak memory after {done:,} boxes: {int(peak) / 1024:.0f} MiB")
        finally:
            server.terminate()


def measure_remote(folder: Path, _: str) -> None:
    class SlowRanges(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            time.sleep(DELAY)
            data = (folder / self.path[1:]).read_bytes()
            first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            self.send_header("Content-Length", str(last + 1 - first))
            self.end_headers()
            self.wfile.write(data[first : last + 1])

        def log_message(self, *_: object) -> None:
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), SlowRanges) as server:
        threading.Thread(target=server.serve_forever).start()
        times = []
        try:
            for path, box in boxes(k3pc.open(folder), 20):
                archive = k3pc.open(f"http://127.0.0.1:{server.server_port}/{Path(path).name}")
                times.append(seconds(functools.partial(archive.query, box)))
        finally:
            server.shutdown()
    details = f"median {statistics.median(times) * 1e3:.0f} ms, longest {max(times) * 1e3:.0f} ms"
    report("round trips for a 10 m box over HTTP", max(times) // DELAY, 1, details)


MEASURES = {
    "catalogue": measure_catalogue,
    "box": measure_box,
    "view": measure_view,
    "server": measure_server,
    "remote": measure_remote,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--build", type=Path, metavar="SURVEY", help="build the data set from this file")
    parser.add_argument("--archives", type=int, default=5000)
    parser.add_argument("--points", type=int, default=200_000, help="in each archive, at least")
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--command", default="k3pc", help="the k3pc command")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if arguments.build:
        return build(arguments.folder, arguments.build, arguments.archives, arguments.points)
    for name in arguments.only:
        MEASURES[name](arguments.folder, arguments.command)


if __name__ == "__main__":
    main()
