"""Features from files, text and the objects of other libraries."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

from . import _native


def as_features(source: Any) -> _native.Features:
    """A path, text, a GeoDataFrame or GeoSeries, a data frame with x and y, a geometry, or several."""
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _names_a_file(source)):
        return _native.Features.read(os.fspath(source))
    if isinstance(source, str):
        return _native.Features.parse(source)
    if hasattr(source, "to_csv") and not hasattr(source, "__geo_interface__"):
        return _native.Features.parse(source.to_csv(index=False))
    return _native.Features.parse(json.dumps(_as_geojson(source), default=_plain))


def _names_a_file(text: str) -> bool:
    """WKT and GeoJSON have brackets, and CSV has several lines."""
    is_text = any(mark in text for mark in "({\n") or text.upper().endswith("EMPTY")
    return not is_text or os.path.isfile(text.partition("|layername=")[0])


def _as_geojson(source: Any) -> Mapping[str, Any]:
    if hasattr(source, "iterfeatures"):
        # A GeoDataFrame's own interface also computes the bounds of every feature, which is slow.
        document = {"type": "FeatureCollection", "features": list(source.iterfeatures(na="null"))}
    elif isinstance(geometry := getattr(source, "__geo_interface__", source), Mapping):
        document = dict(geometry)
    elif isinstance(source, Iterable) and not isinstance(source, str):
        document = {"type": "FeatureCollection", "features": [_as_geojson(part) for part in source]}
    else:
        advice = "; a list must hold geometries, not text" if isinstance(source, str) else ""
        raise TypeError(f"features cannot be made of {type(source).__name__}{advice}")
    crs = getattr(source, "crs", None)
    if crs is not None and hasattr(crs, "to_wkt"):
        code = crs.to_epsg(100) if hasattr(crs, "to_epsg") else None
        return {**document, "crs": {"properties": {"name": f"EPSG:{code}" if code else crs.to_wkt()}}}
    return document


def _plain(value: Any) -> object:
    """NumPy's numbers as Python's, and dates and all else as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
