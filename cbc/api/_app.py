"""The API under /api/v1, and the console beside it."""

from pathlib import Path
from typing import Any, NamedTuple

from fastapi import APIRouter, FastAPI, Request, Response
from pydantic.json_schema import models_json_schema

from sbcap import __version__

from .. import console
from ..intake import AlertRequest, StopAllRequest
from ..service import Service
from . import _alert_routes, _map_routes, _operation_routes
from ._http import as_refusal, new_app, problem
from ._schemas import MeasureRequest, Problem, TokenRequest

PREFIX = "/api/v1"


class Lab(NamedTuple):
    """What the demo adds for its simulated network: routes below `/lab`, and the console's module for them."""

    router: APIRouter
    module: Path


def make_app(service: Service, lab: Lab | None = None) -> FastAPI:
    async def on_error(request: Request, error: Exception) -> Response:
        """A known caller's refused change is audited too."""
        if request.method != "GET" and (caller := getattr(request.state, "caller", None)):
            asked = f"{request.method} {request.url.path[:100]}"
            alert_id = request.path_params.get("alert_id", "")[:64] or None
            service.core.record(caller.actor, "refused", alert_id, request=asked, reason=str(as_refusal(error))[:1000])
            service.core.metrics.intake.labels("refused").inc()
        return problem(error)

    app = new_app(on_error, title="sbcap CBC", version=__version__, openapi_url=f"{PREFIX}/openapi.json")
    app.state.service, app.state.has_lab = service, lab is not None
    errors = {
        "description": "A problem (RFC 9457)",
        "content": {"application/problem+json": {"schema": Problem.model_json_schema()}},
    }
    for router in _alert_routes.router, _operation_routes.router, _map_routes.router:
        app.include_router(router, prefix=PREFIX, responses={"default": errors})
    if lab:
        app.include_router(lab.router, prefix=f"{PREFIX}/lab", include_in_schema=False)
    tiles = service.config.tiles
    app.include_router(console.make_router(tiles.url if tiles else None, {"lab.js": lab.module} if lab else {}))
    generate = app.openapi

    def with_request_bodies() -> dict[str, Any]:
        bodies = [(model, "validation") for model in (AlertRequest, StopAllRequest, TokenRequest, MeasureRequest)]
        _, definitions = models_json_schema(bodies, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
        document = generate()
        document["components"]["schemas"] |= definitions["$defs"]
        return document

    app.openapi = with_request_bodies  # type: ignore[method-assign]
    return app
