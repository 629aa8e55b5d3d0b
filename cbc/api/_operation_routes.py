"""Routes for running the CBC: peers, cell list, intake, tokens, audit log, events and health."""

import json
from collections.abc import AsyncIterator
from typing import Annotated

import numpy as np
import trio
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from sbcap.cells._keys import key_text

from .._errors import RefusedError, not_found
from ..intake import format_time
from ..service import Role, Service, make_token, token_to_json
from ..service._views import entry_to_json
from ..store import AuditEntry, StoreError
from . import _schemas as schemas
from ._cell_upload import CELL_LIST_BODY, CellQuery, cell_options, uploaded_lists
from ._http import Json, read_model
from ._routing import Cursor, Limit, Who, documented, service_of

router = APIRouter(tags=["operation"])

_KEEP_ALIVE_SECONDS = 15


@router.get("/health")
async def health() -> Response:
    """Needs no token."""
    return Json({"status": "ok"})


@router.get("/ready", responses={503: {"description": "Not ready, with the reasons"}})
async def ready(request: Request) -> Response:
    """Whether an alert would now be taken and sent. Needs no token."""
    reasons = await (service := service_of(request)).reasons_not_ready()
    return Json({"ready": not reasons, "reasons": reasons, "role": service.leadership.role}, 503 if reasons else 200)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request, _: Who) -> Response:
    """For Prometheus."""
    return Response(generate_latest(service_of(request).core.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/peers", **documented(schemas.Peers))
async def list_peers(request: Request, _: Who) -> Response:
    return Json({"peers": await service_of(request).peer_states()})


@router.get("/failed-cells")
async def list_failed_cells(request: Request, _: Who, cursor: Cursor = None, limit: Limit = 1000) -> Response:
    """Those that have reported a PWS failure, and have not been heard to work since.

    `gaps` has, for each peer, the latest time in which it could not be heard. A cell may have failed then and be
    missing here, and one that is `in_doubt` may have recovered.
    """
    service = service_of(request)
    service.require_active()
    failed = service.peers.dispatcher.failed_cells
    start = int(np.searchsorted(failed.keys, cursor or -1, "right"))
    keys = failed.keys[start : start + limit + 1].tolist()
    failures = {key: failed.by_key[key] for key in keys[:limit]}
    cells = [
        {"cell": key_text(key), "since": format_time(failure.since), "in_doubt": failure.is_in_doubt}
        for key, failure in failures.items()
    ]
    more = str(keys[limit - 1]) if len(keys) > limit else None
    return Json({"cells": cells, "next": more, "gaps": service.peers.gaps()})


@router.get("/cells")
async def show_cell_list(request: Request, _: Who) -> Response:
    return Json(service_of(request).cell_list.to_json())


@router.put("/cells", openapi_extra=CELL_LIST_BODY)
async def replace_cell_list(request: Request, caller: Who, query: Annotated[CellQuery, Query()]) -> Response:
    """CSV, xlsx or GeoJSON, told apart by content. All of it or none. Alerts that exist keep their cells."""
    caller.require(Role.ADMIN)
    options = cell_options(request, query)
    async with uploaded_lists(request) as (cells, geocodes):
        return Json(await service_of(request).cell_list.replace(caller, cells, options, geocodes))


@router.get("/intake")
async def show_intake(request: Request, _: Who) -> Response:
    return Json({"ceased": service_of(request).live.ceased})


@router.post("/intake/cease")
async def cease_intake(request: Request, caller: Who) -> Response:
    """Refuse new alerts and updates, also after a restart. Cancels still work."""
    await service_of(request).set_ceased(caller, True)
    return Json({"ceased": True})


@router.post("/intake/resume")
async def resume_intake(request: Request, caller: Who) -> Response:
    await service_of(request).set_ceased(caller, False)
    return Json({"ceased": False})


@router.get("/audit", **documented(schemas.AuditPage))
async def list_audit(
    request: Request,
    _: Who,
    alert: Annotated[str | None, Query(max_length=64)] = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> Response:
    """The last written first."""
    service = service_of(request)
    await service.recorder.store_progress()
    entries = await service.core.run_in_store_thread(service.core.store.audit, alert, cursor, limit + 1)
    more = str(entries[limit - 1].id) if len(entries) > limit else None
    return Json({"entries": [entry_to_json(entry) for entry in entries[:limit]], "next": more})


@router.get("/tokens")
async def list_tokens(request: Request, caller: Who) -> Response:
    caller.require(Role.ADMIN)
    core = service_of(request).core
    return Json({"tokens": [token_to_json(token) for token in await core.run_in_store_thread(core.store.tokens)]})


@router.post("/tokens", **documented(None, schemas.TokenRequest, 201))
async def create_token(request: Request, caller: Who) -> Response:
    """The answer has the secret, which is not stored."""
    caller.require(Role.ADMIN)
    core, wanted = service_of(request).core, await read_model(request, schemas.TokenRequest)
    made = await core.run_in_store_thread(
        make_token, core.store, wanted.name, wanted.role, wanted.message_ids, caller.actor, core.now()
    )
    return Json(made, 201, {"Cache-Control": "no-store"})


@router.delete("/tokens/{name}")
async def revoke_token(request: Request, caller: Who, name: str) -> Response:
    caller.require(Role.ADMIN)
    core = service_of(request).core
    if not await core.run_in_store_thread(
        core.store.revoke_token, name, AuditEntry(core.now(), caller.actor, "token.revoke", None, {"name": name})
    ):
        raise not_found(f"no token called {name[:64]!r} is in force")
    return Json({"name": name, "revoked": format_time(core.now())})


@router.get("/events", response_class=StreamingResponse)
async def stream_events(request: Request, _: Who) -> Response:
    """Server-sent events. None is replayed: after connecting, read the state afresh."""
    secret = request.headers["authorization"].partition(" ")[2].strip()
    return StreamingResponse(
        _events(service_of(request), secret), headers={"Cache-Control": "no-store"}, media_type="text/event-stream"
    )


async def _events(service: Service, secret: str) -> AsyncIterator[str]:
    with service.core.listen() as events:
        text = ": connected\n\n"
        while True:
            yield text
            text = ": keep-alive\n\n"
            try:
                with trio.move_on_after(_KEEP_ALIVE_SECONDS):
                    kind, data = await events.receive()
                    text = f"event: {kind}\ndata: {json.dumps(data)}\n\n"
                await service.authenticate(secret)  # so that revoking the token ends the stream
            except (trio.EndOfChannel, RefusedError, StoreError):
                return
