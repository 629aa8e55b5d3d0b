"""Coverage against an oracle of this file's own: points on the sphere as vectors, tested one by one."""

import numpy as np
import pytest

from sbcap.cells import Region, _geometry, cells_meeting_circle, generate_cells
from tests.planning.tables import table_of

EARTH = 6_371_000
PLACES = [(35, -97), (-17, 180), (78, 15), (-89.9, 40)]


def vector(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def travel(lat, lon, bearings, metres):
    """Latitudes and longitudes."""
    here = vector(lat, lon)
    east = np.cross([0, 0, 1], here)
    east /= np.linalg.norm(east)
    bearings, angles = np.radians(bearings)[:, None], (metres / EARTH)[:, None]
    there = here * np.cos(angles) + (np.cross(here, east) * np.cos(bearings) + east * np.sin(bearings)) * np.sin(angles)
    return np.degrees(np.arcsin(there[:, 2])), np.degrees(np.arctan2(there[:, 1], there[:, 0]))


def scatter(lat, lon, count=900):
    rng = np.random.default_rng(1)
    lats, lons = travel(lat, lon, rng.uniform(0, 360, count), 40_000 * np.sqrt(rng.random(count)))
    shapes = zip(
        lats,
        lons,
        rng.choice([0, 1000, 6000], count),
        rng.integers(0, 360, count),
        rng.choice([30, 120, 270, 360], count),
        strict=True,
    )
    rows = [f"001-01,1,{n},{','.join(map(str, shape))}\n" for n, shape in enumerate(shapes)]
    return table_of("plmn,tac,cell,lat,lon,radius_m,azimuth,beamwidth\n" + "".join(rows))


def compare(table, chosen, inside):
    """`inside(lats, lons, margin)` says which points lie in the area when it is swollen by so many metres."""
    chosen, sure = set(chosen.tolist()), 0
    sweep, reach = (grid.ravel() for grid in np.meshgrid(np.linspace(-0.5, 0.5, 60), np.linspace(0, 1, 16)))
    for row in range(len(table)):
        bearings = table.azimuths[row] + table.beamwidths[row] * sweep
        points = travel(table.latitudes[row], table.longitudes[row], bearings, table.radii[row] * reach)
        if inside(*points, 0).any():
            sure += 1
            assert row in chosen, "a cell that covers the area is left out"
        elif row in chosen:
            assert inside(*points, 0.07 * table.radii[row]).any(), "a cell that is well clear of the area is chosen"
    assert 30 < sure < len(table) - 30


@pytest.mark.parametrize("place", PLACES)
def test_circles(place):
    def inside(lats, lons, margin):
        return vector(lats, lons) @ vector(*place) >= np.cos((15_000 + margin) / EARTH)

    table = scatter(*place)
    compare(table, cells_meeting_circle(table, *place, 15_000), inside)


@pytest.mark.parametrize("place", PLACES[:3])
def test_a_polygon_with_a_hole(place):
    (lat, lon), stretch = place, 1 / np.cos(np.radians(place[0]))

    def diamond(size):
        return [
            [(lon + x * size * stretch + 180) % 360 - 180, lat + y * size]
            for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))
        ]

    def inside(lats, lons, margin):
        size = abs(lats - lat) + abs((lons - lon + 180) % 360 - 180) / stretch
        return abs(size - 0.24) <= 0.06 + margin / 78_000

    table = scatter(lat, lon, 1500)
    compare(table, Region([[diamond(0.3), diamond(0.18)]]).cells_meeting(table), inside)


@pytest.mark.parametrize(
    "ring", [[[0, -89.85], [120, -89.85], [-120, -89.85]], [[-180, -90], [180, -90], [180, -89.85], [-180, -89.85]]]
)
def test_a_polygon_round_the_pole(ring):
    table = scatter(*PLACES[3], 300)
    compare(table, Region([[ring]]).cells_meeting(table), lambda lats, _, margin: lats <= -89.85 + margin / 111_000)


@pytest.mark.parametrize(
    ("ring", "cells"),
    [
        ([[0, 0], [2, 2], [2, 0], [0, 2]], [0, 1]),  # a bow tie
        ([[0, 1], [0.4, 1], [0.1, 1]], [0]),  # no area at all
        ([[-180, -90], [180, -90], [180, 90], [-180, 90]], [0, 1, 2, 3]),
        ([[179, 0], [181, 0], [181, 2], [179, 2]], [3]),
    ],
)
def test_odd_rings(ring, cells):
    table = table_of(
        "plmn,tac,cell,lat,lon\n001-01,1,0,1,0.2\n001-01,1,1,1,1.8\n001-01,1,2,1.9,1\n001-01,1,3,1,-179.5\n001-01,1,4,,\n"
    )
    assert sorted(set(Region([[ring]]).cells_meeting(table).tolist())) == cells


def test_the_grid_for_many_sites_changes_no_answer(monkeypatch):
    table = generate_cells(20_000)
    angles = np.linspace(0, 2 * np.pi, 50)
    radii = 1.1 + 0.4 * np.cos(7 * angles)
    region = Region([[np.column_stack([-97.5 + radii * np.cos(angles), 35.35 + radii * np.sin(angles)]).tolist()]])
    with_grid = set(region.cells_meeting(table).tolist())
    monkeypatch.setattr(_geometry, "_MANY", 10**9)
    assert with_grid == set(region.cells_meeting(table).tolist())
    assert 20_000 < len(with_grid) < 40_000
