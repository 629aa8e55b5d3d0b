"""What the two HTTP applications share: bounded bodies, and errors as RFC 9457 problems."""

import json
from collections.abc import AsyncIterator, Callable
from http import HTTPStatus
from typing import Any, TypeVar

import trio
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from sbcap._validation import parse_json, validate

from .._errors import RefusedError, invalid
from ..intake import ResponseCode, UnreadableError, UnsignedError
from ..service._cell_list import BadCellListError
from ..store import StoreError, StoreFullError, UnsureError

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

MAX_JSON_OCTETS = 8 * 1024 * 1024
_PIECE_SECONDS = 30
_SMALL = 20_000


class Json(Response):
    """ASCII only, so that no text can be misread or break the encoding."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return json.dumps(content).encode()


async def pieces(request: Request, limit: int) -> AsyncIterator[bytes]:
    too_large = RefusedError(
        HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "too-large", f"the body may have at most {limit:,} octets"
    )
    announced, size, stream = request.headers.get("content-length", ""), 0, request.stream()
    if announced.isdecimal() and int(announced[:20]) > limit:
        raise too_large
    while True:
        try:
            with trio.fail_after(_PIECE_SECONDS):
                piece = await anext(stream, None)
        except (trio.TooSlowError, ClientDisconnect):
            raise RefusedError(HTTPStatus.REQUEST_TIMEOUT, "incomplete", "the body did not arrive whole") from None
        if piece is None:
            return
        if (size := size + len(piece)) > limit:
            raise too_large
        yield piece


async def read_body(request: Request) -> bytes:
    return b"".join([piece async for piece in pieces(request, MAX_JSON_OCTETS)])


async def read_model(request: Request, model: type[M]) -> M:
    """Whatever the Content-Type says."""
    return await off_the_loop(lambda body: to_model(parse_body(body), model), await read_body(request))


async def off_the_loop(parse: Callable[[bytes], T], body: bytes) -> T:
    return parse(body) if len(body) < _SMALL else await trio.to_thread.run_sync(parse, body)


def parse_body(body: bytes) -> object:
    try:
        return parse_json(body)
    except ValueError as error:
        raise RefusedError(HTTPStatus.BAD_REQUEST, "unreadable", f"the body: {error}") from None


def to_model(document: object, model: type[M]) -> M:
    try:
        return validate(model, document)
    except ValueError as error:
        raise invalid(str(error)) from None


def as_refusal(error: Exception) -> RefusedError:
    match error:
        case RefusedError():
            return error
        case UnsignedError():
            return RefusedError(HTTPStatus.FORBIDDEN, "signature", str(error))
        case UnreadableError(code=ResponseCode.INVALID_FORMAT):
            return RefusedError(HTTPStatus.BAD_REQUEST, "unreadable", f"the body: {error}")
        case UnreadableError():
            return invalid(str(error))
        case StoreFullError():
            return RefusedError(
                HTTPStatus.INSUFFICIENT_STORAGE, "store-full", "the store's disk is full; nothing was stored or sent"
            )
        case UnsureError():
            text = "the database went away, and may have stored this; repeat it, with the same Idempotency-Key"
            return RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "unsure", f"{text}: {error}")
        case StoreError():
            return RefusedError(
                HTTPStatus.SERVICE_UNAVAILABLE, "store", f"the store failed, and nothing was sent: {error}"
            )
        case RequestValidationError():
            return invalid("; ".join(f"{e['loc'][-1]}: {e['msg']}" for e in error.errors()))
        case HTTPException():
            return RefusedError(
                status := HTTPStatus(error.status_code), status.phrase.lower().replace(" ", "-"), str(error.detail)
            )
    return RefusedError(HTTPStatus.INTERNAL_SERVER_ERROR, "internal", "the CBC failed; its log has the cause")


def problem(error: Exception, more: dict[str, Any] | None = None) -> Response:
    refusal = as_refusal(error)
    status = refusal.status
    body = {
        "type": "about:blank",
        "title": status.phrase,
        "status": status.value,
        "detail": str(refusal),
        "code": refusal.kind,
    }
    headers = dict(getattr(error, "headers", None) or {})
    headers |= {"WWW-Authenticate": "Bearer"} if status is HTTPStatus.UNAUTHORIZED else {}
    extra = error.report.to_json() if isinstance(error, BadCellListError) else more or {}
    return Json(body | extra, status, headers, "application/problem+json")


def new_app(on_error: Any, **options: Any) -> FastAPI:
    """With no docs page, which would load scripts from another host."""
    app = FastAPI(docs_url=None, redoc_url=None, **options)
    for kind in RefusedError, StoreError, UnreadableError, RequestValidationError, HTTPException, Exception:
        app.add_exception_handler(kind, on_error)
    return app
