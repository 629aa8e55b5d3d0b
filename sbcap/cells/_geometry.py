"""Which cells' coverage meets a circle or a polygon, on a spherical Earth.

A cell covers a circle around its site, a sector of one, or an outline within one. A polygon's edges are straight in
longitude and latitude (RFC 7946 3.1.1), except that an edge of over 180 degrees is taken the short way, across
the antimeridian.

Most cells are decided by their site alone. Only those near an edge are drawn, a little too large rather
than too small: by at most 0.5% of their radius.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from ._keys import Rows
from ._table import GRID, SLACK, CellTable, Floats, grid_lines

EARTH_RADIUS_M = 6_371_000.0
_DEGREE_M = EARTH_RADIUS_M * math.pi / 180
_ARC_POINTS, _POLAR_ARC_POINTS = 33, 721
_BATCH = 20_000
MAX_CROSSINGS, _MAX_NEIGHBOURS = 10_000, 500_000
_MANY = GRID**2 * 8
_STRAIGHT_DEGREES = 0.02
"""An edge of this length bends by well under a metre when it is projected."""
_REACH = 1.01 / _DEGREE_M
"""From a radius in metres to degrees, with room for the drawing."""

Ring = Sequence[Sequence[float]]
"""Pairs of longitude and latitude, closed or not."""


def distances(lat: Floats, lon: Floats, to_lat: Floats | float, to_lon: Floats | float) -> Floats:
    """In metres, between points in degrees."""
    start, end, east = np.radians(lat), np.radians(to_lat), np.radians(to_lon - lon)
    haversine = np.sin((end - start) / 2) ** 2 + np.cos(start) * np.cos(end) * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def _bearings(lat: Floats | float, lon: Floats | float, to_lat: Floats | float, to_lon: Floats | float) -> Floats:
    """In radians from north."""
    start, end, east = np.radians(lat), np.radians(to_lat), np.radians(to_lon - lon)
    northward = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(east)
    return np.asarray(np.arctan2(np.sin(east) * np.cos(end), northward))


def cells_meeting_circle(table: CellTable, latitude: float, longitude: float, radius_m: float) -> Rows:
    reach = (radius_m + table.largest_radius) / _DEGREE_M
    rows = table.rows_between(latitude - reach, latitude + reach)
    distance = distances(table.latitudes[rows], table.longitudes[rows], latitude, longitude)
    inside = distance <= radius_m
    near = np.flatnonzero(~inside & (distance <= radius_m + table.radii[rows]))
    distance, edge = distance[near], rows[near]
    bearing = np.degrees(_bearings(table.latitudes[edge], table.longitudes[edge], latitude, longitude))
    # Seen from the site: how far the centre lies off the beam, and so from the sector's nearest point.
    off = np.radians(
        np.maximum(abs((bearing - table.azimuths[edge] + 180) % 360 - 180) - table.beamwidths[edge] / 2, 0)
    )
    along = np.clip(distance * np.cos(off), 0, table.radii[edge])
    inside[near] = np.hypot(distance * np.cos(off) - along, distance * np.sin(off)) <= radius_m

    def seen_from_centre(points: Floats) -> Floats:
        way = _bearings(latitude, longitude, points[:, 1], points[:, 0])
        far = distances(points[:, 1], points[:, 0], latitude, longitude)
        return np.column_stack([far * np.sin(way), far * np.cos(way)])

    def meets(outlines: NDArray[np.object_]) -> NDArray[np.bool_]:
        flat = shapely.transform(shapely.segmentize(outlines, _STRAIGHT_DEGREES), seen_from_centre)
        return np.asarray(shapely.distance(flat, shapely.Point(0, 0)) <= radius_m)

    return _by_outline(table, rows[inside], meets)


def _by_outline(table: CellTable, rows: Rows, meets: Callable[[NDArray[np.object_]], ArrayLike]) -> Rows:
    """Without the cells whose circle meets a shape, but whose outline does not."""
    if table.outlines is None:
        return rows
    chosen = shapely.is_missing(outlines := table.outlines[rows])
    chosen[~chosen] = meets(outlines[~chosen])
    return np.asarray(rows[chosen])


class Region:
    """The union of polygons, each an outer ring and its holes. A ring that crosses itself loses none of its area."""

    def __init__(self, polygons: Sequence[Sequence[Ring]]) -> None:
        """Raises `ValueError` for edges so tangled that untangling them would take minutes."""
        _check_tangles([ring for polygon in polygons for ring in polygon])
        shapes = []
        self.crosses_antimeridian = False
        for outer, *holes in polygons:
            self.crosses_antimeridian |= not _is_narrow(outer) and bool(_jumps(np.array(outer, float)[:, 0]).any())
            shape = _enclosed(outer)
            shapes.append(shape.difference(shapely.union_all([_enclosed(hole) for hole in holes])) if holes else shape)
        self._pieces = [
            piece
            for piece in shapely.get_parts(shapes[0] if len(shapes) == 1 else shapely.union_all(shapes))
            if not piece.is_empty
        ]

    def cells_meeting(self, table: CellTable) -> Rows:
        """A row may come more than once."""
        found = [np.empty(0, np.intp)]
        for piece in self._pieces:
            west, south, east, north = piece.bounds
            reach = table.largest_radius * _REACH
            rows = table.rows_between(south - reach, north + reach)
            widest = _half_widths(np.array([reach]), np.array([max(abs(south), abs(north)) + reach]))[0]
            shapely.prepare(piece)
            if len(rows) > max(_MANY, len(table) // 4):
                inside = _well_inside(table, piece)
                found.append(_by_outline(table, np.flatnonzero(inside), partial(shapely.intersects, piece)))
                rows = np.flatnonzero(~inside & (table.latitudes >= south - reach) & (table.latitudes <= north + reach))
            for turn in 0, -360, 360:  # a cell may reach across the antimeridian
                if west - widest <= 180 + turn and east + widest >= turn - 180:
                    longitudes = table.longitudes[rows] + turn
                    close = rows[(longitudes >= west - widest) & (longitudes <= east + widest)]
                    met = np.concatenate(_meeting(table, close, piece, turn))
                    found.append(_by_outline(table, met, partial(shapely.intersects, piece)))
        return np.concatenate(found)


def _check_tangles(rings: list[Ring]) -> None:
    if sum(map(len, rings)) ** 2 <= 2 * MAX_CROSSINGS:
        return
    corners = [np.array(ring, float)[:, :2] for ring in rings]
    ends = np.concatenate([np.stack([ring, np.roll(ring, -1, 0)], axis=1) for ring in corners])
    edges = np.asarray(shapely.linestrings(ends))
    tree, crossings, neighbours = shapely.STRtree(edges), 0, 0
    for at in range(0, len(edges), 16):  # a few at a time, to give up early; each pair is met twice
        neighbours += tree.query(edges[at : at + 16]).shape[1]
        crossings += tree.query(edges[at : at + 16], "crosses").shape[1] if neighbours <= _MAX_NEIGHBOURS else 0
        if crossings > 2 * MAX_CROSSINGS or neighbours > _MAX_NEIGHBOURS:
            raise ValueError(
                f"area: geometry: its edges are too tangled: they may cross {MAX_CROSSINGS:,} times, "
                f"and {_MAX_NEIGHBOURS // 2:,} pairs may lie across each other's bounds; are the points in order?"
            )


def _is_narrow(ring: Ring) -> bool:
    """Whether it plainly keeps clear of the antimeridian, as nearly all do."""
    west, east = min(point[0] for point in ring), max(point[0] for point in ring)
    return east - west <= 180 and east < 180 and west >= -180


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
    if _is_narrow(ring):
        return _valid(points)
    turns = np.cumsum(np.append(0, _jumps(points[:, 0])))
    points = np.vstack([points, points[0]])
    points[:, 0] += 360 * turns
    if turns[-1]:
        pole = math.copysign(90, points[:, 1].mean())
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    shape = _valid(points)
    first, last = (math.floor((x + 180) / 360) for x in (points[:, 0].min(), points[:, 0].max()))
    if first == last == 0:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([translate(shape, -360 * turn) & world for turn in range(first, last + 1)])


def _valid(points: Floats) -> BaseGeometry:
    shape = shapely.Polygon(points)
    return shape if shape.is_valid else shapely.make_valid(shape, method="structure")


def _half_widths(reach: Floats, latitudes: Floats) -> Floats:
    """How many degrees of longitude a reach, in degrees of latitude, may span there."""
    narrowing = np.cos(np.radians(np.minimum(abs(latitudes) + reach, 90)))
    widths: Floats = np.minimum(reach / np.maximum(narrowing, 1e-9), 180)
    return widths


def _meeting(table: CellTable, rows: Rows, piece: BaseGeometry, turn: int) -> list[Rows]:
    x, y = table.longitudes[rows] + turn, table.latitudes[rows]
    inside = _sites_in(piece, x, y)
    outside = np.flatnonzero(~inside & (table.radii[rows] > 0))
    widths = _half_widths(table.radii[rows[outside]].astype(float) * _REACH, y[outside])
    edge = rows[outside[_within_reach(piece, x[outside], y[outside], widths)]]
    return [rows[inside], *(_drawn(table, edge[at : at + _BATCH], piece, turn) for at in range(0, len(edge), _BATCH))]


def _sites_in(shape: BaseGeometry, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Where there are many, all those in a square of a grid that no edge crosses are decided together."""
    if len(x) < _MANY:
        return np.asarray(shapely.intersects_xy(shape, x, y))
    (column, across), (row, down) = grid_lines(x), grid_lines(y)
    squares = _squares(across, down)
    inside = shapely.covers(shape, squares)[column, row]
    mixed = np.flatnonzero(shapely.intersects(shape, squares)[column, row] & ~inside)
    inside[mixed] = shapely.intersects_xy(shape, x[mixed], y[mixed])
    return np.asarray(inside)


def _squares(across: Floats, down: Floats) -> NDArray[np.object_]:
    return np.asarray(
        shapely.box(across[:-1, None] - SLACK, down[:-1] - SLACK, across[1:, None] + SLACK, down[1:] + SLACK)
    )


def _well_inside(table: CellTable, piece: BaseGeometry) -> NDArray[np.bool_]:
    """For each row, whether the shape covers the whole square of its site."""
    square_of, across, down = table.squares
    return np.append(shapely.covers(piece, _squares(across, down)), False).take(square_of)


def _within_reach(piece: BaseGeometry, x: Floats, y: Floats, widths: Floats) -> NDArray[np.bool_]:
    """False only for sites that are surely too far. Cells of like size share one swollen copy of the shape."""
    near = np.ones(len(x), bool)
    if len(x) > 500:
        sizes = np.ceil(np.log2(np.maximum(widths, 1e-4)))
        for size in range(int(sizes.min()), int(sizes.max()) + 1):
            if len(alike := np.flatnonzero(sizes == size)) > 100:
                swollen = piece.simplify(0.1 * 2.0**size).buffer(1.2 * 2.0**size, quad_segs=4)
                shapely.prepare(swollen)
                near[alike] = _sites_in(swollen, x[alike], y[alike])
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


@cache
def _sector(points: int) -> tuple[Floats, Floats]:
    """For each point of an outline: its share of the beamwidth, and of the radius."""
    radial = np.linspace(0, 1, points // 32, endpoint=False)
    sweep = np.concatenate([radial * 0 - 0.5, np.linspace(-0.5, 0.5, points), radial * 0 + 0.5])
    return sweep, np.concatenate([radial, np.ones(points), radial[::-1]])


def _outlines(table: CellTable, rows: Rows, points: int) -> Floats:
    """For each cell a ring of longitudes and latitudes: out from the site, along the arc, and back."""
    beam = table.beamwidths[rows, None].astype(float)
    sweep, of_sector = _sector(points)
    extent = np.where(beam < 360, of_sector, 1)
    bearing = np.radians(table.azimuths[rows, None] + beam * sweep)
    angle = extent * table.radii[rows, None] / EARTH_RADIUS_M / np.cos(np.radians(beam) / (points - 1) / 2)
    site = np.radians(table.latitudes[rows, None])
    up, out = np.cos(angle), np.sin(angle)
    north = out * np.cos(bearing)
    latitudes = np.arcsin(np.clip(np.sin(site) * up + np.cos(site) * north, -1, 1))
    east = np.arctan2(out * np.sin(bearing), np.cos(site) * up - np.sin(site) * north)
    return np.stack([table.longitudes[rows, None] + np.degrees(east), np.degrees(latitudes)], axis=-1)
