"""Turns many files into a data set, with one archive for each.

The folder is the only state. An archive appears whole or not at all, under a name that says which
file, in which state and with which options, it was built from. So a task can be lost or run twice,
and a later run can tell what is missing.
"""

from __future__ import annotations

import contextlib
import glob
import hashlib
import inspect
import itertools
import json
import os
import re
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import dask

import k3pc
from k3pc import _native
from k3pc._support import PathLike, paths_of, warn

CATALOGUE = "k3pc.catalogue"
UNFINISHED = "k3pc.unfinished"
# While a build runs, the catalogue waits under this name, so that it need not be made from nothing.
SET_ASIDE = ".k3pc.catalogue"
# These options do not change an archive's bytes.
INCIDENTAL = {"memory", "temp_dir", "threads", "unpack_limit"}
FAILURES_SHOWN = 10
COPC_ENDING = ".copc.laz"


@dataclass(frozen=True)
class BuildReport:
    """The archives that this run built and those that it found done, and the whole data set."""

    built: int
    skipped: int
    points: int
    bytes: int


class _Name(NamedTuple):
    """An archive's name: its source's stem, a digest of that file's path, and one of its state."""

    stem: str
    place: str
    state: str

    def __str__(self) -> str:
        return f"{self.stem}.{self.place}.{self.state}.k3pc"

    @classmethod
    def of(cls, source: Path, options: dict[str, Any]) -> _Name:
        facts = source.stat()
        state = repr((facts.st_size, facts.st_mtime_ns, sorted(options.items())))
        place, state = (hashlib.sha256(os.fsencode(text)).hexdigest()[:12] for text in (str(source), state))
        return cls(re.sub(r"[^\w-]", "_", source.stem)[:50], place, state)

    @classmethod
    def parse(cls, name: str) -> _Name | None:
        match = re.fullmatch(r"([\w-]+)\.([0-9a-f]{12})\.([0-9a-f]{12})\.k3pc", name)
        return cls(*match.groups()) if match else None


def _las_files(folder: Path) -> Iterable[Path]:
    def fail(error: OSError) -> None:
        raise error

    seen = set()
    for parent, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [name for name in folders if not name.startswith(".") and real not in seen]
        seen.add(real)
        yield from (Path(parent, name) for name in files if re.fullmatch(r"(?is)[^.].*\.la[sz]", name))


def _sources(inputs: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files named, the LAS and LAZ files in the folders named, and the matches of patterns."""
    sources: set[Path] = set()
    for given in paths_of(inputs):
        paths = [given] if os.path.exists(given) else glob.glob(given, recursive=True)
        files = [
            file for path in map(Path, paths) for file in (_las_files(path) if path.is_dir() else [path])
        ]
        if not files:
            raise FileNotFoundError(f"{given}: no such file, nor any LAS or LAZ file in it")
        sources.update(file.resolve() for file in files)
    if not sources:
        raise ValueError("there are no input files")
    return [source for source in sorted(sources) if not _is_copy(source, sources)]


def _is_copy(source: Path, sources: set[Path]) -> bool:
    """Whether it is a COPC copy that QGIS has left beside another source. The library decides."""
    if not source.name.lower().endswith(COPC_ENDING):
        return False
    stem = source.name[: -len(COPC_ENDING)]
    beside = sources & {source.with_name(stem + ending) for ending in (".las", ".laz", ".LAS", ".LAZ")}
    with contextlib.suppress(k3pc.Error):
        for original in beside:
            if _native.count_inputs([os.fspath(original), os.fspath(source)]) == 1:
                warn([f"{source}: it repeats {original}, as the copies do that QGIS leaves, and is not read"])
                return True
    return False


def _is_built(archive: Path) -> bool:
    try:
        k3pc.open(archive)
    except (FileNotFoundError, k3pc.Error):
        return False
    return True


def _build_one(source: str, archive: str, options: dict[str, Any]) -> tuple[str | None, tuple[str, ...]]:
    """Returns why it failed, if it did, and the warnings. A bad file must not stop the others."""
    try:
        if _is_built(Path(archive)):
            return None, ()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return None, k3pc.build(source, archive, overwrite=True, **options).warnings
    except (k3pc.Error, OSError) as error:
        return str(error), ()


def _check(options: dict[str, Any]) -> None:
    """Lets wrong options fail here, and not on every worker after the data set has been closed."""
    # The library checks its options before it looks for its input.
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(FileNotFoundError):
        k3pc.build(Path(folder, "absent.laz"), Path(folder, "absent.k3pc"), overwrite=True, **options)


def _check_earlier_run(folder: Path, sources: set[Path]) -> None:
    """A run with other inputs must not declare finished what an earlier one left undone."""
    try:
        planned: dict[str, str] = json.loads((folder / UNFINISHED).read_text())
    except (FileNotFoundError, ValueError):
        # A run that died while writing the file had changed nothing yet.
        return
    for name, source in planned.items():
        if Path(source) not in sources and os.path.exists(source) and not (folder / name).exists():
            raise k3pc.Error(
                f"an earlier build of {folder} has not done {source}; name it among the inputs, "
                f"or delete {UNFINISHED} to go on without it"
            )


def _sort_out(folder: Path, wanted: dict[_Name, Path]) -> tuple[list[_Name], dict[_Name, _Name]]:
    """Of the archives from earlier runs: those out of date, and those whose source has only moved."""
    present = {name for name in map(_Name.parse, os.listdir(folder)) if name}
    places, known = {name.place for name in wanted}, {name.place for name in present}
    outdated = [name for name in present if name.place in places and name not in wanted]
    newcomers: dict[str, list[_Name]] = {}
    for name in wanted:
        if name.place not in known:
            newcomers.setdefault(name.stem, []).append(name)
    others = sorted(name for name in present if name.place not in places)
    for one, two in itertools.pairwise(others):
        if one.place == two.place:
            raise k3pc.Error(f"{folder / str(one)} and {two} come from one file; name it among the inputs")
    moved = {}
    for old in others:
        namesakes = newcomers.get(old.stem, [])
        if new := next((name for name in namesakes if name.state == old.state), None):
            moved[old] = new
            namesakes.remove(new)
    for old in others:
        if old not in moved and (namesakes := newcomers.get(old.stem, [])):
            raise k3pc.Error(
                f"{folder / str(old)} was built from another file with the name of {wanted[namesakes[0]]}; "
                "name both files as inputs to have both, or delete that archive to replace it"
            )
    return outdated, moved


def build(
    inputs: PathLike | Iterable[PathLike], output: PathLike, *, client: Any = None, **options: Any
) -> BuildReport:
    """Builds one archive for each input file in the folder `output`, then their catalogue and overviews.

    `inputs` are files, folders of LAS and LAZ files, and glob patterns. They and `output` must have
    the same paths on every worker. `options` are those of `k3pc.build`; `threads` is 1 by default.

    Until it has finished, the folder refuses to open. Run it again to resume, to add files, or to
    rebuild those that have changed. Only one build may work on a folder at a time.
    """
    _check(options)
    parameters = inspect.signature(k3pc.build).parameters
    if "://" in os.fspath(output):
        raise ValueError("the output must be a folder that all workers share; upload it afterwards")
    decisive = {
        name: value
        for name, value in options.items()
        if name not in INCIDENTAL and repr(value) != repr(parameters[name].default)
    }
    wanted = {_Name.of(source, decisive): source for source in _sources(inputs)}
    folder = Path(output).resolve()
    folder.mkdir(parents=True, exist_ok=True)

    _check_earlier_run(folder, set(wanted.values()))
    outdated, moved = _sort_out(folder, wanted)
    renamed = set(moved.values())
    missing = [name for name in wanted if name not in renamed and not _is_built(folder / str(name))]
    if missing or outdated or moved:
        (folder / UNFINISHED).write_text(
            json.dumps({str(name): str(wanted[name]) for name in missing}, indent=0)
        )
        with contextlib.suppress(FileNotFoundError):
            (folder / CATALOGUE).replace(folder / SET_ASIDE)
    for old, new in moved.items():
        (folder / str(old)).rename(folder / str(new))

    task, options = dask.delayed(_build_one, pure=False), {"threads": 1, **options}
    tasks = []
    for name in missing:
        # Large files go first, so that workers finish together.
        with dask.annotate(priority=wanted[name].stat().st_size):
            tasks.append(task(str(wanted[name]), str(folder / str(name)), options))
    results = dask.compute(*tasks, scheduler=client, optimize_graph=False)
    warn(note for _, notes in results for note in notes)
    if failures := [failure for failure, _ in results if failure]:
        shown = "\n".join(failures[:FAILURES_SHOWN])
        raise k3pc.Error(
            f"{len(failures)} of {len(wanted)} files failed, so the data set is unfinished:\n{shown}"
        )
    if absent := [name for name in wanted if not (folder / str(name)).exists()]:
        raise k3pc.Error(
            f"{folder / str(absent[0])} was built, but is not here; all workers must share the folder"
        )

    # A worker that is killed leaves its unfinished file behind.
    for leftover in [*folder.glob(".k3pc-*.partial"), *(folder / str(name) for name in outdated)]:
        leftover.unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        (folder / SET_ASIDE).replace(folder / CATALOGUE)
    (folder / UNFINISHED).unlink(missing_ok=True)
    k3pc.write_catalogue(folder)
    data_set = k3pc.open(folder)
    return BuildReport(
        len(missing), len(wanted) - len(missing), len(data_set), sum(map(os.path.getsize, data_set.files))
    )
