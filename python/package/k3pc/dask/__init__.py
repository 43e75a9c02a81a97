"""Data sets on many machines: `pip install "k3pc[dask]"`.

Work goes to the current Dask scheduler, which is the `distributed` client if there is one.
"""

from ._build import BuildReport, build
from ._read import read

__all__ = ["BuildReport", "build", "read"]
