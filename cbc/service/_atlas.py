"""What lies in a map's view: single cells where few do, and otherwise counts in squares."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from sbcap.cells import CellTable
from sbcap.cells._boundaries import Boundaries
from sbcap.cells._keys import NUMBER_MASK, Keys, Rows, area_text, distinct, find, key_text, rows_of_radio
from sbcap.identities import Radio

MAX_SINGLE_CELLS = 1500
MAX_OUTLINES = 4000
SQUARE_PIXELS = 56
MAX_SQUARES = 20_000
_WORLD_PIXELS = 256
_MAX_LATITUDE = 85.0511

Document = dict[str, Any]


class View(NamedTuple):
    """What a map shows, in degrees. `east` may pass 180, and `west` -180, as the map scrolls round the world."""

    west: float
    south: float
    east: float
    north: float
    zoom: int

    @property
    def degrees_per_pixel(self) -> float:
        return 360 / (_WORLD_PIXELS << self.zoom)


class Marks(NamedTuple):
    """What some cells have that the others lack, such as a status. Where layers differ, the later name counts."""

    layers: list[tuple[Keys, NDArray[np.uint8]]]
    """Cells, each with an index into `names`."""
    names: tuple[str, ...]


def _mercator(latitudes: Any) -> Any:
    """Return the Mercator projection of these latitudes, on the scale of longitudes."""
    return np.degrees(np.arcsinh(np.tan(np.radians(np.clip(latitudes, -_MAX_LATITUDE, _MAX_LATITUDE)))))


@dataclass(frozen=True)
class Atlas:
    """The cell list, arranged for drawing maps. Its methods block."""

    table: CellTable

    @cached_property
    def _northings(self) -> NDArray[np.float64]:
        return np.asarray(_mercator(self.table.latitudes))

    def bounds(self, keys: Keys | None = None) -> list[float] | None:
        """Return the west, south, east and north edges, the short way round, or None if no cell has a position."""
        rows = slice(None) if keys is None else self._rows(keys)[0]
        latitudes = self.table.latitudes[rows]
        longitudes = self.table.longitudes[rows]
        if not (placed := ~np.isnan(latitudes)).any():
            return None
        if np.ptp(longitudes := longitudes[placed]) > 180:
            longitudes = min(longitudes, longitudes % 360, key=np.ptp)
        return [
            float(n) for n in (longitudes.min(), latitudes[placed].min(), longitudes.max(), latitudes[placed].max())
        ]

    def cells(self, view: View, marks: Marks | None, radio: Radio | None = None) -> Document:
        table = self.table
        width = min(view.east - view.west, 360)
        eastings = table.longitudes - view.west
        eastings -= 360 * np.floor(eastings / 360)
        latitudes = table.latitudes
        rows = np.flatnonzero((eastings <= width) & (latitudes >= view.south) & (latitudes <= view.north))
        rows = rows if radio is None else rows[rows_of_radio(table.keys[rows], radio)]
        kinds = np.zeros(len(table), np.uint8)
        names = (None, *(marks.names if marks else ()))
        for keys, marked in marks.layers if marks else ():
            at, there = self._rows(keys)
            kinds[at] = np.maximum(kinds[at], marked[there] + 1)
        longitudes = eastings[rows] + view.west
        if len(rows) > MAX_SINGLE_CELLS:
            return {"cells": [], "squares": self._squares(view, rows, longitudes, kinds[rows], names)}
        cells = self.describe(rows)
        for cell, longitude, kind in zip(cells, longitudes.tolist(), kinds[rows].tolist(), strict=True):
            cell |= {"lon": round(longitude, 7), "status": names[kind]}
        return {"cells": cells, "squares": []}

    def _squares(
        self, view: View, rows: Rows, longitudes: Any, kinds: NDArray[np.uint8], names: tuple[str | None, ...]
    ) -> list[Document]:
        """Count cells in squares. The grid is fixed to the world, so that they stand still while the map is dragged."""
        northings = self._northings[rows]
        side = SQUARE_PIXELS * view.degrees_per_pixel
        while (np.ptp(longitudes) / side + 2) * (np.ptp(northings) / side + 2) > MAX_SQUARES:
            side *= 2
        x = np.floor(longitudes / side).astype(np.int64)
        y = np.floor(northings / side).astype(np.int64)
        left = int(x.min())
        bottom = int(y.min())
        across = int(np.ptp(x)) + 1
        places = (y - bottom) * across + x - left
        counts = np.bincount(places * len(names) + kinds, minlength=(int(places.max()) + 1) * len(names))
        squares = []
        for place, row in enumerate(counts.reshape(-1, len(names)).tolist()):
            if any(row):
                west = (left + place % across) * side
                low = (bottom + place // across) * side
                south, north = (math.degrees(math.atan(math.sinh(math.radians(n)))) for n in (low, low + side))
                marked = {name: n for name, n in zip(names, row, strict=True) if name and n}
                squares.append({"bounds": [west, south, west + side, north], "cells": sum(row), "statuses": marked})
        return squares

    def describe(self, rows: Rows) -> list[Document]:
        table = self.table
        columns = (
            table.keys,
            table.tacs,
            table.latitudes,
            table.longitudes,
            table.radii,
            table.azimuths,
            table.beamwidths,
        )
        return [
            {"cell": key_text(key), "tai": area_text(key & ~NUMBER_MASK | tac), "pool": table.pools[pool]}
            | ({"lat": None, "lon": None} if math.isnan(lat) else {"lat": lat, "lon": lon})
            | {"radius_m": round(radius, 1), "azimuth": round(azimuth, 1), "beamwidth": round(beamwidth, 1)}
            for key, tac, lat, lon, radius, azimuth, beamwidth, pool in zip(
                *(column[rows].tolist() for column in (*columns, table.pool_of)), strict=True
            )
        ]

    def describe_keys(self, keys: Keys) -> list[Document | None]:
        """Describe each of these cells, with None for one that the list lacks."""
        rows, there = self._rows(keys)
        known = iter(self.describe(rows))
        return [next(known) if listed else None for listed in there.tolist()]

    @cached_property
    def tais(self) -> list[str]:
        return [area_text(key) for key in distinct(self.table.areas_of(np.arange(len(self.table)))).tolist()]

    def _rows(self, keys: Keys) -> tuple[Rows, NDArray[np.bool_]]:
        at, there = find(self.table.keys, keys)
        return at[there], there


class Outlines:
    """The outlines of the boundary files, arranged for drawing maps. Its methods block."""

    def __init__(self, boundaries: Boundaries) -> None:
        self.codes = list(boundaries)
        self._boundaries = boundaries

    @cached_property
    def _shapes(self) -> tuple[Any, Any]:
        """Return each code's rings as lines, which no fault of a polygon can upset, and their bounds."""
        lines = [
            shapely.MultiLineString(
                [[point[:2] for point in ring] for rings in polygons for ring in rings if len(ring) > 1]
            )
            for polygons in self._boundaries.values()
        ]
        return (shapes := np.array(lines, object)), shapely.bounds(shapes).reshape(-1, 4)

    def within(self, view: View) -> Document:
        """Return the outlines in view as GeoJSON, the largest first. They are simplified, and tiny ones left out."""
        shapes = self._shapes[0]
        (west, south, east, north) = self._shapes[1].T
        turns = 360 * np.round(((view.west + view.east) - (west + east)) / 720)
        size = np.maximum(east - west, north - south)
        pixel = view.degrees_per_pixel
        seen = (west + turns <= view.east) & (east + turns >= view.west) & (south <= view.north) & (north >= view.south)
        shown = np.flatnonzero(seen & (size > 12 * pixel))
        features = []
        for index in shown[np.argsort(-size[shown], kind="stable")][:MAX_OUTLINES].tolist():
            shift = np.array([turns[index], 0])
            lines = shapely.get_parts(shapes[index].simplify(pixel))
            rings = (shapely.get_coordinates(line) + shift for line in lines)
            geometry = {"type": "MultiLineString", "coordinates": [ring.round(6).tolist() for ring in rings]}
            features.append(
                {"type": "Feature", "properties": {"geocode": self.codes[index].upper()}, "geometry": geometry}
            )
        return {"type": "FeatureCollection", "features": features}
