"""Notices over HTTP: telling them from our JSON, and answering each in its own format."""

from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel

from .._errors import invalid
from ..intake import AlertRequest, Changes, ResponseCode, UnreadableError, is_archived_cap, is_xml
from ..service._gateway import Result, Source, Terms
from ._http import Json, as_refusal, off_the_loop, parse_body, problem, read_body, to_model
from ._routing import documented, service_of

_TERMS = "profile", *Changes.model_fields


def terms_of(request: Request) -> Terms | None:
    """A misspelt one is an error, since without its `message_id` a trial would go out as a real alert."""
    if not request.scope["query_string"]:
        return None
    given = dict(request.query_params)
    if unknown := given.keys() - _TERMS:
        raise invalid(f"unknown query parameter {min(unknown)[:64]!r}; expected {', '.join(_TERMS)}")
    if len(given) < len(request.query_params.multi_items()):
        raise invalid("a query parameter is given twice")
    profile = given.pop("profile", None)
    return Terms(to_model(given, Changes), profile)


def documented_with_notices(answer: type[BaseModel], for_notices: Any, status: int = 200) -> dict[str, Any]:
    """As `documented`, for a route that takes our JSON and notices alike."""
    options = documented(answer, AlertRequest, status)
    options["responses"][200] = {"model": for_notices}
    extra, text = options["openapi_extra"], {"type": "string"}
    extra["requestBody"]["content"]["application/xml"] = {"schema": text | {"description": "CAP, CMAC or IBAG"}}
    extra["parameters"] = [
        {"name": name, "in": "query", "schema": text, "description": "Only with CAP, CMAC or IBAG"} for name in _TERMS
    ]
    return options


async def read_alert(request: Request, terms: Terms | None = None) -> AlertRequest | Source:
    """By its content, whatever the Content-Type says."""
    body = await read_body(request)
    alert = body if is_xml(body) else await off_the_loop(_from_json, body)
    if isinstance(alert, AlertRequest) and terms:
        raise invalid("query parameters are for CAP, CMAC and IBAG; an alert in JSON says all by itself")
    return alert


def _from_json(body: bytes) -> AlertRequest | dict[str, Any]:
    document = parse_body(body)
    return document if isinstance(document, dict) and is_archived_cap(document) else to_model(document, AlertRequest)


def answer(request: Request, results: list[Result]) -> Response:
    """201 if any alert is new. One notice's error is the answer's; among several, each has its own `status`."""
    first, statuses = results[0], [_status(result) for result in results]
    status = HTTPStatus.CREATED if HTTPStatus.CREATED in statuses else min(statuses)
    headers = {"Location": f"/api/v1/alerts/{first.record.id}"} if first.record else {}
    headers |= {"Idempotent-Replayed": "true"} if all(result.repeated for result in results) else {}
    is_one = all(result.reply_to is first.reply_to for result in results)
    if first.reply_to and is_one and not _prefers_json(request):
        reply = service_of(request).gateway.reply(first.reply_to, _code(first), _reason(first))
        return Response(reply, status, headers, "application/xml")
    if len(results) > 1:
        documents = [_document(request, r) | {"status": s.value} for r, s in zip(results, statuses, strict=True)]
        if status < HTTPStatus.BAD_REQUEST:
            return Json({"results": documents}, status)
        return problem(results[statuses.index(status)].error or ValueError(), {"results": documents})
    return problem(first.error) if first.error else Json(_document(request, first), status, headers)


def _prefers_json(request: Request) -> bool:
    """Some clients ask for JSON and everything else by default, and those get the sender's own format."""
    return request.headers.get("accept", "").partition(";")[0].strip().lower() == "application/json"


def _status(result: Result) -> HTTPStatus:
    if result.error:
        return as_refusal(result.error).status
    return HTTPStatus.CREATED if result.action == "broadcast" else HTTPStatus.OK


def _reason(result: Result) -> str:
    return str(as_refusal(result.error)) if result.error else result.reason


def _code(result: Result) -> ResponseCode | None:
    """None for an Ack. What is declined gets an Error, so that no gateway believes it to be on air."""
    if isinstance(result.error, UnreadableError):
        return result.error.code
    if result.error and _status(result) is HTTPStatus.UNPROCESSABLE_ENTITY:
        return ResponseCode.INVALID_ELEMENT
    if _status(result) >= HTTPStatus.INTERNAL_SERVER_ERROR and getattr(result.error, "kind", None) != "ceased":
        return ResponseCode.SERVER_ERROR
    return ResponseCode.OPERATION_NOT_ALLOWED if result.declined else None


def _document(request: Request, result: Result) -> dict[str, Any]:
    alert = service_of(request).views.alert(result.record) if result.record else {"notes": list(result.notes)}
    said = {"action": result.action, "reason": _reason(result), "declined": result.declined}
    return said | {"identifier": result.identifier} | alert
