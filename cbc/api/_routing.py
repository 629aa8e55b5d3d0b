"""What every route of the API uses: the service, the caller, paging, and its description."""

from http import HTTPStatus
from typing import Annotated, Any

from fastapi import Depends, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import BaseModel

from .._errors import RefusedError
from ..service import Caller, Service


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def caller_of(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
) -> Caller:
    """Runs before any body is read."""
    if credentials is None:
        raise RefusedError(HTTPStatus.UNAUTHORIZED, "unauthorized", "send a token, as `Authorization: Bearer TOKEN`")
    certificate = request.scope.get("extensions", {}).get("tls", {}).get("client_cert_name")
    caller = request.state.caller = await service_of(request).authenticate(credentials.credentials, certificate)
    return caller


Who = Annotated[Caller, Depends(caller_of)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[int | None, Query(ge=1, le=2**62, description="The `next` of the page before")]


def documented(
    answer: type[BaseModel] | None = None, body: type[BaseModel] | None = None, status: int = 200
) -> dict[str, Any]:
    """The arguments that put a route's documents in OpenAPI. Bodies are read by hand, within limits."""
    options: dict[str, Any] = {"status_code": status, "responses": {status: {"model": answer}} if answer else {}}
    if body:
        content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{body.__name__}"}}}
        options["openapi_extra"] = {"requestBody": {"required": True, "content": content}}
    return options
