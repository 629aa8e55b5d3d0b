"""Where an alert goes."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sbcap._validation import Strict
from sbcap.cells._keys import LISTS, NO_KEYS, Keys, distinct, keys_of
from sbcap.cells._polygons import Polygon, polygons_of
from sbcap.identities import EmergencyAreaList, Radio

MAX_POINTS = 20_000
MAX_POLYGONS = 1_000


class Circle(Strict):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    radius_m: Annotated[float, Field(ge=0, le=20_000_000)]


def named_keys(names: list[str], which_list: int) -> Keys:
    """Of cells for 0, and of areas for 1."""
    by_radio: dict[Radio, list[str]] = {}
    for radio, identity in map(Radio.split, names):
        by_radio.setdefault(radio, []).append(identity)
    found = (keys_of(LISTS[radio][which_list](own), radio) for radio, own in by_radio.items())
    return distinct(np.concatenate([NO_KEYS, *found]))


class Area(Strict):
    """The union of all that is given, or the whole network."""

    cells: Annotated[list[str], Field(max_length=200_000, examples=[["001-01-257", "gsm:001-01-1-11"]])] = []
    tais: Annotated[list[str], Field(max_length=65_535, examples=[["001-01-1"]])] = []
    emergency_areas: Annotated[list[int | str], Field(max_length=65_535)] = []
    geocodes: Annotated[list[Annotated[str, Field(max_length=100)]], Field(max_length=10_000)] = []
    circles: Annotated[list[Circle], Field(max_length=100)] = []
    geometry: Annotated[dict[str, Any] | None, Field(description="GeoJSON with polygons: longitude, then latitude")] = (
        None
    )
    whole_network: bool = False

    def __eq__(self, other: object) -> bool:
        """By what is given. Pydantic would compare the cached arrays too."""
        return isinstance(other, Area) and all(getattr(self, n) == getattr(other, n) for n in Area.model_fields)

    @model_validator(mode="after")
    def _check(self) -> Self:
        lists = (
            len(self.cell_keys),
            len(self.area_keys),
            self.emergency_area_list,
            self.polygons,
            self.geocodes,
            self.circles,
        )
        if self.whole_network and any(lists):
            raise ValueError("whole_network goes with nothing else")
        if not self.whole_network and not any(lists):
            raise ValueError('it is empty; for everywhere, say {"whole_network": true}')
        return self

    @cached_property
    def cell_keys(self) -> Keys:
        return named_keys(self.cells, 0)

    @cached_property
    def area_keys(self) -> Keys:
        return named_keys(self.tais, 1)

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
