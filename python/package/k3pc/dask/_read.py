"""A query as a Dask DataFrame."""

from __future__ import annotations

import functools
import itertools
import math
import pickle
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import dask.dataframe
import pandas

import k3pc
from k3pc import _native
from k3pc._archive import StorageOptions
from k3pc._options import Box, Where, as_text, split_conditions
from k3pc._support import PathLike


class _Partition(NamedTuple):
    """One archive's points with x from `west` up to, but without, `east`."""

    member: int
    west: float | None = None
    east: float | None = None


@functools.lru_cache(maxsize=4)
def _opened(pickled: bytes) -> k3pc.Archive:
    """A worker opens a data set once, however many partitions it reads."""
    archive: k3pc.Archive = pickle.loads(pickled)
    return archive


def _partitions(archive: k3pc.Archive, box: Box | None, most: int) -> Iterator[_Partition]:
    """The archives that may meet the box. Those that are large are cut into strips."""
    corners = [-math.inf, -math.inf, math.inf, math.inf] if box is None else box
    low, high = corners[: len(corners) // 2], corners[len(corners) // 2 :]
    for number in range(len(archive.files)):
        member = archive._native.member(number)
        if member is None or member.bounds is None:
            continue
        least, greatest = member.bounds[:3], member.bounds[3:]
        common = [(max(a, c), min(b, d)) for a, b, c, d in zip(low, high, least, greatest, strict=False)]
        # The library snaps a bound to a grid value that it nearly is, so a near miss may be a hit.
        if any(start > end for start, end in common) and not _may_snap(member, box):
            continue
        share = math.prod(
            (end - start) / (greatest[axis] - least[axis]) if greatest[axis] > least[axis] else 1
            for axis, (start, end) in enumerate(common[:2])
        )
        (west, east), strips = common[0], max(1, math.ceil(member.points * share / most))
        edges = [None, *(west + (east - west) * strip / strips for strip in range(1, strips)), None]
        yield from itertools.starmap(functools.partial(_Partition, number), itertools.pairwise(edges))


def _may_snap(member: _native.Archive, box: Box | None) -> bool:
    """Asks the library, which opens an archive only if the box comes within a step of it."""
    return _native.Query(member, as_text(box=box), (), (), None, None, 1).count() > 0


def _read_partition(
    partition: _Partition,
    pickled: bytes,
    box: Box | None,
    conditions: bytes,
    columns: Sequence[str] | None = None,
) -> pandas.DataFrame:
    archive = _opened(pickled)
    member = archive._native.member(partition.member)
    assert member is not None, "the data set was checked when it was opened"
    between, among, chosen = pickle.loads(conditions)
    if partition.west is not None or partition.east is not None:
        between.append(("x", partition.west, partition.east, False))
    names = chosen if columns is None else list(columns)
    # Dask asks for no column at all when it only needs the length.
    query = _native.Query(member, as_text(box=box), between, among, names or ["x"], None, 1)
    return k3pc.Points(query.collect()).to_pandas()[names]


def read(
    path: PathLike,
    box: Box | None = None,
    where: Where | None = None,
    columns: Iterable[str] | None = None,
    *,
    partition_points: int = 4_000_000,
    storage_options: StorageOptions | None = None,
) -> Any:
    """The points of `k3pc.open(path).query(box, where, columns)` as a lazy Dask DataFrame.

    Each archive that meets the box gives a partition, or several of about `partition_points`.
    Workers decode only the tiles and columns that are needed, also when columns are selected
    later, as in `frame["z"].mean()`.
    """
    if partition_points < 1:
        raise ValueError("partition_points must be at least 1")
    archive = k3pc.open(path, storage_options=storage_options)
    box = None if box is None else tuple(map(float, box))
    between, among = split_conditions(where or {})
    names = archive.columns if columns is None else [columns] if isinstance(columns, str) else list(columns)
    # A query for no points checks the arguments, and gives the columns their types.
    nothing = _native.Query(archive._native, as_text(box=box, max_points=0), between, among, names, None, 1)
    meta = k3pc.Points(nothing.collect()).to_pandas()
    partitions = list(_partitions(archive, box, partition_points))
    if not partitions:
        return dask.dataframe.from_pandas(meta, npartitions=1)
    return dask.dataframe.from_map(
        _read_partition,
        partitions,
        pickled=pickle.dumps(archive),
        box=box,
        conditions=pickle.dumps((between, among, names)),
        meta=meta,
        label="read-k3pc",
        enforce_metadata=False,
    )
