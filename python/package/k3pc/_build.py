"""Making archives and catalogues."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from . import _native

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class BuildReport:
    """What a build made, and what was odd about its inputs."""

    points: int
    bytes: int
    warnings: tuple[str, ...]


def warn(notes: Iterable[str]) -> None:
    """Issues warnings in the name of the first caller outside this package."""
    for note in notes:
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "k3pc":
            frame, level = frame.f_back, level + 1
        warnings.warn(note, stacklevel=level)


def paths_of(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    return [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]


def _per_axis(value: float | Sequence[float] | None) -> Sequence[float] | None:
    return value if value is None or isinstance(value, Iterable) else [value] * 3


def _bytes_of(size: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)(?:I?B)?", str(size).upper())
    if not match:
        raise ValueError(f"memory must be a number of bytes, or a size such as '512M', not {size!r}")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))


def build(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    codec: Literal["lepcc", "scan", "auto", "octree"] = "lepcc",
    *,
    tile_points: int | None = None,
    keep_order: bool = False,
    max_error: float | Sequence[float] | None = None,
    grid_bits: int | None = None,
    scale: float | Sequence[float] | None = None,
    salvage: bool = False,
    force_merge: bool = False,
    memory: int | str = "1G",
    temp_dir: PathLike | None = None,
    threads: int = 0,
    overwrite: bool = False,
) -> BuildReport:
    """Builds one archive from LAS, LAZ, COPC, text and PLY files, and folders of them.

    The arguments are the options of `k3pc build`. The archive appears whole or not at all.
    """
    points, size, notes = _native.build(
        paths_of(inputs),
        os.fspath(output),
        codec,
        tile_points,
        keep_order,
        _per_axis(max_error),
        grid_bits,
        _per_axis(scale),
        salvage,
        force_merge,
        _bytes_of(memory),
        None if temp_dir is None else os.fspath(temp_dir),
        threads,
        overwrite,
    )
    warn(notes)
    return BuildReport(points, size, tuple(notes))


def write_catalogue(folder: PathLike) -> None:
    """Catalogues a local folder of archives, so that a query opens only those that it meets."""
    _native.write_catalogue(os.fspath(folder))
