"""Routes for alerts."""

from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response

from .._errors import invalid
from ..intake import AlertRequest, StopAllRequest
from ..intake._area import named_keys
from ..service import Role
from ..service._alerts import Submission
from ..store import AlertRecord
from . import _schemas as schemas
from ._http import Json, read_model
from ._notices import answer, documented_with_notices, read_alert, terms_of
from ._routing import Cursor, Limit, Who, documented, service_of

router = APIRouter(tags=["alerts"])

_Key = Annotated[
    str | None, Header(min_length=1, max_length=255, description="A repeat with this key does nothing more")
]


async def _submit(request: Request, submission: Submission, status: int) -> Response:
    return _stored(request, *await service_of(request).alerts.submit(submission), status)


def _stored(request: Request, record: AlertRecord, repeated: bool, status: int) -> Response:
    headers = {"Location": f"/api/v1/alerts/{record.id}"} | ({"Idempotent-Replayed": "true"} if repeated else {})
    return Json(service_of(request).views.alert(record), status, headers)


@router.post("/alerts", **documented_with_notices(schemas.Alert, schemas.Outcome | schemas.Outcomes, 201))
async def create_alert(request: Request, caller: Who, idempotency_key: _Key = None) -> Response:
    """Takes JSON, CAP, CMAC or IBAG. 201 means that it is stored, not that it is on air: see its `cells`."""
    caller.require(Role.SENDER)
    gateway, alert = service_of(request).gateway, await read_alert(request, terms := terms_of(request))
    if not isinstance(alert, AlertRequest):
        return answer(request, await gateway.take(caller, alert, terms))
    gateway.require_may_skip_signing(caller)
    return await _submit(request, Submission(caller, alert, key=idempotency_key), 201)


@router.put("/alerts/{alert_id}", **documented(schemas.Alert, AlertRequest))
async def update_alert(request: Request, caller: Who, alert_id: str, idempotency_key: _Key = None) -> Response:
    """Replaces the whole alert: the old messages are stopped, and new ones written."""
    caller.require(Role.SENDER)
    service_of(request).gateway.require_may_skip_signing(caller)
    if not isinstance(alert := await read_alert(request), AlertRequest):
        raise invalid("an Update in CAP, CMAC or IBAG names its alert itself: POST it to /alerts")
    return await _submit(request, Submission(caller, alert, alert_id, idempotency_key), 200)


@router.delete("/alerts/{alert_id}", **documented(schemas.Alert))
async def cancel_alert(request: Request, caller: Who, alert_id: str) -> Response:
    service = service_of(request)
    service.gateway.require_may_skip_signing(caller)
    return Json(service.views.alert(await service.alerts.cancel(caller, alert_id)))


@router.post("/alerts/{alert_id}/trigger", **documented(schemas.Alert, status=201))
async def trigger_alert(request: Request, caller: Who, alert_id: str, idempotency_key: _Key = None) -> Response:
    """Asks the handsets that hold back this geo-fenced alert to test their position again. Returns the trigger."""
    caller.require(Role.SENDER)
    return _stored(request, *await service_of(request).alerts.trigger(caller, alert_id, idempotency_key), 201)


@router.post("/stop-all", **documented(schemas.Alert, StopAllRequest, 201))
async def stop_all(request: Request, caller: Who, idempotency_key: _Key = None) -> Response:
    """Stops every warning in the area, whoever sent it, and cancels the active alerts there."""
    caller.require(Role.ADMIN)
    return await _submit(
        request, Submission(caller, await read_model(request, StopAllRequest), key=idempotency_key), 201
    )


@router.post("/plan", **documented_with_notices(schemas.Plan, schemas.Plan | schemas.Plans))
async def plan_alert(request: Request, caller: Who) -> Response:
    """A dry run: nothing is stored or sent."""
    caller.require(Role.SENDER)
    service, alert = service_of(request), await read_alert(request, terms := terms_of(request))
    if isinstance(alert, AlertRequest):
        plan = await service.alerts.plan(alert, dry_run=True)
        return Json(plan.to_json() | service.maps.preview(alert.area, plan))
    plans = [
        said | (service.maps.preview(broadcast.request.area, broadcast.plan) if broadcast else {})
        for said, broadcast in await service.gateway.dry_run(caller, alert, terms)
    ]
    return Json(plans[0] if len(plans) == 1 else {"results": plans})


@router.get("/alerts", **documented(schemas.AlertPage))
async def list_alerts(
    request: Request, _: Who, state: schemas.State | None = None, cursor: Cursor = None, limit: Limit = 100
) -> Response:
    """The newest first."""
    service = service_of(request)
    records = await service.core.run_in_store_thread(
        service.core.store.alerts, state, cursor, limit + 1, service.core.now()
    )
    more = str(records[limit - 1].number) if len(records) > limit else None
    return Json({"alerts": [service.views.alert(record) for record in records[:limit]], "next": more})


@router.get("/alerts/{alert_id}", **documented(schemas.Alert))
async def show_alert(request: Request, _: Who, alert_id: str) -> Response:
    service = service_of(request)
    return Json(service.views.alert(await service.alerts.record(alert_id)))


@router.get("/alerts/{alert_id}/request")
async def show_request(request: Request, _: Who, alert_id: str) -> Response:
    """What was asked for, in the form that PUT takes."""
    service = service_of(request)
    return Json(
        await service.core.run_in_store_thread(service.core.store.request, await service.alerts.record(alert_id))
    )


@router.get("/alerts/{alert_id}/cells", **documented(schemas.CellPage))
async def list_cells(
    request: Request,
    _: Who,
    alert_id: str,
    status: schemas.Status | None = None,
    cursor: Annotated[str | None, Query(max_length=40, description="The `next` of the page before")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
) -> Response:
    service = service_of(request)
    try:
        after = int(named_keys([cursor], 0)[0]) if cursor else None
    except ValueError as error:
        raise invalid(f"cursor: {error}") from None
    return Json(await service.views.cells(await service.alerts.record(alert_id), status, after, limit))
