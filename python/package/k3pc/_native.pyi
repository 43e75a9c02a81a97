from collections.abc import Sequence
from typing import Any, final

__all__ = [
    "Archive",
    "Batches",
    "Error",
    "Points",
    "Query",
    "Values",
    "__version__",
    "build",
    "write_catalogue",
]

__version__: str

class Error(Exception): ...

@final
class Archive:
    def __new__(cls, path: str, unmapped: bool, remote: dict[str, str]) -> Archive: ...
    @property
    def points(self) -> int: ...
    @property
    def fingerprint(self) -> int: ...
    @property
    def files(self) -> list[str]: ...
    @property
    def bounds(self) -> list[float] | None: ...
    @property
    def crs(self) -> str | None: ...
    @property
    def fields(self) -> list[tuple[str, str, float, float]]: ...
    def member(self, number: int) -> Archive | None: ...
    def describe(self) -> str: ...
    def verify(self, threads: int) -> list[str]: ...

@final
class Query:
    def __new__(
        cls,
        archive: Archive,
        corners: Sequence[float] | None,
        ball: Sequence[float] | None,
        polygon: str | None,
        between: Sequence[tuple[str, float | None, float | None, bool]],
        among: Sequence[tuple[str, Sequence[float]]],
        columns: Sequence[str] | None,
        nearest: tuple[Sequence[float], int] | None,
        resolution: float | None,
        max_points: int | None,
        threads: int,
    ) -> Query: ...
    def collect(self) -> Points: ...
    def count(self) -> int: ...
    def batches(self) -> Batches: ...
    def arrow_stream(self) -> object: ...
    def export(self, path: str, overwrite: bool) -> tuple[int, list[str]]: ...

@final
class Batches:
    def __next__(self) -> Points: ...

@final
class Points:
    def __len__(self) -> int: ...
    @property
    def names(self) -> list[str]: ...
    def column(self, name: str, in_world_units: bool) -> Values: ...
    def arrow_stream(self) -> object: ...
    def las(self) -> tuple[bytes, list[str]]: ...

@final
class Values:
    @property
    def __array_interface__(self) -> dict[str, Any]: ...

def build(
    inputs: Sequence[str],
    output: str,
    codec: str,
    tile_points: int | None,
    keep_order: bool,
    max_error: Sequence[float] | None,
    grid_bits: int | None,
    scale: Sequence[float] | None,
    salvage: bool,
    force_merge: bool,
    memory: int,
    temp_dir: str | None,
    threads: int,
    overwrite: bool,
) -> tuple[int, int, list[str]]: ...
def write_catalogue(folder: str) -> None: ...
