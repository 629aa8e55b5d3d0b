"""An area's shapes as Warning Area Coordinates."""

from shapely.errors import GEOSException

from sbcap.cbs import Circle, Coordinates, Point, Polygon
from sbcap.cells._enclosing import MAX_POINTS, MAX_SHAPES, enclose

from ..intake import Area


class GeofenceError(ValueError):
    """No handset could test the area."""


def coordinates_of(area: Area, notes: list[str]) -> bytes:
    try:
        fence = enclose(area.polygons, [(circle.lat, circle.lon, circle.radius_m) for circle in area.circles])
        shapes: list[Circle | Polygon] = [Circle(Point(lat, lon), radius) for lat, lon, radius in fence.circles]
        shapes += (Polygon((lat, lon) for lon, lat in ring) for ring in fence.rings)
        octets = Coordinates(shapes).encode()
    except (ValueError, GEOSException) as error:
        raise GeofenceError(f"geofence: {error}") from None
    if fence.asked_km2:
        given = len(area.polygons) + len(area.circles), sum(len(p[0]) for p in area.polygons) + len(area.circles)
        why = (
            f"handsets take {MAX_SHAPES} shapes and {MAX_POINTS} points"
            if given[0] > MAX_SHAPES or given[1] > MAX_POINTS
            else "a polygon crosses itself"
        )
        notes.append(
            f"{why}, so its {given[0]:,} shape(s) with {given[1]:,} points are simplified to {len(shapes)} with "
            f"{sum(map(len, fence.rings)) + len(fence.circles)}: the area grew by "
            f"{max(fence.sent_km2 / fence.asked_km2 - 1, 0):.2%}, "
            f"from {fence.asked_km2:,.2f} to {fence.sent_km2:,.2f} km²"
        )
    if any(len(polygon) > 1 for polygon in area.polygons):
        notes.append("coordinates cannot have holes, so handsets in a hole show it if their cell broadcasts it")
    return octets
