"""Where an alert goes."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from sbcap._validation import Strict
from sbcap.cells._polygons import Polygon, polygons_of
from sbcap.identities import CellList, EmergencyAreaList, TaiList

MAX_POINTS = 20_000
MAX_POLYGONS = 1_000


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
            polygons = list(polygons_of(self.geometry))
        except ValueError as error:
            raise ValueError(f"geometry: {error}") from None
        points = sum(len(ring) for polygon in polygons for ring in polygon)
        if not 1 <= len(polygons) <= MAX_POLYGONS or points > MAX_POINTS:
            raise ValueError(
                f"geometry: it has {len(polygons):,} polygons and {points:,} points; "
                f"it must have 1 to {MAX_POLYGONS:,}, with at most {MAX_POINTS:,}"
            )
        return polygons
