"""Warning Area Coordinates, with which a handset tests whether it is inside the area.

The layout is that of ATIS-0700041 5.2 as Android reads it; the standard itself was not at hand.
Elements follow one another, each behind a 4-bit tag, a 10-bit length and two spare bits.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from .._errors import DecodeError
from ..identities._numbers import check_integer

_WAIT, _POLYGON, _CIRCLE = 1, 2, 3
_STEPS = 1 << 22
_POINT_BITS = 44
_RADIUS_BITS = 20
_RADIUS_STEP_M = 1000 / 64
_MAX_SHAPES, _MAX_POINTS = 10, 100  # ATIS-0700036, requirement 0720
_MAX_OCTETS, _MAX_ELEMENT_OCTETS = 1024, 1023


@dataclass(frozen=True, slots=True)
class Point:
    """In degrees. Coding rounds down to steps of about 5 m in latitude and 10 m in longitude."""

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        for name, value, most in ("latitude", self.latitude, 90), ("longitude", self.longitude, 180):
            if not -most <= value <= most:
                raise ValueError(f"a {name} must be -{most} to {most} degrees, not {value}")


@dataclass(frozen=True, slots=True, init=False)
class Polygon:
    """The first point may be repeated at the end, or not."""

    points: tuple[Point, ...]

    def __init__(self, points: Iterable[Point | tuple[float, float]]) -> None:
        corners = tuple(point if isinstance(point, Point) else Point(*point) for point in points)
        if len(corners) < 3:
            raise ValueError(f"a polygon needs at least 3 points, not {len(corners)}")
        object.__setattr__(self, "points", corners)


@dataclass(frozen=True, slots=True)
class Circle:
    """Coding rounds the radius up to a step of 15.625 m, so that the area never shrinks."""

    centre: Point
    radius_m: float

    def __post_init__(self) -> None:
        if not isinstance(self.centre, Point):
            object.__setattr__(self, "centre", Point(*self.centre))
        most = ((1 << _RADIUS_BITS) - 1) * _RADIUS_STEP_M
        if not 0 <= self.radius_m <= most:
            raise ValueError(f"a radius must be 0 to {most:,.0f} m, not {self.radius_m}")


@dataclass(frozen=True, slots=True, init=False)
class Coordinates:
    """The area is the union of the shapes."""

    shapes: tuple[Polygon | Circle, ...]
    max_wait_s: int | None
    """How long the handset may spend on finding its position. 255 or None: its own default."""

    def __init__(self, shapes: Iterable[Polygon | Circle], max_wait_s: int | None = None) -> None:
        if max_wait_s is not None:
            check_integer("the maximum wait in seconds", max_wait_s, 0, 255)
        object.__setattr__(self, "shapes", tuple(shapes))
        object.__setattr__(self, "max_wait_s", max_wait_s)

    def encode(self, *, within_limits: bool = True) -> bytes:
        """`within_limits` refuses more than the 10 shapes and 100 points that handsets must take."""
        if not self.shapes:
            raise ValueError("the coordinates have no shape")
        points = sum(len(shape.points) if isinstance(shape, Polygon) else 1 for shape in self.shapes)
        if within_limits and (len(self.shapes) > _MAX_SHAPES or points > _MAX_POINTS):
            raise ValueError(
                f"the coordinates have {len(self.shapes)} shape(s) and {points} points; "
                f"handsets need take only {_MAX_SHAPES} and {_MAX_POINTS}"
            )
        octets = b"".join(map(_write_shape, self.shapes))
        if self.max_wait_s is not None:
            octets += _element(_WAIT, bytes([self.max_wait_s]))
        if len(octets) > _MAX_OCTETS:
            raise ValueError(f"the coordinates take {len(octets)} octets; the IE holds {_MAX_OCTETS}")
        return octets

    @classmethod
    def decode(cls, octets: bytes) -> Self:
        """Of several wait times the last counts. An unknown element is an error, as on Android."""
        shapes: list[Polygon | Circle] = []
        wait, at = None, 0
        while at < len(octets):
            header = int.from_bytes(octets[at : at + 2].ljust(2, b"\0"))
            tag, length = header >> 12, header >> 2 & 0x3FF
            body = octets[at + 2 : at + length]
            if length < 2 or at + length > len(octets):
                raise DecodeError(f"the element at octet {at} claims {length} octets, and {len(octets) - at} are left")
            number, bits = int.from_bytes(body), 8 * len(body)
            if tag == _WAIT and bits == 8:
                wait = number
            elif tag == _CIRCLE and bits == _POINT_BITS + _RADIUS_BITS:
                centre, radius = divmod(number, 1 << _RADIUS_BITS)
                shapes.append(Circle(_read_point(centre), radius * _RADIUS_STEP_M))
            elif tag == _POLYGON and bits >= 3 * _POINT_BITS:
                ends = range(_POINT_BITS, bits + 1, _POINT_BITS)
                shapes.append(Polygon(_read_point(number >> (bits - end)) for end in ends))
            else:
                raise DecodeError(f"the element at octet {at}, of tag {tag} and {length} octets, is no known shape")
            at += length
        return cls(shapes, wait)


def _write_point(point: Point) -> int:
    latitude = min(math.floor((point.latitude + 90) / 180 * _STEPS), _STEPS - 1)
    return latitude * _STEPS + math.floor((point.longitude + 180) / 360 * _STEPS) % _STEPS  # +180 is -180


def _read_point(code: int) -> Point:
    return Point(code // _STEPS % _STEPS * 180 / _STEPS - 90, code % _STEPS * 360 / _STEPS - 180)


def _write_shape(shape: Polygon | Circle) -> bytes:
    if isinstance(shape, Circle):
        radius = math.ceil(shape.radius_m / _RADIUS_STEP_M)
        return _element(_CIRCLE, (_write_point(shape.centre) << _RADIUS_BITS | radius).to_bytes(8))
    digits = "".join(f"{_write_point(point):011x}" for point in shape.points)
    return _element(_POLYGON, bytes.fromhex(digits + "0" * (len(digits) % 2)))


def _element(tag: int, body: bytes) -> bytes:
    if (length := len(body) + 2) > _MAX_ELEMENT_OCTETS:
        raise ValueError(f"a polygon takes {length} octets; an element holds {_MAX_ELEMENT_OCTETS}")
    return (tag << 12 | length << 2).to_bytes(2) + body
