"""The outlines of geocodes, from GeoJSON or TopoJSON."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._text import decode_text, json_fault
from ._polygons import Polygon, array, check_crs, polygons_of

MAX_OCTETS = 256 * 1024 * 1024
MAX_POINTS = 20_000_000
CODE_PROPERTIES = "geocode", "code", "SAME", "FIPS", "GEOID", "UGC", "NUTS_ID", "EMMA_ID", "WARNCELLID"

_FIPS = "fips", "geoid"
_OF_NO_AREA = None, "Point", "MultiPoint", "LineString", "MultiLineString"

Boundaries = dict[str, list[Polygon]]
"""By geocode, in lower case. One that is known to be FIPS says so, as `fips=26`, lest another scheme's 26 match."""
_Feature = tuple[dict[str, Any], list[Polygon]]


def load_boundaries(paths: Iterable[str]) -> Boundaries:
    """Of two files that have one code, the later counts. Raises `ValueError` or `OSError`."""
    boundaries: Boundaries = {}
    for path in paths:
        with Path(path).open("rb") as file:
            try:
                boundaries |= read_boundaries(file)
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None
    return boundaries


def read_boundaries(file: BinaryIO) -> Boundaries:
    """All of it or none. Raises `ValueError`."""
    if len(data := file.read(MAX_OCTETS + 1)) > MAX_OCTETS:
        raise ValueError(f"it has more than {MAX_OCTETS:,} octets")
    try:
        document = json.loads(decode_text(data))
    except json.JSONDecodeError as error:
        where = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise ValueError(f"not GeoJSON or TopoJSON: {where}{json_fault(error.doc, error.pos)}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    if not isinstance(document, dict) or document.get("type") not in ("FeatureCollection", "Feature", "Topology"):
        raise ValueError("it is neither a GeoJSON FeatureCollection nor a TopoJSON Topology")
    check_crs(document)
    features = list(_of_topology(document) if document["type"] == "Topology" else _of_collection(document))
    ids = [str(feature.get("id")) for feature, _ in features]
    # Exports number their rows, afresh in each layer, and row 26 is not Michigan.
    rows = {str(row): str(row + 1) for row in range(len(ids))}
    numbered = all(this in ("0", "1", rows.get(last)) for last, this in pairwise(["", *ids]))
    boundaries: Boundaries = defaultdict(list)
    for feature, polygons in features:
        codes: list[object] = [*_codes(feature.get("properties"))] or ([] if numbered else [feature.get("id")])
        for code in {str(code).strip().lower() for code in codes if type(code) in (str, int) and polygons} - {""}:
            boundaries[code] += polygons
    if not boundaries:
        raise ValueError(f"no polygon in it has a geocode: as its id, or as the property {', '.join(CODE_PROPERTIES)}")
    return dict(boundaries)


def _codes(properties: object) -> Iterator[str]:
    for name, value in properties.items() if isinstance(properties, dict) else ():
        if (key := re.sub(r"\d\d$", "", name.lower())) in map(str.lower, CODE_PROPERTIES) and type(value) in (str, int):
            code = str(value).strip()
            # A number has lost the leading zero that these have.
            width = 6 if key == "same" else {1: 2, 4: 5}.get(len(code), 0) if key in _FIPS else 0
            code = code.zfill(width) if code.isdecimal() else code
            yield f"fips={code}" if key in _FIPS else code


def _each(items: Iterable[object], noun: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise ValueError(f"{noun} {number} is no object")
        yield f"{noun} {number}", item


def _of_collection(document: dict[str, Any]) -> Iterator[_Feature]:
    features = [document] if document["type"] == "Feature" else array(document.get("features"), "features")
    for where, feature in _each(features, "feature"):
        geometry = feature.get("geometry")
        try:
            has_none = geometry is None or (isinstance(geometry, dict) and geometry.get("type") in _OF_NO_AREA)
            yield feature, [] if has_none else list(polygons_of(geometry))
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None


def _of_topology(document: dict[str, Any]) -> Iterator[_Feature]:
    arcs, room = _arcs(document), MAX_POINTS

    def ring(indexes: object) -> list[list[float]]:
        nonlocal room
        points: list[list[float]] = []
        for index in array(indexes, "a ring of arcs", 1):
            if type(index) is not int:
                raise ValueError(f"an arc's index must be a whole number, not {json.dumps(index)[:20]}")
            if not -len(arcs) <= index < len(arcs):
                raise ValueError(f"there is no arc {str(index)[:20]}")
            arc = arcs[index] if index >= 0 else arcs[~index][::-1]
            if (room := room - len(arc)) < 0:
                raise ValueError(f"its rings have more than {MAX_POINTS:,} points")
            points += arc[1:] if points else arc
        return points + points[:1] * (4 - len(points))  # simplifying leaves some islands with no area

    if not isinstance(objects := document.get("objects"), dict):
        raise ValueError("objects must be an object")
    is_us_atlas = objects.keys() >= {"states", "nation"}
    for _, layer in _each(objects.values(), "object"):
        members = array(layer.get("geometries"), "geometries") if layer.get("type") == "GeometryCollection" else [layer]
        for where, geometry in _each(members, "geometry"):
            kind, listed = geometry.get("type"), geometry.get("arcs")
            feature = {"properties": {"FIPS": geometry.get("id")}} if is_us_atlas else geometry
            try:
                if kind not in ("Polygon", "MultiPolygon", *_OF_NO_AREA):
                    raise ValueError(f"the type {str(kind)[:40]!r} is not supported")
                polygons = [listed] if kind == "Polygon" else array(listed, "arcs") if kind == "MultiPolygon" else []
                yield (
                    feature,
                    [[ring(indexes) for indexes in array(rings, "a polygon's rings", 1)] for rings in polygons],
                )
            except ValueError as error:
                raise ValueError(f"{where}: {error}") from None


def _arcs(document: dict[str, Any]) -> list[list[list[float]]]:
    """With a transform, positions are whole steps from the one before (TopoJSON 2.1.2, 2.1.3)."""
    arcs, transform = [], document.get("transform")
    for number, listed in enumerate(array(document.get("arcs"), "arcs")):
        try:
            with np.errstate(all="ignore"):
                arc = np.array([position[:2] for position in listed], float).reshape(len(listed), 2)
                if transform:
                    scale, shift = (np.array(transform[key], float).reshape(2) for key in ("scale", "translate"))
                    arc = np.cumsum(arc, 0) * scale + shift
        except (ValueError, TypeError, LookupError, OverflowError):
            raise ValueError(f"arc {number} or the transform is not pairs of numbers") from None
        if not len(arc) or not np.isfinite(arc).all():
            raise ValueError(f"arc {number} or the transform is not pairs of numbers")
        if not (abs(arc) <= (360, 90.001)).all():
            raise ValueError(f"arc {number} is not in degrees of longitude and latitude; is the file projected?")
        arcs.append(arc.tolist())
    return arcs
