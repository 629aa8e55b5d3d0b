"""Routes for showing things: maps, exports, an alert's PDUs, and what a form needs to know."""

import csv
import io
import json
import math
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from sbcap import __version__
from sbcap.cbs import TRIGGER_MESSAGE_ID, Alphabet, Content
from sbcap.cbs._content import MAX_PAGES
from sbcap.cbs._gsm7 import SEPTETS
from sbcap.cbs._message_ids import message_classes
from sbcap.identities import Radio

from .._errors import invalid, not_found
from ..intake import format_time
from ..service import Role
from ..service._atlas import Marks, View
from . import _schemas as schemas
from ._http import Json, read_model
from ._routing import Limit, Who, documented, service_of

router = APIRouter(tags=["maps and forms"])

_COLUMNS = "cell", "status", "detail", "broadcasts", "tai", "pool", "lat", "lon", "radius_m", "azimuth", "beamwidth"
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_Alerts = Annotated[list[str], Query(max_length=30, description="Mark cells by their worst status in these alerts")]
_Previews = Annotated[list[str], Query(max_length=500, description="Or mark those of these plans")]


async def _view(
    _: Who,
    bbox: Annotated[str, Query(max_length=200, description="West, south, east, north")] = "-180,-90,180,90",
    zoom: Annotated[int, Query(ge=0, le=24, description="Of Web Mercator")] = 0,
) -> View:
    try:
        west, south, east, north = map(float, bbox.split(","))
    except ValueError:
        raise invalid("bbox: give west, south, east and north, in degrees") from None
    if not (all(abs(n) < 1e5 for n in (west, south, east, north)) and south <= north):
        raise invalid("bbox: the numbers are no degrees, or south is above north")
    return View(west, south, east + 360 * math.ceil(max(west - east, 0) / 360), north, zoom)


async def _marks(request: Request, alerts: list[str], previews: list[str]) -> Marks:
    service = service_of(request)
    return await service.maps.marks([await service.alerts.record(alert) for alert in alerts], previews)


@router.get("/me")
async def show_caller(caller: Who) -> Response:
    """What the token may do."""
    return Json({"name": caller.name, "role": caller.role.name.lower(), "message_ids": caller.message_ids})


@router.get("/about")
async def show_cbc(request: Request, _: Who) -> Response:
    service = service_of(request)
    tiles = service.config.tiles
    return Json(
        {"version": __version__, "now": format_time(service.core.now()), "lab": request.app.state.has_lab}
        | {"tiles": tiles and tiles.model_dump(), "boundaries": service.maps.has_outlines}
        | {"name": service.leadership.name, "role": service.leadership.role, "active": service.leadership.active}
    )


@router.get("/classes")
async def list_classes(_: Who) -> Response:
    """The message identifiers that have a name."""
    classes = [
        {"message_id": row.ids.start, "name": row.name, "title": row.title, "family": row.family.value}
        | {"test": row.test, "additional_language": row.additional_language, "counterpart": row.counterpart}
        for row in message_classes()
        if row.name and row.ids.start != TRIGGER_MESSAGE_ID
    ]
    return Json({"classes": classes})


@router.post("/measure", **documented(schemas.Measure, schemas.MeasureRequest))
async def measure_text(request: Request, caller: Who) -> Response:
    """How a text would be coded. One that cannot be is no error here, and has a `problem`."""
    caller.require(Role.SENDER)
    asked = await read_model(request, schemas.MeasureRequest)
    beyond = list(dict.fromkeys(character for character in asked.text if character not in SEPTETS))
    alphabet, pages, problem = Alphabet.UCS2 if beyond else Alphabet.GSM7, None, None
    try:
        pages = len(Content.from_text(asked.text, asked.language).pages)
    except ValueError as error:
        problem = str(error)
    counts = {"characters": len(asked.text), "pages": pages, "max_pages": MAX_PAGES}
    return Json(counts | {"alphabet": alphabet.value, "beyond_gsm": beyond[:10], "problem": problem})


@router.get("/areas")
async def list_areas(
    request: Request, _: Who, q: Annotated[str, Query(max_length=100)] = "", limit: Limit = 50
) -> Response:
    """The tracking areas and geocodes that the CBC knows, whose names contain `q`."""
    return Json(await service_of(request).maps.areas(q, limit))


@router.get("/map/bounds")
async def show_bounds(request: Request, _: Who, alert: _Alerts = [], preview: _Previews = []) -> Response:  # noqa: B006
    """West, south, east and north of the cell list, or of the cells of an alert or a plan."""
    marks = await _marks(request, alert, preview) if alert or preview else None
    return Json({"bounds": await service_of(request).maps.bounds(marks)})


@router.get("/map/cells", **documented(schemas.MapCells))
async def show_cells(
    request: Request,
    view: Annotated[View, Depends(_view)],
    alert: _Alerts = [],  # noqa: B006
    preview: _Previews = [],  # noqa: B006
    radio: Literal["LTE", "NR", "UMTS", "GSM", "ng-eNB"] | None = None,
) -> Response:
    """The cells whose sites are in view: each by itself, or above 1,500 as counts in squares."""
    only = next((known for known in Radio if known.title == radio), None)
    return Json(await service_of(request).maps.cells(view, await _marks(request, alert, preview), only))


@router.get("/map/boundaries")
async def show_boundaries(request: Request, view: Annotated[View, Depends(_view)]) -> Response:
    """The outlines of the geocodes in view, as GeoJSON."""
    return Json(await service_of(request).maps.outlines(view))


@router.get("/alerts/{alert_id}/pdus", **documented(schemas.PduPage))
async def list_pdus(
    request: Request, _: Who, alert_id: str, after: Annotated[int, Query(ge=0)] = 0, limit: Limit = 100
) -> Response:
    """The latest of those numbered above `after`, oldest first. They are forgotten in a restart."""
    (service := service_of(request)).require_active()
    story = service.core.journal.of((await service.alerts.record(alert_id)).id)
    pdus = [pdu.to_json() for pdu in [pdu for pdu in story.pdus if pdu.number > after][-limit:]]
    return Json({"pdus": pdus, "total": story.total, "time_to_air": story.time_to_air()})


@router.get("/alerts/{alert_id}/pdus/{number}")
async def show_pdu(request: Request, _: Who, alert_id: str, number: int) -> Response:
    """With its `fields`, as `sbcap decode --json` has them."""
    service_of(request).require_active()
    core = service_of(request).core
    if not (pdu := next((pdu for pdu in core.journal.of(alert_id).pdus if pdu.number == number), None)):
        raise not_found("that PDU is unknown, or is no longer kept")
    return Json(await core.compute(pdu.decoded))


@router.get("/alerts/{alert_id}/cells.csv", response_class=StreamingResponse)
async def export_csv(request: Request, _: Who, alert_id: str) -> Response:
    """Every cell, with its status and place."""

    def rows(cells: list[dict[str, Any]]) -> str:
        csv.writer(text := io.StringIO()).writerows([_as_text(cell.get(name)) for name in _COLUMNS] for cell in cells)
        return text.getvalue()

    return await _export(request, alert_id, "csv", "text/csv", f"{','.join(_COLUMNS)}\r\n", rows, "", "")


@router.get("/alerts/{alert_id}/cells.geojson", response_class=StreamingResponse)
async def export_geojson(request: Request, _: Who, alert_id: str) -> Response:
    """A point for every cell. One with no known position has no geometry."""

    def feature(cell: dict[str, Any]) -> str:
        at = [cell.pop("lon", None), cell.pop("lat", None)]
        point = None if None in at else {"type": "Point", "coordinates": at}
        return json.dumps({"type": "Feature", "geometry": point, "properties": cell})

    head = '{"type": "FeatureCollection", "features": [\n'
    return await _export(
        request,
        alert_id,
        "geojson",
        "application/geo+json",
        head,
        lambda c: ",\n".join(map(feature, c)),
        ",\n",
        "\n]}\n",
    )


def _as_text(value: object) -> object:
    """A spreadsheet would run it as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


async def _export(
    request: Request,
    alert_id: str,
    ending: str,
    kind: str,
    head: str,
    write: Callable[[list[dict[str, Any]]], str],
    between: str,
    tail: str,
) -> Response:
    service = service_of(request)
    snapshot = await service.views.snapshot(record := await service.alerts.record(alert_id))

    async def pieces() -> AsyncIterator[str]:
        yield head
        before = ""
        async for batch in service.maps.export(snapshot, write):
            yield before + batch
            before = between
        yield tail

    headers = {"Content-Disposition": f'attachment; filename="alert-{record.id[:8]}.{ending}"'}
    return StreamingResponse(pieces(), headers=headers, media_type=kind)
