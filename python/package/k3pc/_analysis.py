"""Statistics, rasters, clipping, and the nearest points of many positions."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._features import as_features
from ._options import Box, Narrowing, Where, text_of
from ._points import Points
from ._support import PathLike, bytes_of, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

Length = float | str
CellStatistic = Literal["count", "min", "max", "mean"]
USUAL_STATISTICS = ("count", "min", "max", "mean", "std", "p95")


class AnalysisArguments(Narrowing, total=False):
    """The further arguments of an analysis: those of a query, its memory and its progress."""

    box: Box | None
    where: Where | None
    memory: int | str
    progress: Callable[[float], object] | None


class Raster(NamedTuple):
    """Rows from north to south, and where they lie.

    `transform` is `(a, b, c, d, e, f)`, as `rasterio.Affine(*transform)` takes it: the north-western
    corner of a cell is at `x = a * column + c` and `y = e * row + f`.
    """

    values: NDArray[Any]
    transform: tuple[float, float, float, float, float, float]


class Neighbours(NamedTuple):
    """`distances[i, j]` is that of the `j`th nearest point to position `i`.

    `points` has the same points in one run, so `points["z"].reshape(distances.shape)` lines them up.
    """

    distances: NDArray[np.float64]
    points: Points


class Analyses:
    """The analyses of `Archive`. Each also takes the conditions of a query as keywords, and:

    - `memory`: the bytes that it may work in, such as `"4G"`. The default is 1 GiB.
    - `progress`: a function that is told the share of the work that is done, from 0 to 1.

    Features are a path, WKT, GeoJSON or CSV as text, a GeoDataFrame, or geometries. `buffer` widens them.
    """

    _describe: Callable[..., _native.Query]

    def stats(
        self,
        features: object = None,
        column: str | Iterable[str] = "z",
        stat: str | Iterable[str] = USUAL_STATISTICS,
        *,
        output: PathLike | None = None,
        overwrite: bool = False,
        **arguments: Unpack[AnalysisArguments],
    ) -> dict[str, Any]:
        """Statistics by their names: numbers for the whole query, or arrays with a value for each feature.

        The features' properties come first, so `pandas.DataFrame(result)` is the table that `k3pc stats`
        prints. `output` also writes that table, as CSV or Parquet.
        """
        zones = None if features is None else _widened(features, arguments.pop("buffer", None))
        columns = [column] if isinstance(column, str) else list(column)
        names = stat.split(",") if isinstance(stat, str) else list(stat)
        properties, statistics, notes = self._analysis(arguments, overwrite=overwrite).statistics(
            zones, columns, names, None if output is None else os.fspath(output)
        )
        warn(notes)
        table: dict[str, Any] = {name: _array_of(values) for name, values in properties}
        for (name, values), asked in zip(statistics, names * len(columns), strict=True):
            array = np.asarray(values).astype(np.int64 if asked.strip().lower() == "count" else np.float64)
            table[name] = array[0].item() if zones is None else array
        return table

    def raster(
        self,
        cell: Length,
        column: str = "z",
        stat: CellStatistic = "max",
        **arguments: Unpack[AnalysisArguments],
    ) -> Raster:
        """A statistic of the matches in each cell. An empty cell is NaN, or 0 in a count."""
        analysis = self._analysis(arguments)
        values, (shape, (west, north), side, notes) = analysis.raster(text_of(cell), column, stat, None)
        warn(notes)
        cells = np.asarray(values).reshape(shape)
        return Raster(
            cells.astype(np.int64) if stat == "count" else cells, (side, 0.0, west, 0.0, -side, north)
        )

    def export_raster(
        self,
        path: PathLike,
        cell: Length,
        column: str = "z",
        stat: CellStatistic = "max",
        *,
        overwrite: bool = False,
        **arguments: Unpack[AnalysisArguments],
    ) -> None:
        """Writes a raster of any size as a GeoTIFF."""
        analysis = self._analysis(arguments, overwrite=overwrite)
        _, (*_, notes) = analysis.raster(text_of(cell), column, stat, os.fspath(path))
        warn(notes)

    def clip(
        self,
        pattern: PathLike,
        features: object = None,
        *,
        grid: Length | None = None,
        columns: Iterable[str] | None = None,
        overwrite: bool = False,
        colour_bits: Literal[8, 16] | None = None,
        **arguments: Unpack[AnalysisArguments],
    ) -> dict[str, int]:
        """Writes a file for each feature, or for each cell of a grid, and returns the points of each path.

        In `pattern`, `{NAME}` is a property, `{index}` counts from 0, and `{x}` and `{y}` are a cell's
        least corner. A path with no points has no file.
        """
        if (features is None) == (grid is None):
            raise TypeError("clip takes either features or grid")
        buffer = arguments.pop("buffer", None)
        outputs, notes = self._analysis(arguments, columns, overwrite, colour_bits).clip(
            os.fspath(pattern),
            None if features is None else _widened(features, buffer),
            "" if grid is None else text_of(grid),
            None if buffer is None else text_of(buffer),
        )
        warn(notes)
        return dict(outputs)

    def nearest_to_each(
        self,
        positions: Any,
        k: int = 1,
        *,
        columns: Iterable[str] | None = None,
        **arguments: Unpack[AnalysisArguments],
    ) -> Neighbours:
        """The `k` matches nearest in 3D to each position, or all matches if they are fewer.

        `positions` is an array with a row of x, y and z for each, or features that are points with heights.
        """
        analysis = self._analysis(arguments, columns, warns=True)
        is_features = isinstance(positions, str | os.PathLike) or hasattr(positions, "__geo_interface__")
        if not is_features:
            rows = np.asarray(positions, np.float64)
            if rows.size and (rows.ndim != 2 or rows.shape[1] != 3):
                raise ValueError(f"positions need a row of x, y and z for each, not the shape {rows.shape}")
            if arguments.get("region_crs") is not None:
                is_features, positions = (
                    True,
                    [{"type": "Point", "coordinates": row} for row in rows.tolist()],
                )
        if is_features:
            placed, notes = analysis.positions(as_features(positions))
            warn(notes)
            rows = np.asarray(placed)
        distances, points, each = analysis.nearest(rows.tobytes(), k)
        return Neighbours(np.asarray(distances).reshape(rows.size // 3, each), Points(points))

    def _analysis(
        self,
        arguments: AnalysisArguments,
        columns: Iterable[str] | None = None,
        overwrite: bool = False,
        colour_bits: int | None = None,
        warns: bool = False,
    ) -> _native.Analysis:
        memory, progress = bytes_of("memory", arguments.pop("memory", "1G")), arguments.pop("progress", None)
        query = self._describe(columns=columns, warns=warns, **arguments)
        return _native.Analysis(query, memory, overwrite, colour_bits, progress)


def _widened(features: object, buffer: Length | None) -> _native.Features:
    own = as_features(features)
    return own if buffer is None else own.buffer(text_of(buffer))


def _array_of(values: list[Any]) -> NDArray[Any]:
    """Numbers of one type stay numbers. Text, and values with gaps, are objects."""
    kinds = set(map(type, values))
    return np.array(values, dtype=None if len(kinds) == 1 and kinds <= {bool, int, float} else object)
