"""Few shapes that enclose many: Warning Area Coordinates within what a handset must take.

Every step only adds area, so nobody inside the original is left outside.

1. Circles become polygons if there are too many shapes. Holes are filled.
2. All is swollen by one step of the coding, which would otherwise round an edge inwards.
3. The nearest polygons are joined by thin bridges until few enough remain.
4. Corners go one at a time, always the one that costs least: a dent is filled, or an edge gives way to
   the point where its neighbours meet.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from ._geometry import EARTH_RADIUS_M, _check_tangles, _enclosed
from ._polygons import Polygon
from ._table import Floats

MAX_SHAPES, MAX_POINTS = 10, 100  # ATIS-0700036, requirement 0720

Circle = tuple[float, float, float]
"""Latitude, longitude and metres."""

_STEP = 1.01 * math.hypot(360, 180) / 2**22
"""How far coding may move a point, in degrees."""
_CIRCLE_POINTS = 48
_WORKING_POINTS = 600
_TRIES = 20


@dataclass(frozen=True, slots=True)
class Enclosure:
    rings: list[list[list[float]]]
    """Of longitudes and latitudes."""
    circles: list[Circle]
    asked_km2: float = 0
    sent_km2: float = 0
    """Both are 0 if the shapes are sent as they were given."""


def enclose(polygons: Sequence[Polygon], circles: Sequence[Circle]) -> Enclosure:
    """Shapes that fit stay as they are, unless one crosses itself: a handset would take an overlap for a hole.

    Raises `ValueError` for an area that no handset could test.
    """
    outers = [outer for outer, *_ in polygons]
    _check_tangles([ring for polygon in polygons for ring in polygon])
    few = len(outers) + len(circles) <= MAX_SHAPES
    if few and sum(map(len, outers)) + len(circles) <= MAX_POINTS and all(map(_is_plain, outers)):
        if not outers and not any(radius for *_, radius in circles):
            raise ValueError("its circles have no radius, so no handset could be inside")
        return Enclosure([[[_wrapped(x), y] for x, y in outer] for outer in outers], list(circles))
    centre = outers[0][0][0] if outers else circles[0][1]
    discs = [_disc(circle, centre) for circle in circles]
    shells = [_around(_enclosed(outer), centre) for outer in outers]
    holed = (
        shapely.difference(shell, shapely.union_all([_around(_enclosed(hole), centre) for hole in holes]))
        if holes
        else shell
        for shell, (_, *holes) in zip(shells, polygons, strict=True)
    )
    if not (asked := _square_km(shapely.union_all([*holed, *discs]))):
        raise ValueError("its shapes enclose nothing, so no handset could be inside")
    kept = list(circles) if few else []
    rings = _simplified(shapely.union_all(shells if few else shells + discs), len(kept))
    sent = _square_km(shapely.union_all([*map(shapely.Polygon, rings), *(discs if few else ())]))
    return Enclosure(
        [[[_wrapped(x), y] for x, y in (*ring.tolist(), ring[0].tolist())] for ring in rings], kept, asked, sent
    )


def _simplified(area: BaseGeometry, circles: int) -> list[Floats]:
    """Open rings, anticlockwise. Each will take one point more, to close it."""
    area = _coarsened(_bridged(_coarsened(_filled(_swollen(area, _STEP))), MAX_SHAPES - circles))
    rings = [shapely.get_coordinates(part.exterior)[:-1] for part in shapely.get_parts(shapely.orient_polygons(area))]
    moves = [_cheapest_move(ring) for ring in rings]
    while sum(map(len, rings)) + len(rings) + circles > MAX_POINTS:
        index = min(range(len(rings)), key=lambda at: moves[at][0])
        if moves[index][0] == math.inf:
            raise ValueError("its shapes cannot be enclosed by so few points")
        rings[index] = moves[index][1]
        moves[index] = _cheapest_move(rings[index])
    if any(np.ptp(ring[:, 0]) >= 180 or abs(ring[:, 1]).max() > 90 for ring in rings):
        raise ValueError("it reaches a pole, or half way round the Earth")
    return rings


def _coarsened(exact: BaseGeometry) -> BaseGeometry:
    """Swollen a little, with few enough corners to take them one at a time."""
    area, tolerance = exact, _STEP
    while shapely.get_num_coordinates(area) > _WORKING_POINTS + 8 * shapely.get_num_geometries(area):
        area = _filled(exact.union(_swollen(exact.simplify(tolerance), 1.1 * tolerance)))
        tolerance *= 2
    return area


def _cheapest_move(ring: Floats) -> tuple[float, Floats]:
    """The ring with a corner less, and the area that this adds.

    Each move adds one triangle on the outside. So if the new ring does not cross itself, it holds the old.
    """
    leaving = np.roll(ring, -1, 0) - ring
    arriving, following = np.roll(leaving, 1, 0), np.roll(leaving, -1, 0)
    turn, both_turns = _cross(arriving, leaving), _cross(arriving, following)
    next_turn = np.roll(turn, -1)
    meets = (turn > 0) & (next_turn > 0) & (both_turns > 0)
    reach = np.divide(next_turn, both_turns, out=np.zeros(len(ring)), where=meets)
    tips = ring + reach[:, None] * arriving
    costs = np.concatenate(
        [np.where(turn <= 0, -turn, np.inf), np.where(meets & (abs(tips[:, 1]) <= 90), reach * turn, np.inf)]
    ) * np.tile(np.maximum(np.cos(np.radians(ring[:, 1])), 0.01), 2)
    for move in np.argsort(costs)[:_TRIES].tolist():
        if costs[move] == np.inf:
            break
        at, changed = move % len(ring), ring.copy()
        if move >= len(ring):
            changed[(at + 1) % len(ring)] = tips[at]
        changed = np.delete(changed, at, 0)
        if shapely.is_simple(shapely.linearrings(changed)):
            return float(costs[move]), changed
    shape = shapely.Polygon(ring)
    hull = shapely.get_coordinates(shapely.orient_polygons(shape.convex_hull))[:-1]
    return (2 * (shape.convex_hull.area - shape.area), hull) if len(hull) < len(ring) else (math.inf, ring)


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _bridged(area: BaseGeometry, most: int) -> BaseGeometry:
    """The bridges are the shortest edges of the tree that joins all parts (Prim)."""
    parts = shapely.get_parts(area)
    if len(parts) <= most:
        return area
    apart, nearest, gaps = np.arange(1, len(parts)), np.zeros(len(parts), int), np.full(len(parts), np.inf)
    boxes, joined, edges = shapely.bounds(parts), 0, []
    while len(apart):
        between = np.maximum(np.maximum(boxes[apart, :2] - boxes[joined, 2:], boxes[joined, :2] - boxes[apart, 2:]), 0)
        maybe = apart[np.hypot(*between.T) < gaps[apart]]
        distances = shapely.distance(parts[maybe], parts[joined])
        closer = distances < gaps[maybe]
        gaps[maybe[closer]], nearest[maybe[closer]] = distances[closer], joined
        joined = int(apart[np.argmin(gaps[apart])])
        edges.append(joined)
        apart = apart[apart != joined]
    ends = sorted(edges, key=lambda end: gaps[end])[: len(parts) - most]
    bridges = shapely.buffer(shapely.shortest_line(parts[ends], parts[nearest[ends]]), _STEP, cap_style="square")
    return _filled(shapely.union_all([*parts, *bridges]))


def _swollen(area: BaseGeometry, degrees: float) -> BaseGeometry:
    return area.buffer(degrees, cap_style="square", join_style="mitre", mitre_limit=2)


def _filled(area: BaseGeometry) -> BaseGeometry:
    return shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(area))))


def _is_plain(ring: list[list[float]]) -> bool:
    points = np.array(ring, float)
    points[:, 0] = (points[:, 0] - points[0, 0] + 180) % 360
    return bool(np.ptp(points[:, 0]) < 180 and shapely.Polygon(points).is_valid)


def _wrapped(longitude: float) -> float:
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def _around(shape: BaseGeometry, centre: float) -> BaseGeometry:
    """With each part moved by whole turns to near `centre`, so that those which the antimeridian cut meet again."""
    parts = (part for part in shapely.get_parts(shape) if not part.is_empty)
    return shapely.union_all([translate(part, 360 * round((centre - part.centroid.x) / 360)) for part in parts])


def _disc(circle: Circle, centre: float) -> BaseGeometry:
    """A polygon that holds the circle."""
    latitude, angle = math.radians(circle[0]), 1.001 * circle[2] / EARTH_RADIUS_M / math.cos(math.pi / _CIRCLE_POINTS)
    if abs(latitude) + 2 * angle >= math.pi / 2:
        raise ValueError("a circle comes too near a pole to be redrawn")
    angle *= 1 + angle * abs(math.tan(abs(latitude) + angle)) / 100  # straight edges in degrees sag towards the centre
    bearings = np.linspace(0, 2 * math.pi, _CIRCLE_POINTS, endpoint=False)
    north = math.sin(angle) * np.cos(bearings)
    latitudes = np.arcsin(math.sin(latitude) * math.cos(angle) + math.cos(latitude) * north)
    east = np.arctan2(
        math.sin(angle) * np.sin(bearings), math.cos(latitude) * math.cos(angle) - math.sin(latitude) * north
    )
    outline = shapely.MultiPoint(np.column_stack([circle[1] + np.degrees(east), np.degrees(latitudes)]))
    return _around(outline.convex_hull, centre)


def _square_km(area: BaseGeometry) -> float:
    def equal_area(points: Floats) -> Floats:
        return np.column_stack([np.radians(points[:, 0]), np.sin(np.radians(points[:, 1]))])

    return (
        float(shapely.transform(area.segmentize(0.25), equal_area).area) * (EARTH_RADIUS_M / 1000) ** 2
        if area.area
        else 0.0
    )
