"""Open archives and data sets."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._analysis import Analyses
from ._features import as_features
from ._options import Box, MeantRange, Narrowing, Range, Where, as_text, split_conditions
from ._points import Batches, Points
from ._support import PathLike, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

StorageOptions = Mapping[str, str | int | bool]


class Archive(Analyses):
    """An archive, a folder of archives, or a URL of either. It is safe to share between threads.

    Every condition of a query must hold:

    - `box`: (minx, miny, maxx, maxy) or (minx, miny, minz, maxx, maxy, maxz), both ends included.
    - `where`: for each column a range `(low, high)` with both ends included and `None` for an open
      end, a `slice(low, high)` that leaves out `high`, a list or set of values, one value, or
      `k3pc.Not(7, 18)` for all other values.
    - `circle`: (x, y, radius). `sphere`: (x, y, z, radius).
    - `polygon`: WKT, GeoJSON, a file of features, a GeoDataFrame, or an object with `__geo_interface__`.
    - `buffer`: also the points within this distance of each region, which may then be points or lines.
    - `region_crs`: the CRS that the regions are in, such as `"EPSG:4326"` for longitude and latitude.
    - A radius, buffer or resolution may be given in metres, as `"30m"`.
    - `resolution` keeps one point in each cube of that side; `max_points` thins to at most so many.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        threads: int = 0,
        mapped: bool = True,
        storage_options: StorageOptions | None = None,
        tile_cache: int = 0,
    ) -> None:
        location = os.fspath(path)
        settings = {name: str(value) for name, value in (storage_options or {}).items()}
        if tile_cache < 0:
            raise ValueError("tile_cache must be a number of bytes, zero or more")
        self._native = _native.Archive(location, settings, tile_cache)
        self._location = location if "://" in location else os.path.abspath(location)
        self._threads, self._mapped, self._settings = threads, mapped, settings
        warn(self._native.warnings)

    def __len__(self) -> int:
        return self._native.points

    def __repr__(self) -> str:
        files = self.files
        place = files[0] if len(files) == 1 else f"{len(files):,} files"
        return f"<k3pc.Archive: {len(self):,} points in {place}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (
            self._location,
            self._threads,
            self._mapped,
            self._settings,
            self._native.fingerprint,
        )

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._describe().arrow_stream()

    @property
    def columns(self) -> list[str]:
        """The names of the columns, beginning with x, y and z."""
        return [name for name, *_ in self._native.fields]

    @property
    def bounds(self) -> tuple[float, ...] | None:
        """The tight box of the points, as `box` takes it, if there are any."""
        bounds = self._native.bounds
        return None if bounds is None else tuple(bounds)

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, as WKT or as `EPSG:code`."""
        return self._native.crs

    @property
    def files(self) -> list[str]:
        """The path or URL of each archive."""
        return self._native.files

    def info(self) -> dict[str, Any]:
        """Counts, settings, and the type and range of each column, as `k3pc info --json` names them."""
        description: dict[str, Any] = json.loads(self._native.describe())
        return description

    def verify(self) -> list[str]:
        """Checks every byte, and returns a message for each damaged part: none if all is sound."""
        return self._native.verify(self._threads)

    def query(
        self,
        box: Box | None = None,
        where: Where | None = None,
        columns: Iterable[str] | None = None,
        **narrowing: Unpack[Narrowing],
    ) -> Points:
        """The points that meet every condition, with all columns or with those named."""
        return Points(self._describe(box, where, columns, None, **narrowing).collect())

    def batches(
        self,
        box: Box | None = None,
        where: Where | None = None,
        columns: Iterable[str] | None = None,
        **narrowing: Unpack[Narrowing],
    ) -> Batches:
        """The same points as `query` gives, some thousands at a time."""
        return Batches(self._describe(box, where, columns, None, **narrowing))

    def count(
        self, box: Box | None = None, where: Where | None = None, **narrowing: Unpack[Narrowing]
    ) -> int:
        """The number of points. Tiles that match as a whole are counted without being read."""
        return self._describe(box, where, None, None, **narrowing).count()

    def get_region(self, box: Box, columns: Iterable[str] | None = None) -> Points:
        """The points in a box."""
        return self.query(box, None, columns)

    def filter_attribute_region(
        self,
        box: Box,
        column: str,
        low: float | Range | None = None,
        high: float | None = None,
        columns: Iterable[str] | None = None,
    ) -> Points:
        """The points in a box whose value in one column is from `low` to `high`, or in `(low, high)`."""
        ends = low if isinstance(low, tuple) else (low, high)
        return self.query(box, {column: MeantRange(ends)}, columns)

    def nearest(
        self,
        position: Sequence[float],
        k: int = 1,
        box: Box | None = None,
        where: Where | None = None,
        columns: Iterable[str] | None = None,
        **narrowing: Unpack[Narrowing],
    ) -> Points:
        """The `k` matches nearest to (x, y, z), the nearest first."""
        return Points(self._describe(box, where, columns, (position, k), **narrowing).collect())

    def export(
        self,
        path: PathLike,
        box: Box | None = None,
        where: Where | None = None,
        columns: Iterable[str] | None = None,
        *,
        overwrite: bool = False,
        colour_bits: Literal[8, 16] | None = None,
        **narrowing: Unpack[Narrowing],
    ) -> int:
        """Writes a query's points in the format that the file's name says, and returns their number."""
        points, notes = self._describe(box, where, columns, None, **narrowing).export(
            os.fspath(path), overwrite, colour_bits
        )
        warn(notes)
        return points

    def _describe(
        self,
        box: Box | None = None,
        where: Where | None = None,
        columns: Iterable[str] | None = None,
        nearest: tuple[Sequence[float], int] | None = None,
        warns: bool = True,
        **narrowing: Unpack[Narrowing],
    ) -> _native.Query:
        threads, polygon = narrowing.pop("threads", None), narrowing.pop("polygon", None)
        between, among = split_conditions(where) if where else ((), ())
        query = _native.Query(
            self._native,
            as_text(box=box, **narrowing),
            between,
            among,
            None if columns is None else [columns] if isinstance(columns, str) else list(columns),
            nearest,
            self._threads if threads is None else threads,
            None if polygon is None else as_features(polygon),
        )
        if warns:
            warn(query.notes())
        return query


def _reopen(location: str, threads: int, mapped: bool, settings: StorageOptions, fingerprint: int) -> Archive:
    archive = Archive(location, threads=threads, mapped=mapped, storage_options=settings)
    if archive._native.fingerprint != fingerprint:
        raise _native.Error(f"{location.partition('?')[0]}: it has changed since it was first opened")
    return archive


def open(
    path: PathLike,
    *,
    threads: int = 0,
    mapped: bool = True,
    storage_options: StorageOptions | None = None,
    tile_cache: int = 0,
) -> Archive:
    """Opens an archive, a folder of archives, or an `http://`, `https://` or `s3://` URL of either.

    `threads` is the default for its queries; zero means one for each core. Files are read with
    system calls, so one that another program shortens raises an error; `mapped` has no effect.
    `storage_options` are the settings for a URL, such as `endpoint` and `access_key_id`.
    `tile_cache` is the bytes of decoded tiles to keep for queries that return to one place. A copy
    that is pickled has no cache.
    """
    return Archive(
        path, threads=threads, mapped=mapped, storage_options=storage_options, tile_cache=tile_cache
    )
