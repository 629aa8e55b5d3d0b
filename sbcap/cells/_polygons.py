"""The polygons in GeoJSON (RFC 7946)."""

from collections.abc import Iterator
from typing import Any

_MAX_DEPTH = 8

Polygon = list[list[list[float]]]
"""An outer ring and its holes, each of longitudes and latitudes."""


def polygons_of(node: object, depth: int = 0) -> Iterator[Polygon]:
    """Of a geometry, a feature or a collection of either. Raises `ValueError`."""
    if not isinstance(node, dict) or depth > _MAX_DEPTH:
        raise ValueError(f"expected a GeoJSON object, nested at most {_MAX_DEPTH} deep")
    check_crs(node)
    match node.get("type"):
        case "Polygon":
            yield _polygon(node.get("coordinates"))
        case "MultiPolygon":
            yield from map(_polygon, array(node.get("coordinates"), "coordinates"))
        case "Feature":
            yield from polygons_of(node.get("geometry"), depth + 1)
        case "FeatureCollection" | "GeometryCollection" as kind:
            member = "features" if kind == "FeatureCollection" else "geometries"
            for child in array(node.get(member), member):
                yield from polygons_of(child, depth + 1)
        case other:
            raise ValueError(
                f"the type {str(other)[:40]!r} has no area: give a Polygon or MultiPolygon, or use circles"
            )


def check_crs(node: dict[str, Any]) -> None:
    """NAD 83 and ETRS89, in which boundaries are published, are within two metres of WGS 84."""
    if "crs" in node and not any(name in str(node["crs"]) for name in ("CRS84", "4326", "4269", "4258", "None")):
        raise ValueError("its crs is not WGS 84, which GeoJSON must use")


def array(value: object, what: str, least: int = 0) -> list[Any]:
    if not isinstance(value, list) or len(value) < least:
        raise ValueError(f"{what} must be an array{f' of at least {least}' if least else ''}")
    return value


def _polygon(rings: object) -> Polygon:
    return [
        [_position(p) for p in array(ring, "a ring of positions", 3)] for ring in array(rings, "a polygon's rings", 1)
    ]


def _position(value: object) -> list[float]:
    lon, lat = array(value, "a position", 2)[:2]
    if type(lon) not in (int, float) or type(lat) not in (int, float):
        raise ValueError("a position must be two numbers")
    if not (-360 <= lon <= 360 and -90 <= lat <= 90):
        raise ValueError(f"[{lon}, {lat}] is not on Earth: GeoJSON has the longitude first")
    return [lon, lat]
