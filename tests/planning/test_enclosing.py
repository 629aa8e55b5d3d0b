"""Simplified coordinates, as a handset would decode them, against geometry that uses no library."""

import math
import random
import re
import xml.etree.ElementTree as ET
from itertools import pairwise

import pytest

from cbc.intake import Area
from cbc.planning._geofence import GeofenceError, coordinates_of
from sbcap._validation import validate
from sbcap.cbs import Circle, Coordinates
from tests.intake.notices import cap, info, plan
from tests.support import shared


def holds(ring, point):
    """By counting crossings. Longitudes are taken the short way from the ring's first."""
    origin, inside = ring[0][0], False
    x, y = (point[0] - origin + 180) % 360 - 180, point[1]
    corners = [((lon - origin + 180) % 360 - 180, lat) for lon, lat in ring]
    for (x1, y1), (x2, y2) in zip(corners, corners[1:] + corners[:1], strict=True):
        inside ^= (y1 > y) != (y2 > y) and x < x1 + (y - y1) * (x2 - x1) / (y2 - y1)
    return inside


def square_km(ring):
    points = [((lon - ring[0][0] + 180) % 360 - 180, math.sin(math.radians(lat))) for lon, lat in ring]
    twice = sum(x1 * y2 - x2 * y1 for (x1, y1), (x2, y2) in zip(points, points[1:] + points[:1], strict=True))
    return abs(math.radians(twice)) / 2 * 6371**2


def sent(rings, circles=()):
    """The rings, the circles and the notes."""
    area = {"circles": [{"lat": lat, "lon": lon, "radius_m": radius} for lat, lon, radius in circles]}
    if rings:
        area["geometry"] = {"type": "MultiPolygon", "coordinates": [[[list(p) for p in ring]] for ring in rings]}
    shapes = Coordinates.decode(coordinates_of(validate(Area, area), notes := [])).shapes
    polygons = [[(p.longitude, p.latitude) for p in s.points] for s in shapes if not isinstance(s, Circle)]
    assert len(shapes) <= 10
    assert sum(map(len, polygons)) + len(shapes) - len(polygons) <= 100
    return polygons, [shape for shape in shapes if isinstance(shape, Circle)], notes


def assert_encloses(polygons, rings):
    """The corners and the middles of the edges: what is lost at all is lost at the rim."""
    for ring in rings:
        middles = [((x1 + x2) / 2, (y1 + y2) / 2) for (x1, y1), (x2, y2) in pairwise(ring) if abs(x1 - x2) < 180]
        assert not [point for point in (*ring, *middles) if not any(holds(polygon, point) for polygon in polygons)]


def rings_in(name, path):
    elements = ET.parse(shared(f"data/{name}")).getroot().iterfind(path)
    return [[tuple(map(float, point.split(",")))[::-1] for point in element.text.split()] for element in elements]


@pytest.mark.parametrize(
    ("name", "path", "most"),
    [
        ("cmac/cmac2-308-point-polygon.xml", ".//{*}CMAC_polygon", 2),
        ("cap/ru-wind-six-polygons.xml", ".//{*}polygon", 2),  # across the antimeridian
        ("cap/de-mowas-cancel-multilingual.xml", "{*}info[1]//{*}polygon", 10),  # 25 polygons
    ],
)
def test_real_areas_lose_nothing_and_grow_little(name, path, most):
    polygons, _, [note] = sent(rings := rings_in(name, path))
    assert_encloses(polygons, rings)
    growth, _, after = (float(n.replace(",", "")) for n in re.search(r"by (.*)%, from (.*) to (.*) km", note).groups())
    assert 0 < growth < most
    assert after == pytest.approx(sum(map(square_km, polygons)), rel=0.01)
    assert growth == pytest.approx(100 * (sum(map(square_km, polygons)) / sum(map(square_km, rings)) - 1), abs=0.3)


def blob(rng, lon, lat, size, corners):
    turns = sorted(rng.uniform(0, math.tau) for _ in range(corners))
    reaches = (size * rng.uniform(0.3, 1) for _ in turns)
    ring = [
        ((lon + r * math.cos(t) + 180) % 360 - 180, lat + r * math.sin(t)) for t, r in zip(turns, reaches, strict=True)
    ]
    return [*ring, ring[0]]


@pytest.mark.parametrize("seed", range(12))
def test_random_areas_lose_nothing(seed):
    rng = random.Random(seed)
    lon, lat, size = rng.choice([179.99, rng.uniform(-170, 170)]), rng.uniform(-70, 70), 10 ** rng.uniform(-3, 0)
    count, corners = rng.choice([(1, 100), (1, 700), (4, 60), (11, 3), (40, 8)])
    rings = [blob(rng, lon + rng.gauss(0, 4 * size), lat + rng.gauss(0, 2 * size), size, corners) for _ in range(count)]
    assert_encloses(sent(rings)[0], rings)


def test_circles_stay_circles_while_there_is_room_and_are_enclosed_when_not():
    circles = [(60 + n / 10, 10 + n % 3, 4000.0) for n in range(12)]
    assert len(sent([blob(random.Random(1), 0, 60, 1, 200)], circles[:9])[1]) == 9
    rims = [
        [(lon + degrees * math.sin(t) / math.cos(math.radians(lat)), lat + degrees * math.cos(t)) for t in range(44)]
        for lat, lon, radius in circles
        if (degrees := math.degrees(radius / 6_371_000))
    ]
    assert_encloses(sent([], circles)[0], rims)


def test_what_fits_is_sent_as_it_is():
    ring = blob(random.Random(2), 10, 50, 1, 99)
    [polygon], _, notes = sent([ring])
    assert (notes, [x for point in polygon for x in point]) == (
        [],
        pytest.approx([x for p in ring for x in p], abs=1e-4),
    )


def test_a_polygon_that_crosses_itself_keeps_its_middle():
    star = [(math.sin(n * math.tau * 0.4), math.cos(n * math.tau * 0.4)) for n in range(5)]
    polygons, _, [note] = sent([star])
    assert (holds(star, (0, 0)), holds(polygons[0], (0, 0)), note[:24]) == (False, True, "a polygon crosses itself")


@pytest.mark.parametrize("area", ["<circle>35,-97 0</circle>", "<polygon>35,-97 36,-97 35,-97</polygon>"])
def test_an_area_that_nobody_could_be_in_goes_to_its_cells_without_coordinates(area):
    planned = plan(cap(info(area=area)))
    assert (planned["messages"][0]["coordinates"], "no handset could be inside" in planned["notes"][0]) == (None, True)


def test_an_area_round_the_pole_is_refused():
    with pytest.raises(GeofenceError, match="pole"):
        sent([[(lon, 80 + lon % 2) for lon in range(-180, 180, 3)]])
