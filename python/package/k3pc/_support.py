"""What all modules need: paths and sizes as arguments, and warnings."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable

PathLike = str | os.PathLike[str]


def warn(notes: Iterable[str]) -> None:
    """Issues warnings in the name of the first caller outside this package."""
    for note in notes:
        frame, level = inspect.currentframe(), 1
        while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "k3pc":
            frame, level = frame.f_back, level + 1
        warnings.warn(note, stacklevel=level)


def paths_of(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    return [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]


def bytes_of(name: str, size: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([KMGT]?)(?:I?B)?", str(size).upper())
    if not match:
        raise ValueError(f"{name} must be a number of bytes, or a size such as '512M', not {size!r}")
    return int(float(match[1]) * 1024 ** " KMGT".index(match[2] or " "))
