"""Where an alert goes."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from sbcap.identities import CellList, EmergencyAreaList, TaiList

from .._validation import Strict

MAX_POINTS = 20_000
MAX_POLYGONS = 1_000
_MAX_DEPTH = 8

Polygon = list[list[list[float]]]


class Circle(Strict):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    radius_m: Annotated[float, Field(ge=0, le=20_000_000)]


class Area(Strict):
    """The union of all that is given, or the whole network."""

    cells: Annotated[list[str], Field(max_length=200_000, examples=[["001-01-257"]])] = []
    tais: Annotated[list[str], Field(max_length=65_535, examples=[["001-01-1"]])] = []
    emergency_areas: Annotated[list[int | str], Field(max_length=65_535)] = []
    geocodes: Annotated[list[Annotated[str, Field(max_length=100)]], Field(max_length=10_000)] = []
    circles: Annotated[list[Circle], Field(max_length=100)] = []
    geometry: Annotated[dict[str, Any] | None, Field(description="GeoJSON with polygons: longitude, then latitude")] = (
        None
    )
    whole_network: bool = False

    @field_validator("geometry")
    @classmethod
    def _check_geometry(cls, geometry: dict[str, Any] | None) -> dict[str, Any] | None:
        polygons = [] if geometry is None else list(_polygons(geometry, 0))
        points = sum(len(ring) for polygon in polygons for ring in polygon)
        if geometry is not None and not polygons:
            raise ValueError("it has no polygon")
        if points > MAX_POINTS or len(polygons) > MAX_POLYGONS:
            raise ValueError(
                f"it has {len(polygons):,} polygons and {points:,} points; "
                f"the limits are {MAX_POLYGONS:,} and {MAX_POINTS:,}"
            )
        return geometry

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = (
            self.cell_list
            or self.tai_list
            or self.emergency_area_list
            or self.geocodes
            or self.circles
            or self.geometry
        )
        _ = self.tai_list, self.emergency_area_list
        if self.whole_network and named:
            raise ValueError("whole_network goes with nothing else")
        if not self.whole_network and not named:
            raise ValueError('it is empty; for everywhere, say {"whole_network": true}')
        return self

    @cached_property
    def cell_list(self) -> CellList:
        return CellList(self.cells)

    @cached_property
    def tai_list(self) -> TaiList:
        return TaiList(self.tais)

    @cached_property
    def emergency_area_list(self) -> EmergencyAreaList:
        return EmergencyAreaList(self.emergency_areas)

    @property
    def polygons(self) -> list[Polygon]:
        return list(_polygons(self.geometry, 0)) if self.geometry else []

    @property
    def needs_cell_list(self) -> bool:
        return bool(self.geocodes or self.circles or self.geometry)


def _polygons(node: object, depth: int) -> Iterator[Polygon]:
    """Of a geometry, a feature or a collection of either (RFC 7946)."""
    if not isinstance(node, dict) or depth > _MAX_DEPTH:
        raise ValueError(f"expected a GeoJSON object, nested at most {_MAX_DEPTH} deep")
    if "crs" in node and not any(name in str(node["crs"]) for name in ("CRS84", "4326", "None")):
        raise ValueError("its crs is not WGS 84, which GeoJSON must use")
    match node.get("type"):
        case "Polygon":
            yield _polygon(node.get("coordinates"))
        case "MultiPolygon":
            yield from map(_polygon, _array(node.get("coordinates"), "coordinates"))
        case "Feature":
            yield from _polygons(node.get("geometry"), depth + 1)
        case "FeatureCollection" | "GeometryCollection" as kind:
            member = "features" if kind == "FeatureCollection" else "geometries"
            for child in _array(node.get(member), member):
                yield from _polygons(child, depth + 1)
        case other:
            raise ValueError(
                f"the type {str(other)[:40]!r} has no area: give a Polygon or MultiPolygon, or use circles"
            )


def _array(value: object, what: str, least: int = 0) -> list[Any]:
    if not isinstance(value, list) or len(value) < least:
        raise ValueError(f"{what} must be an array{f' of at least {least}' if least else ''}")
    return value


def _polygon(rings: object) -> Polygon:
    return [
        [_position(p) for p in _array(ring, "a ring of positions", 3)] for ring in _array(rings, "a polygon's rings", 1)
    ]


def _position(value: object) -> list[float]:
    lon, lat = _array(value, "a position", 2)[:2]
    if not all(isinstance(n, int | float) and not isinstance(n, bool) for n in (lon, lat)):
        raise ValueError("a position must be two numbers")
    if not (-360 <= lon <= 360 and -90 <= lat <= 90):
        raise ValueError(f"[{lon}, {lat}] is not on Earth: GeoJSON has the longitude first")
    return [lon, lat]
