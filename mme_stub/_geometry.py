"""Distances and shapes for one position at a time, on a spherical Earth."""

import math
from itertools import pairwise

from sbcap.cbs import Circle, Point, Polygon

DEGREE_M = 6_371_000 * math.pi / 180


def distance_m(a: Point, b: Point) -> float:
    north, east = math.radians(b.latitude - a.latitude), math.radians(b.longitude - a.longitude)
    narrowing = math.cos(math.radians(a.latitude)) * math.cos(math.radians(b.latitude))
    haversine = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return DEGREE_M * math.degrees(2 * math.asin(math.sqrt(min(haversine, 1))))


def bearing(a: Point, b: Point) -> float:
    """In degrees from north."""
    start, end, east = map(math.radians, (a.latitude, b.latitude, b.longitude - a.longitude))
    northward = math.cos(start) * math.sin(end) - math.sin(start) * math.cos(end) * math.cos(east)
    return math.degrees(math.atan2(math.sin(east) * math.cos(end), northward))


def towards(start: Point, azimuth: float, metres: float) -> Point:
    latitude, course, angle = map(math.radians, (start.latitude, azimuth, metres / DEGREE_M))
    north = math.sin(angle) * math.cos(course)
    up = math.sin(latitude) * math.cos(angle) + math.cos(latitude) * north
    out = math.cos(latitude) * math.cos(angle) - math.sin(latitude) * north
    east = math.degrees(math.atan2(math.sin(angle) * math.sin(course), out))
    return Point(math.degrees(math.asin(max(-1, min(up, 1)))), wrapped(start.longitude + east))


def wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


def contains(shape: Circle | Polygon, point: Point) -> bool:
    """A polygon's edges are straight in longitude and latitude, and take the short way round."""
    if isinstance(shape, Circle):
        return distance_m(shape.centre, point) <= shape.radius_m
    winding = turns = 0.0  # by the edges that cross the meridian north of the point
    for a, b in pairwise((*shape.points, shape.points[0])):
        start, step = wrapped(a.longitude - point.longitude), wrapped(b.longitude - a.longitude)
        end = wrapped(b.longitude - point.longitude)
        turns += step
        if (start > 0) != (end > 0) and abs(end - start) <= 180:
            crossing = a.latitude + (b.latitude - a.latitude) * start / (start - end)
            winding += math.copysign(crossing > point.latitude, step)
    round_the_north_pole = abs(turns) > 180 and sum(corner.latitude for corner in shape.points) > 0
    return bool(winding) != round_the_north_pole
