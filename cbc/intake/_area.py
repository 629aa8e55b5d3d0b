"""Where an alert goes."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sbcap._validation import Strict
from sbcap.identities import CellList, EmergencyAreaList, TaiList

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = self.cell_list, self.tai_list, self.emergency_area_list, self.polygons, self.geocodes, self.circles
        if self.whole_network and any(lists):
            raise ValueError("whole_network goes with nothing else")
        if not self.whole_network and not any(lists):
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

    @cached_property
    def polygons(self) -> list[Polygon]:
        if self.geometry is None:
            return []
        try:
            polygons = list(_polygons(self.geometry, 0))
        except ValueError as error:
            raise ValueError(f"geometry: {error}") from None
        points = sum(len(ring) for polygon in polygons for ring in polygon)
        if not 1 <= len(polygons) <= MAX_POLYGONS or points > MAX_POINTS:
            raise ValueError(
                f"geometry: it has {len(polygons):,} polygons and {points:,} points; "
                f"it must have 1 to {MAX_POLYGONS:,}, with at most {MAX_POINTS:,}"
            )
        return polygons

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
    if type(lon) not in (int, float) or type(lat) not in (int, float):
        raise ValueError("a position must be two numbers")
    if not (-360 <= lon <= 360 and -90 <= lat <= 90):
        raise ValueError(f"[{lon}, {lat}] is not on Earth: GeoJSON has the longitude first")
    return [lon, lat]
