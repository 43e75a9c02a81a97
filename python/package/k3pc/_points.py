"""The results of queries."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._support import warn

if TYPE_CHECKING:
    import laspy
    import pandas


class Points:
    """Some points, as one read-only NumPy array for each column.

    `points["x"]` is in world units. Arrays share the result's memory, and keep it alive.
    A no-data value is NaN among floats; a column of integers that has one is a masked array.
    DuckDB, Polars and PyArrow take the whole result through the Arrow stream interface.
    """

    __slots__ = ("_arrays", "_native")

    def __init__(self, native: _native.Points) -> None:
        self._native = native
        self._arrays: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self._native)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            values, missing = np.asarray(self._native.column(name, True)), self._native.missing(name)
            if missing is not None and values.dtype.kind != "f":
                values = np.ma.MaskedArray(values, np.asarray(missing).view(np.bool_))
            self._arrays[name] = values
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.names)

    def __repr__(self) -> str:
        return f"<k3pc.Points: {len(self):,} points of {', '.join(self)}>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._native.arrow_stream()

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return self._native.names

    def keys(self) -> list[str]:
        """The names of the columns, so that `dict(points)` works."""
        return self._native.names

    def stored(self, name: str) -> NDArray[Any]:
        """A column without its scale and offset: for `x`, what laspy calls `X`. No-data values stay."""
        return np.asarray(self._native.column(name, False))

    def to_laspy(self) -> laspy.LasData:
        """A copy with the header, records and extra dimensions that a LAS export would have."""
        import laspy

        data, notes = self._native.las()
        warn(notes)
        return laspy.read(io.BytesIO(data))

    def to_pandas(self) -> pandas.DataFrame:
        """A copy as a data frame."""
        import pandas

        def column(values: NDArray[Any]) -> Any:
            if isinstance(values, np.ma.MaskedArray):
                return pandas.arrays.IntegerArray(values.data, np.ma.getmaskarray(values), copy=True)
            return values

        return pandas.DataFrame({name: column(self[name]) for name in self})


class Batches:
    """An iterator over the points of a query, in bounded memory.

    It also offers the Arrow stream interface. Each such stream runs the query from its start.
    """

    def __init__(self, query: _native.Query) -> None:
        self._query = query
        self._running: _native.Batches | None = None

    def __iter__(self) -> Batches:
        return self

    def __next__(self) -> Points:
        if self._running is None:
            self._running = self._query.batches()
        return Points(next(self._running))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._query.arrow_stream()
