"""Measures how evenly the `k3pc` command shares its work among threads. It needs Linux.

    python python/benchmark_threads.py DATA_SET [--box CORNERS] [--threads 16]

The points of the data set, or of a box in it, are written as LAS, built with spilling, thinned,
exported and verified. This needs few cores: the busiest thread's share of the CPU time, and the
share in which only one thread could run, each bound what any number of cores could gain.
"""

import argparse
import contextlib
import os
import tempfile
import time
from pathlib import Path

POLL_SECONDS = 0.004
TARGET = 0.12


def threads_of(process: int) -> dict[str, tuple[float, bool]]:
    """The CPU time of each thread, and whether it is running or waiting only for a core."""
    found = {}
    for thread in os.listdir(f"/proc/{process}/task"):
        # A thread can end at any moment.
        with contextlib.suppress(OSError):
            folder = Path(f"/proc/{process}/task/{thread}")
            state = (folder / "stat").read_bytes().rpartition(b") ")[2][:1]
            found[thread] = (int((folder / "schedstat").read_bytes().split()[0]) / 1e9, state == b"R")
    return found


def measure(what: str, words: list[str]) -> None:
    spent: dict[str, float] = {}
    start, alone = time.perf_counter(), 0.0
    process = os.posix_spawnp(
        words[0],
        words,
        os.environ,
        file_actions=[(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)],
    )
    while not (ended := os.wait4(process, os.WNOHANG))[0]:
        threads = threads_of(process)
        if sum(can_run for _, can_run in threads.values()) <= 1:
            alone += sum(now - spent.get(thread, 0.0) for thread, (now, _) in threads.items())
        spent.update({thread: now for thread, (now, _) in threads.items()})
        time.sleep(POLL_SECONDS)
    if ended[1]:
        raise SystemExit(f"{' '.join(words)} has failed")
    # What was spent after the last look counts against the main thread, and as spent alone.
    total = ended[2].ru_utime + ended[2].ru_stime
    unseen = max(0.0, total - sum(spent.values()))
    spent[str(process)] += unseen
    busiest, elapsed = max(spent.values()) / total, time.perf_counter() - start
    print(
        f"{what:<22}busiest thread {busiest:6.1%} {'met' if busiest <= TARGET else 'MISSED':<7}"
        f"alone {(alone + unseen) / total:6.1%}   {total:6.2f} s of CPU in {elapsed:5.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data_set")
    parser.add_argument("--box", help="only the points in this box, as the command takes it")
    parser.add_argument("--threads", default="16")
    parser.add_argument(
        "--memory", default="256M", help="for the builds; it must be too little for the points"
    )
    parser.add_argument("--command", default="k3pc", help="the k3pc command")
    arguments = parser.parse_args()
    command = [arguments.command, "--threads", arguments.threads]
    with tempfile.TemporaryDirectory() as folder:
        archive, box = f"{folder}/built.k3pc", ["--box", arguments.box] if arguments.box else []
        for kind in ("las", "laz"):
            source = f"{folder}/source.{kind}"
            measure(f"export to {kind}", [*command, "query", arguments.data_set, *box, "-o", source])
            measure(
                f"build from {kind}",
                [*command, "build", source, "-o", archive, "--force", "--memory", arguments.memory],
            )
        for side in ("0.25", "1"):
            measure(f"thin to {side}", [*command, "query", archive, "--resolution", side, "--count"])
        measure("sample a million", [*command, "query", archive, "--max-points", "1000000", "--count"])
        for kind in ("parquet", "geoparquet"):
            measure(f"export to {kind}", [*command, "query", archive, "-o", f"{folder}/out.{kind}"])
        measure("verify", [*command, "verify", archive])
        measure("verify against laz", [*command, "verify", archive, "--against", source])


if __name__ == "__main__":
    main()
