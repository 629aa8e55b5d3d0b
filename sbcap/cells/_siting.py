"""Where a row's cell stands, and what it covers."""

from functools import partial

import numpy as np
import shapely
from numpy.typing import NDArray

from ._batch import Batch, Mask
from ._countries import bounds_of
from ._geometry import distances
from ._keys import NUMBER_BITS, Keys, plmn_of
from ._options import CellOptions
from ._outline import read_outline
from ._table import Floats
from ._values import MAX_RADIUS_M, angle, coordinate, decimal, metres

_DEFAULT_BEAMWIDTH = 120.0
_SWAPPED = "if lat and lon are swapped, give --lat-lon swapped"
_MARGIN = 1
"""In degrees: how far outside its country a cell must lie before its position is doubted."""


def locate(batch: Batch, keys: Keys, options: CellOptions) -> tuple[Floats, NDArray[np.object_]]:
    """For each row: latitude, longitude, radius, azimuth and beamwidth; and its outline or None."""
    swapped = options.lat_lon == "swapped"
    lat = batch.decimals("lon" if swapped else "lat", partial(coordinate, "lat"))
    lon = batch.decimals("lat" if swapped else "lon", partial(coordinate, "lon"))
    batch.refuse(np.isnan(lat) != np.isnan(lon), "it has only one of lat and lon")
    outlines = _outlines(batch)
    drawn = ~shapely.is_missing(outlines)
    if (bare := drawn & np.isnan(lat)).any():
        if swapped:
            outlines[bare] = shapely.transform(outlines[bare], np.fliplr)
        lon[bare], lat[bare] = shapely.get_coordinates(shapely.point_on_surface(outlines[bare])).round(6).T
    _check_position(batch, lat, lon)
    if options.lat_lon != "as-given":
        _check_country(batch, keys, lat, lon, swapped)
    radius = _radii(batch, options)
    azimuth, beamwidth = _sectors(batch, drawn)
    if (drawn := drawn & batch.good).any():
        radius[drawn], azimuth[drawn], beamwidth[drawn] = _reach(outlines[drawn], lat[drawn], lon[drawn]), 0, 360
        batch.refuse(
            drawn & ~(radius <= MAX_RADIUS_M),
            f"coverage: it reaches over {MAX_RADIUS_M // 1000} km from the site; GeoJSON has the longitude first",
        )
    batch.note(np.isnan(lat), "a cell has no position, so no circle or polygon selects it")
    batch.note((lat == 0) & (lon == 0), "a cell lies at 0, 0; leave the position empty if it is not known")
    batch.note(np.isnan(radius) & ~np.isnan(lat), "a cell has no radius, so only its site counts; --radius-m gives one")
    sizes = np.column_stack([np.nan_to_num(radius), azimuth, beamwidth])
    return np.column_stack([lat, lon, np.where(batch.good[:, None], sizes, 0).round(1)]), outlines


def _check_position(batch: Batch, lat: Floats, lon: Floats) -> None:
    batch.refuse(
        (abs(lat) > 180) | (abs(lon) > 180),
        lambda row: (
            f"lat {lat[row]:.10g}, lon {lon[row]:.10g} is not in degrees; a decimal mark is lost, or it is not WGS 84"
        ),
    )
    batch.refuse(abs(lat) > 90, lambda row: f"lat: {lat[row]:.10g} is not within -90 to 90; {_SWAPPED}")


def _check_country(batch: Batch, keys: Keys, lat: Floats, lon: Floats, swapped: bool) -> None:
    """An exchange of two valid angles shows only in that the cell leaves its country."""
    networks, doubted = keys >> NUMBER_BITS, np.zeros(len(batch), bool)
    for network in np.unique(networks[batch.good]).tolist():
        if bounds := bounds_of(plmn_of(network << NUMBER_BITS).mcc):
            doubted |= (networks == network) & _within(bounds, lon, lat, 0) & ~_within(bounds, lat, lon, _MARGIN)
    remedy = "leave out --lat-lon swapped" if swapped else "give --lat-lon swapped, or else --lat-lon as-given"
    batch.refuse(
        doubted,
        lambda row: (
            f"lat {lat[row]:.10g} and lon {lon[row]:.10g} seem swapped, since only the other way round "
            f"are they in the country of MCC {plmn_of(int(keys[row])).mcc}; {remedy}"
        ),
    )
    batch.note((lat < -60) | (lat > 80), f"a cell lies near a pole; {_SWAPPED}")


def _within(bounds: tuple[int, ...], lat: Floats, lon: Floats, margin: int) -> Mask:
    south, north, west, east = bounds
    return (lat >= south - margin) & (lat <= north + margin) & (lon >= west - margin) & (lon <= east + margin)


def _radii(batch: Batch, options: CellOptions) -> Floats:
    if batch.layout.units.get("radius_m") == "km":
        radius = np.clip(batch.decimals("radius_m", partial(decimal, "radius")), -1e9, 1e9) * 1000
    else:
        radius = batch.decimals("radius_m", partial(metres, _decimal_marks(batch)), plain_marks=False)
        batch.note((radius > 0) & (radius < 10), "a radius is under 10 m; if it is in km, end its heading with (km)")
    if batch.layout.surveyed:  # one stray observation stretches such a range
        batch.note(radius > MAX_RADIUS_M, f"a range of over {MAX_RADIUS_M // 1000} km is cut to that")
        radius = np.minimum(radius, MAX_RADIUS_M)
    _check_range(batch, "radius_m", radius, 0, MAX_RADIUS_M)
    return radius if options.radius_m is None else np.where(np.isnan(radius), options.radius_m, radius)


def _decimal_marks(batch: Batch) -> str:
    """Those of the latitudes, where they are text; otherwise both."""
    latitudes = "".join([value for value in batch.values.get("lat", ()) if isinstance(value, str)])
    return "".join(mark for mark in ".," if mark in latitudes) or ".,"


def _sectors(batch: Batch, drawn: Mask) -> tuple[Floats, Floats]:
    azimuth = batch.decimals("azimuth", partial(angle, "azimuth"))
    beamwidth = batch.decimals("beamwidth", partial(angle, "beamwidth"))
    _check_range(batch, "azimuth", azimuth, -360, 360)
    _check_range(batch, "beamwidth", beamwidth, 1, 360)
    round_about = np.isnan(azimuth) | drawn
    batch.refuse(round_about & ~drawn & (beamwidth < 360), "it has a beamwidth but no azimuth")
    batch.note(
        ~round_about & np.isnan(beamwidth),
        f"a cell has an azimuth but no beamwidth; {_DEFAULT_BEAMWIDTH:g} degrees is assumed",
    )
    return np.where(round_about, 0, azimuth), np.where(
        round_about, 360, np.nan_to_num(beamwidth, nan=_DEFAULT_BEAMWIDTH)
    )


def _check_range(batch: Batch, name: str, values: Floats, least: int, most: int) -> None:
    batch.refuse(
        (values < least) | (values > most), lambda row: f"{name}: {values[row]:.10g} is not within {least} to {most}"
    )


def _outlines(batch: Batch) -> NDArray[np.object_]:
    outlines, faults = np.full(len(batch), None, object), np.full(len(batch), "", object)
    if not any(values := batch.values.get("coverage", ())):
        return outlines
    for row, value in enumerate(values):
        try:
            outlines[row] = read_outline(value) if value else None
        except ValueError as error:
            faults[row] = f"coverage: {error}"
    batch.refuse(faults != "", lambda row: str(faults[row]))
    # Untangling a ring can take minutes. Its hull takes no time, and loses none of its area.
    tangled = ~shapely.is_missing(outlines) & ~shapely.is_valid(outlines)
    outlines[tangled] = shapely.convex_hull(outlines[tangled])
    batch.refuse(tangled & ~(shapely.area(outlines) > 0), "coverage: it encloses no area")
    batch.note(tangled, "a coverage polygon crosses itself, so its convex hull is used")
    return outlines


def _reach(outlines: NDArray[np.object_], lat: Floats, lon: Floats) -> Floats:
    """The radius of a circle around each site that holds its outline, with room for edges that bulge."""
    points, owners = shapely.get_coordinates(outlines, return_index=True)
    reach = np.zeros(len(outlines))
    np.maximum.at(reach, owners, distances(lat[owners], lon[owners], points[:, 1], points[:, 0]))
    return np.ceil(reach * 1.005)
