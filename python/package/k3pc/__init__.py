"""A lossless point cloud archive that is queried where it lies.

>>> k3pc.build("survey.laz", "survey.k3pc")
>>> points = k3pc.open("survey.k3pc").query(box=(0, 0, 10, 10), where={"classification": 2})
>>> points["z"].mean()

`k3pc.dask` builds and reads data sets on many machines.
"""

import importlib
from types import ModuleType

from ._analysis import Neighbours, Raster
from ._archive import Archive, open
from ._build import BuildReport, build, describe, write_catalogue
from ._native import Error, __version__
from ._options import Not
from ._points import Batches, Points

__all__ = [
    "Archive",
    "Batches",
    "BuildReport",
    "Error",
    "Neighbours",
    "Not",
    "Points",
    "Raster",
    "__version__",
    "build",
    "describe",
    "open",
    "write_catalogue",
]


def __getattr__(name: str) -> ModuleType:
    # Dask is optional and slow to import, so `k3pc.dask` is loaded on first use.
    if name == "dask":
        return importlib.import_module("k3pc.dask")
    raise AttributeError(f"module 'k3pc' has no attribute {name!r}")
