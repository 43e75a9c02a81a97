"""Times the import of text against pandas.read_csv, on the same files and one thread each.

Usage: python benches/text_import.py PATH/TO/k3pc INPUT...

The points of the inputs are written as text in several common forms. The figures are CPU time, the
least of some runs in which the contenders take turns. k3pc's include the start of its process.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

RUNS = 3
XYZ = ["x", "y", "z"]
SURVEY = [*XYZ, "intensity", "return_number", "classification", "gps_time"]


def run(*command: str | Path) -> None:
    subprocess.run(command, check=True, capture_output=True)


def cpu_seconds(work: Callable[[], object]) -> float:
    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = used()
    work()
    return used() - start


def write_forms(
    k3pc: str, inputs: list[str], folder: Path
) -> dict[str, tuple[Path, dict[str, Any]]]:
    """Each form's file, and what pandas must be told about it."""
    archive = folder / "source.k3pc"
    run(k3pc, "build", *inputs, "-o", archive, "--keep-order")
    xyz, survey, everything = (
        folder / name for name in ["xyz.csv", "survey.csv", "all.csv"]
    )
    run(k3pc, "query", archive, "--columns", ",".join(XYZ), "-o", xyz)
    run(k3pc, "query", archive, "--columns", ",".join(SURVEY), "-o", survey)
    run(k3pc, "query", archive, "-o", everything)
    windows = folder / "windows.xyz"
    windows.write_bytes(
        xyz.read_bytes().split(b"\n", 1)[1].replace(b",", b" ").replace(b"\n", b"\r\n")
    )
    return {
        "x, y, z": (xyz, {}),
        "x, y, z with spaces and CRLF": (windows, {"sep": " ", "header": None}),
        "7 columns": (survey, {}),
        "All columns": (everything, {}),
    }


def compare(k3pc: str, path: Path, options: dict[str, Any]) -> list[float]:
    """Points in a CPU second: for pandas, for k3pc's reading, and for its whole build."""
    contenders: list[Callable[[], object]] = [
        lambda: pd.read_csv(path, **options),
        lambda: run(k3pc, "info", path, "--threads", "1"),
        lambda: run(
            k3pc,
            "build",
            path,
            "-o",
            path.with_suffix(".k3pc"),
            "--force",
            "--threads",
            "1",
        ),
    ]
    points = len(pd.read_csv(path, **options))
    rounds = [[cpu_seconds(work) for work in contenders] for _ in range(RUNS)]
    return [points / min(seconds) for seconds in zip(*rounds, strict=True)]


def main(k3pc: str, *inputs: str) -> None:
    print(
        f"Million points in a CPU second, and the ratio to pandas {pd.__version__}.\n"
    )
    print(
        "| Text | `pandas.read_csv` | Reading (`k3pc info`) | Whole `k3pc build` |\n|---|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, (path, options) in write_forms(
            k3pc, list(inputs), Path(folder)
        ).items():
            peer, *ours = compare(k3pc, path, options)
            cells = " | ".join(
                f"{rate / 1e6:.1f} ({rate / peer:.1f}x)" for rate in ours
            )
            print(f"| {name} | {peer / 1e6:.1f} | {cells} |")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
