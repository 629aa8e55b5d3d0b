"""A cell's coverage as a GeoJSON polygon, for lists that have one in place of a sector."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from .._text import load_json
from ._values import text_of

MAX_POINTS = 30_000
_DECIMALS = 6  # a tenth of a metre


def read_outline(value: object) -> BaseGeometry | None:
    """From a geometry object or its text. Raises `ValueError`."""
    if not isinstance(value, dict):
        if not (text := text_of(value)):
            return None
        value = load_json(text)
    if not isinstance(value, dict) or value.get("type") not in ("Polygon", "MultiPolygon"):
        raise ValueError("it is not a GeoJSON Polygon or MultiPolygon")
    coordinates = value.get("coordinates")
    polygons = [
        [_ring(ring) for ring in _items(rings)]
        for rings in _items([coordinates] if value["type"] == "Polygon" else coordinates)
    ]
    if sum(len(ring) for rings in polygons for ring in rings) > MAX_POINTS:
        raise ValueError(f"it has more than {MAX_POINTS:,} points")
    parts = [shapely.Polygon(outer, holes) for outer, *holes in polygons]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def outline_text(outline: BaseGeometry) -> str:
    return json.dumps(outline.__geo_interface__, separators=(",", ":"))


def _items(value: object) -> list[Any]:
    if not isinstance(value, list) or not value:
        raise ValueError("its coordinates are not lists of rings")
    return value


def _ring(points: object) -> np.ndarray:
    try:
        ring = np.array([point[:2] for point in _items(points)], float)
    except (TypeError, ValueError, KeyError, OverflowError):
        ring = np.empty(0)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3:
        raise ValueError("a ring is not three or more pairs of longitude and latitude")
    if not (abs(ring) <= 180).all():
        raise ValueError("its points are not in degrees; only WGS 84 is read")
    if np.ptp(ring[:, 0]) > 180:
        raise ValueError("a ring spans over 180 degrees; cut it at the antimeridian")
    ring = ring.round(_DECIMALS)
    return ring if len(ring) > 3 and (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])
