"""Which cells' coverage meets a circle or a polygon, on a spherical Earth.

A cell covers a circle around its site, or a sector of one. A polygon's edges are straight in longitude and
latitude (RFC 7946 3.1.1), except that an edge of over 180 degrees is taken the short way, across the antimeridian.

Most cells are decided by their site alone. Only those near an edge are drawn, a little too large rather
than too small: by at most 0.5% of their radius.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from ._keys import Rows
from ._table import CellTable, Floats

EARTH_RADIUS_M = 6_371_000.0
_DEGREE_M = EARTH_RADIUS_M * math.pi / 180
_ARC_POINTS, _POLAR_ARC_POINTS = 33, 721
_BATCH = 20_000

Ring = Sequence[Sequence[float]]
"""Pairs of longitude and latitude, closed or not."""


def cells_meeting_circle(table: CellTable, latitude: float, longitude: float, radius_m: float) -> Rows:
    reach = (radius_m + table.largest_radius) / _DEGREE_M
    rows = table.rows_between(latitude - reach, latitude + reach)
    site, centre = np.radians(table.latitudes[rows]), math.radians(latitude)
    east = np.radians(longitude - table.longitudes[rows])
    haversine = np.sin((centre - site) / 2) ** 2 + np.cos(site) * math.cos(centre) * np.sin(east / 2) ** 2
    distance = 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    inside = distance <= radius_m
    near = np.flatnonzero(~inside & (distance <= radius_m + table.radii[rows]))
    site, east, distance, edge = site[near], east[near], distance[near], rows[near]
    northward = np.cos(site) * math.sin(centre) - np.sin(site) * math.cos(centre) * np.cos(east)
    bearing = np.degrees(np.arctan2(np.sin(east) * math.cos(centre), northward))
    # Seen from the site: how far the centre lies off the beam, and so from the sector's nearest point.
    off = np.radians(
        np.maximum(abs((bearing - table.azimuths[edge] + 180) % 360 - 180) - table.beamwidths[edge] / 2, 0)
    )
    along = np.clip(distance * np.cos(off), 0, table.radii[edge])
    inside[near] = np.hypot(distance * np.cos(off) - along, distance * np.sin(off)) <= radius_m
    return np.asarray(rows[inside])


class Region:
    """The union of polygons, each an outer ring and its holes. A ring that crosses itself loses none of its area."""

    def __init__(self, polygons: Iterable[Sequence[Ring]]) -> None:
        shapes = []
        self.crosses_antimeridian = False
        for outer, *holes in polygons:
            self.crosses_antimeridian |= bool(_jumps(np.array(outer, float)[:, 0]).any())
            shape = _enclosed(outer)
            shapes.append(shape.difference(shapely.union_all([_enclosed(hole) for hole in holes])) if holes else shape)
        self._pieces = [piece for piece in shapely.get_parts(shapely.union_all(shapes)) if not piece.is_empty]

    def cells_meeting(self, table: CellTable) -> Rows:
        """A row may come more than once."""
        found = [np.empty(0, np.intp)]
        for piece in self._pieces:
            _, south, _, north = piece.bounds
            reach = 1.01 * table.largest_radius / _DEGREE_M
            rows = table.rows_between(south - reach, north + reach)
            found += _meeting(table, rows, piece, _half_widths(table, rows))
        return np.concatenate(found)


def _jumps(longitudes: Floats) -> Floats:
    """For each edge of a ring, the whole turns that take it the short way. From -180 to 180 stays as it is."""
    steps = np.diff(longitudes, append=longitudes[0])
    jumps: Floats = np.where((abs(steps) > 180) & (abs(steps) < 360), -np.sign(steps), 0.0)
    if jumps.sum():  # if it crosses there, a step between -180 and 180 may be the way back
        back = np.where(abs(steps) == 360, -np.sign(steps), 0.0)
        return jumps + back if (jumps + back).sum() == 0 else jumps
    return jumps


def _enclosed(ring: Ring) -> BaseGeometry:
    """What a ring encloses, cut to longitudes -180 to 180. One that goes round the Earth encloses the nearer pole."""
    points = np.array(ring, float)[:, :2]
    turns = np.cumsum(np.append(0, _jumps(points[:, 0])))
    points = np.vstack([points, points[0]])
    points[:, 0] += 360 * turns
    if turns[-1]:
        pole = math.copysign(90, points[:, 1].mean())
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    shape = shapely.make_valid(shapely.Polygon(points), method="structure")
    first, last = (math.floor((x + 180) / 360) for x in (points[:, 0].min(), points[:, 0].max()))
    if first == last == 0:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([translate(shape, -360 * turn) & world for turn in range(first, last + 1)])


def _half_widths(table: CellTable, rows: Rows) -> Floats:
    """How many degrees of longitude each cell may reach; never less than it reaches in latitude."""
    reach = table.radii[rows] * (1.01 / _DEGREE_M)
    narrowing = np.cos(np.radians(np.minimum(abs(table.latitudes[rows]) + reach, 90)))
    widths: Floats = np.minimum(reach / np.maximum(narrowing, 1e-9), 180)
    return widths


def _meeting(table: CellTable, rows: Rows, piece: BaseGeometry, widths: Floats) -> list[Rows]:
    west, _, east, _ = piece.bounds
    longitudes, found = table.longitudes[rows], []
    shapely.prepare(piece)
    for turn in 0, -360, 360:
        close = np.flatnonzero((longitudes + turn + widths >= west) & (longitudes + turn - widths <= east))
        x, y = longitudes[close] + turn, table.latitudes[rows[close]]
        inside = shapely.intersects_xy(piece, x, y)
        outside = np.flatnonzero(~inside & (widths[close] > 0))
        edge = rows[close[outside[_within_reach(piece, x[outside], y[outside], widths[close[outside]])]]]
        found.append(rows[close[inside]])
        found += [_drawn(table, edge[at : at + _BATCH], piece, turn) for at in range(0, len(edge), _BATCH)]
    return found


def _within_reach(piece: BaseGeometry, x: Floats, y: Floats, widths: Floats) -> NDArray[np.bool_]:
    """False only for sites that are surely too far. Cells of like size share one swollen copy of the shape."""
    near = np.ones(len(x), bool)
    if len(x) > 500:
        sizes = np.ceil(np.log2(np.maximum(widths, 1e-4)))
        for size in range(int(sizes.min()), int(sizes.max()) + 1):
            if len(alike := np.flatnonzero(sizes == size)) > 100:
                swollen = piece.simplify(0.1 * 2.0**size).buffer(1.2 * 2.0**size, quad_segs=4)
                shapely.prepare(swollen)
                near[alike] = shapely.intersects_xy(swollen, x[alike], y[alike])
    return near


def _drawn(table: CellTable, rows: Rows, piece: BaseGeometry, turn: int) -> Rows:
    polar = table.radii[rows] > 0.05 * (90 - abs(table.latitudes[rows])) * _DEGREE_M
    plain, bent = rows[~polar], rows[polar]
    outlines = _outlines(table, plain, _ARC_POINTS)
    outlines[..., 0] += turn
    met = [plain[shapely.intersects(piece, shapely.polygons(outlines))]] if len(plain) else []
    for row in bent.reshape(-1, 1):  # near a pole, straight lines are no arcs, and a cell may cover the pole itself
        [outline] = _outlines(table, row, _POLAR_ARC_POINTS)
        outline[:, 0] = (outline[:, 0] + 180) % 360 - 180
        met += [row] * bool(piece.intersects(_enclosed(outline.tolist())))
    return np.concatenate([rows[:0], *met])


def _outlines(table: CellTable, rows: Rows, points: int) -> Floats:
    """For each cell a ring of longitudes and latitudes: out from the site, along the arc, and back."""
    beam = table.beamwidths[rows, None].astype(float)
    radial = np.linspace(0, 1, points // 32, endpoint=False)
    sweep = np.concatenate([radial * 0 - 0.5, np.linspace(-0.5, 0.5, points), radial * 0 + 0.5])
    extent = np.where(beam < 360, np.concatenate([radial, np.ones(points), radial[::-1]]), 1)
    bearing = np.radians(table.azimuths[rows, None] + beam * sweep)
    angle = extent * table.radii[rows, None] / EARTH_RADIUS_M / np.cos(np.radians(beam) / (points - 1) / 2)
    site = np.radians(table.latitudes[rows, None])
    sine = np.sin(site) * np.cos(angle) + np.cos(site) * np.sin(angle) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(angle), np.cos(site) * np.cos(angle) - np.sin(site) * np.sin(angle) * np.cos(bearing)
    )
    return np.stack(
        [table.longitudes[rows, None] + np.degrees(east), np.degrees(np.arcsin(np.clip(sine, -1, 1)))], axis=-1
    )
