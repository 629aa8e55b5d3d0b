"""Polygons, circles and geocodes as CAP 1.2 3.2.4 writes them. CMAC and IBAG do the same."""

import re
from collections.abc import Iterable, Sequence

from ._area import MAX_POINTS, MAX_POLYGONS
from ._notice import Ring, UnreadableError, Zone

_NUMBER = r"[+-]?(?:[0-9]{1,5}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE]-[0-9]{1,2})?"
_POINT = re.compile(f"({_NUMBER}),({_NUMBER})")
_WRAPPED = re.compile(r"(?<=[,-]) | (?=,)")
_HOLE = "EXCLUDE_POLYGON"
"""The geocode in which the German weather service puts a polygon's holes."""


def read_zone(
    polygons: Sequence[str], circles: Sequence[str], geocodes: Iterable[tuple[str, str]], cells: Sequence[str] = ()
) -> Zone:
    """One area. Beside a shape or cells, its geocodes name the districts that it touches, which are wider.

    So they are left out then, and a shape that cannot be read is an error, never a reason to fall back on them.
    """
    codes = list(geocodes)
    holes = [value for scheme, value in codes if scheme.upper() == _HOLE]
    if len(polygons) + len(holes) > MAX_POLYGONS:
        raise UnreadableError(f"an area has more than {MAX_POLYGONS:,} polygons")
    if polygons or circles or cells:
        cut = [_ring(hole) for hole in holes]
        shapes = tuple(_with_holes(_ring(text), cut) for text in polygons)
        if sum(len(ring) for shape in shapes for ring in shape) > MAX_POINTS:  # a hole counts for each that has it
            raise UnreadableError(f"an area has more than {MAX_POINTS:,} points")
        return Zone(shapes, tuple(map(_circle, circles)), (), tuple(cells))
    if holes:
        raise UnreadableError(f"geocode: {_HOLE} needs a polygon to be cut from")
    return Zone(geocodes=tuple(f"{scheme[-40:]}={value}" for scheme, value in codes))


def _words(text: str) -> list[str]:
    """A line may have been broken after a comma or a minus sign."""
    return _WRAPPED.sub("", " ".join(text.split())).split()


def _point(word: str, what: str) -> tuple[float, float]:
    if not (match := _POINT.fullmatch(word)):
        raise UnreadableError(f"{what}: {word[:60]!r} is not LATITUDE,LONGITUDE with decimal points")
    latitude, longitude = float(match[1]), float(match[2])
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise UnreadableError(f"{what}: {word} is not on Earth; the latitude comes first")
    return longitude, latitude


def _ring(text: str) -> Ring:
    if text.count(",") > MAX_POINTS:
        raise UnreadableError(f"polygon: it has more than {MAX_POINTS:,} points")
    points = [_point(word, "polygon") for word in _words(text)]
    if len(points) < 3:
        raise UnreadableError(f"polygon: it has {len(points)} point(s), and needs at least 3")
    return tuple(points if points[0] == points[-1] else [*points, points[0]])


def _with_holes(outer: Ring, holes: list[Ring]) -> tuple[Ring, ...]:
    (west, east), (south, north) = ((min(axis), max(axis)) for axis in zip(*outer, strict=True))
    return outer, *(hole for hole in holes if west <= hole[0][0] <= east and south <= hole[0][1] <= north)


def _circle(text: str) -> tuple[float, float, float]:
    words = _words(text)
    if len(words) != 2 or not re.fullmatch(_NUMBER, words[1]) or not 0 <= float(words[1]) <= 20_000:
        raise UnreadableError(f"circle: {text[:60]!r} is not LATITUDE,LONGITUDE KILOMETRES")
    longitude, latitude = _point(words[0], "circle")
    return latitude, longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180, 1000 * float(words[1])
