"""The arguments of a query, and their conversion to the options of the library."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypedDict

from . import _native
from ._support import warn


class Not:
    """A condition that keeps all other values: `where={"classification": k3pc.Not(7, 18)}`."""

    def __init__(self, *values: float | Iterable[float]) -> None:
        self.values = [one for value in values for one in (value if isinstance(value, Iterable) else [value])]

    def __repr__(self) -> str:
        return f"k3pc.Not({', '.join(map(repr, self.values))})"


Box = Sequence[float]
Range = tuple[float | None, float | None]
Where = Mapping[str, Range | slice | Not | Iterable[float] | float]
Between = list[tuple[str, float | None, float | None, bool]]
Among = list[tuple[str, list[float], bool]]

# Every option of `k3pc query` is a keyword argument, with underscores for its dashes.
_OPTIONS = {name.replace("-", "_"): name for name in _native.query_options()}


class Narrowing(TypedDict, total=False):
    """The further arguments of a query, for type checkers."""

    circle: Sequence[float | str] | None
    sphere: Sequence[float | str] | None
    polygon: object
    buffer: float | str | None
    region_crs: object
    resolution: float | str | None
    max_points: int | None
    approximate: bool | None
    filter_overviews: bool | None
    round_coordinates: bool | None
    threads: int | None


class MeantRange(Range):
    """A range that the caller has surely meant as one, and so needs no warning."""


def as_text(**arguments: object) -> list[tuple[str, str]]:
    """Keyword arguments as the options of `k3pc query`. Those that are `None` are left out."""
    for keyword in arguments:
        if keyword not in _OPTIONS:
            raise TypeError(f"a query takes no argument {keyword!r}")
    return [(_OPTIONS[keyword], text_of(value)) for keyword, value in arguments.items() if value is not None]


def text_of(value: Any) -> str:
    if isinstance(value, float):
        # This is the shortest text that gives the same number, also for NumPy's floats.
        return float.__repr__(value)
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return str(value)
    if isinstance(value, tuple | list):
        return ",".join(map(text_of, value))
    if hasattr(value, "to_wkt") and hasattr(value, "to_epsg"):
        return str(value.to_wkt())
    return text_of(value.tolist() if hasattr(value, "tolist") else _plain(value))


def _plain(value: Any) -> list[Any] | float:
    return list(value) if isinstance(value, Iterable) else float(value)


def split_conditions(where: Where) -> tuple[Between, Among]:
    """The conditions that are ranges, and those that list values."""
    between: Between = []
    among: Among = []
    for name, condition in where.items():
        if isinstance(condition, tuple):
            if len(condition) != 2:
                raise ValueError(f"the range for {name!r} must be (low, high); give several values as a list")
            _warn_of_a_likely_list(name, condition)
            between.append((name, condition[0], condition[1], True))
        elif isinstance(condition, slice):
            if condition.step is not None:
                raise ValueError(f"the slice for {name!r} cannot have a step")
            between.append((name, condition.start, condition.stop, False))
        elif isinstance(condition, Not):
            among.append((name, condition.values, True))
        else:
            among.append((name, list(condition) if isinstance(condition, Iterable) else [condition], False))
    return between, among


def _warn_of_a_likely_list(name: str, ends: Range) -> None:
    """Classes are names and not amounts, so a range of them is seldom what was meant."""
    low, high = ends
    if name != "classification" or isinstance(ends, MeantRange):
        return
    if isinstance(low, Real) and isinstance(high, Real) and high - low > 1:
        advice = f"write [{low}, {high}] for those two, or range({low}, {high + 1}) to mean all"
        warn([f"classification=({low}, {high}) means every class from {low} to {high}; {advice}"])
