"""Describing inputs, and making archives and catalogues."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from . import _native
from ._support import PathLike, bytes_of, paths_of, warn


class HasWkt(Protocol):
    """A coordinate reference system of another library, such as pyproj's."""

    def to_wkt(self) -> str: ...


@dataclass(frozen=True)
class BuildReport:
    """What a build made, and what was odd about its inputs."""

    points: int
    bytes: int
    warnings: tuple[str, ...]


def _per_axis(value: float | Sequence[float] | None) -> Sequence[float] | None:
    return value if value is None or isinstance(value, Iterable) else [value] * 3


def _reading(
    scale: float | Sequence[float] | None,
    crs: str | int | HasWkt | None,
    fields: str | Iterable[str] | None,
    unpack_limit: int | str | None,
    temp_dir: PathLike | None,
    **others: object,
) -> dict[str, object]:
    """The options for reading inputs, as the extension takes them."""
    names = fields.split(",") if isinstance(fields, str) else fields
    return {
        "scale": _per_axis(scale),
        "crs": None if crs is None else str(crs) if isinstance(crs, str | int) else crs.to_wkt(),
        "fields": None if names is None else list(names),
        "unpack_limit": None if unpack_limit is None else bytes_of("unpack_limit", unpack_limit),
        "temp_dir": None if temp_dir is None else os.fspath(temp_dir),
        **others,
    }


def describe(
    inputs: PathLike | Iterable[PathLike],
    *,
    scale: float | Sequence[float] | None = None,
    salvage: bool = False,
    force_merge: bool = False,
    crs: str | int | HasWkt | None = None,
    override_crs: bool = False,
    fields: str | Iterable[str] | None = None,
    unpack_limit: int | str | None = None,
    temp_dir: PathLike | None = None,
    threads: int = 0,
) -> dict[str, Any]:
    """Reads inputs as `build` would, and returns what `k3pc info --json` says of them."""
    reading = _reading(
        scale,
        crs,
        fields,
        unpack_limit,
        temp_dir,
        override_crs=override_crs,
        salvage=salvage,
        force_merge=force_merge,
        threads=threads,
    )
    description: dict[str, Any] = json.loads(_native.describe_inputs(paths_of(inputs), reading))
    return description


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
    crs: str | int | HasWkt | None = None,
    override_crs: bool = False,
    fields: str | Iterable[str] | None = None,
    unpack_limit: int | str | None = None,
    memory: int | str = "1G",
    temp_dir: PathLike | None = None,
    threads: int = 0,
    overwrite: bool = False,
) -> BuildReport:
    """Builds one archive from LAS, LAZ, COPC, E57, PTX, PLY and text files.

    The inputs and the arguments are those of `k3pc build`, so an input can also be a folder, a ZIP
    archive, a pattern or "@FILE". The archive appears whole or not at all.
    """
    reading = _reading(
        scale,
        crs,
        fields,
        unpack_limit,
        temp_dir,
        override_crs=override_crs,
        salvage=salvage,
        force_merge=force_merge,
        threads=threads,
    )
    points, size, notes = _native.build(
        paths_of(inputs),
        os.fspath(output),
        codec,
        tile_points,
        keep_order,
        _per_axis(max_error),
        grid_bits,
        reading,
        bytes_of("memory", memory),
        overwrite,
    )
    warn(notes)
    return BuildReport(points, size, tuple(notes))


def write_catalogue(folder: PathLike) -> None:
    """Catalogues a local folder of archives, so that a query opens only those that it meets.

    A large data set also gets overviews across its archives. Only new and changed archives are read.
    """
    warn(_native.write_catalogue(os.fspath(folder)))
