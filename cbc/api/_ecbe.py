"""osmo-cbc's HTTP API, so that its users' scripts work unchanged. It has no tokens, so it trusts by address."""

from http import HTTPStatus
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Annotated, Any, Literal

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, ConfigDict, Field

from sbcap._validation import validate
from sbcap.cbs import Alphabet, CodingScheme, Content, EtwsKind, Scope, SerialNumber, message_class

from .._errors import RefusedError, forbidden, invalid
from ..intake import AlertRequest, format_time
from ..service import Caller, Role, Service
from ..service._alerts import Submission
from ._http import as_refusal, new_app, read_model

_SCOPES = "cell_wide_immediate", "plmn_wide", "lac_sac_tac_wide", "cell_wide"
_Word = Annotated[int, Field(ge=0, le=65535)]


class _Lenient(BaseModel):
    """osmo-cbc ignores members that it does not know."""

    model_config = ConfigDict(strict=True)


class _SerialParts(_Lenient):
    geo_scope: Literal["cell_wide_immediate", "plmn_wide", "lac_sac_tac_wide", "cell_wide"]
    msg_code: int
    update_nr: int


class _Serial(_Lenient):
    serial_nr_encoded: _Word | None = None
    serial_nr_decoded: _SerialParts | None = None


class _Decoded(_Lenient):
    character_set: Literal["gsm", "8bit", "ucs2"]
    language: str | None = None
    dcs_class: Annotated[int | None, Field(ge=0, le=3)] = None
    data_utf8: str


class _Encoded(_Lenient):
    dcs: int
    pages: list[str]


class _WarningType(_Lenient):
    warning_type_encoded: Annotated[int | None, Field(ge=0, le=max(EtwsKind))] = None
    warning_type_decoded: str | None = None


class _Etws(_Lenient):
    warning_type: _WarningType
    emergency_user_alert: bool = False
    popup_on_display: bool = False


class _Payload(_Lenient):
    payload_encoded: _Encoded | None = None
    payload_decoded: _Decoded | None = None
    payload_etws: _Etws | None = None


class _Smscb(_Lenient):
    message_id: _Word
    serial_nr: _Serial
    payload: _Payload


class _Message(_Lenient):
    cbe_name: Annotated[str, Field(max_length=200)]
    repetition_period: Annotated[int, Field(ge=0, le=4095)]
    num_of_bcast: _Word = 0
    warning_period_sec: _Word = 0
    scope: dict[str, Any]
    smscb_message: _Smscb


def make_ecbe_app(service: Service) -> FastAPI:
    allowed = [ip_network(text) for text in service.config.ecbe.allow]

    async def on_error(_request: Request, error: Exception) -> Response:
        refusal = as_refusal(error)
        status = HTTPStatus.NOT_FOUND if refusal.status is HTTPStatus.METHOD_NOT_ALLOWED else refusal.status
        return PlainTextResponse(
            str(refusal).encode("utf-8", "replace"),
            400 if status is HTTPStatus.UNPROCESSABLE_ENTITY else status,
            {"X-Content-Type-Options": "nosniff"},
        )

    def caller_of(request: Request, name: str = "") -> Caller:
        address = ip_address(request.client.host if request.client else "0.0.0.0")
        address = (address.ipv4_mapped if isinstance(address, IPv6Address) else None) or address
        if not address.is_loopback and not any(address in network for network in allowed):
            raise forbidden(f"{address} is not under ecbe.allow")
        if "origin" in request.headers:  # any web page could post to loopback
            raise forbidden("requests from a browser are not taken")
        return Caller(f"ECBE {ascii(name) + ' ' if name else ''}at {address}", Role.SENDER)

    app = new_app(on_error, openapi_url=None)

    @app.post("/api/ecbe/v1/message")
    async def create(request: Request) -> Response:
        caller_of(request)
        message = await read_model(request, _Message)
        try:
            alert, serial = _alert(message, service.core.now()), _serial(message.smscb_message.serial_nr)
        except ValueError as error:
            raise invalid(str(error)) from None
        await service.alerts.submit(Submission(caller_of(request, message.cbe_name), alert, ecbe_serial=serial))
        return PlainTextResponse("Created", 201)

    @app.delete("/api/ecbe/v1/message/{message_id}")
    async def delete(request: Request, message_id: int) -> Response:
        """Only what came in this way, since no token vouches for the caller."""
        caller = caller_of(request)
        if not 0 <= message_id <= 65535:
            raise invalid("message_id must be 0 to 65535")
        async with service.alerts.commit_lock.acquire(urgent=True):
            for live in service.alerts.running("active"):
                if (live.record.origin, live.record.message_id) == ("ecbe", message_id):
                    await service.alerts.withdraw(caller, live.record.id)
                    return PlainTextResponse("OK")
        raise RefusedError(HTTPStatus.NOT_FOUND, "not-found", "Unknown message ID")

    return app


def _serial(serial: _Serial) -> int:
    if serial.serial_nr_encoded is not None:
        return serial.serial_nr_encoded
    if parts := serial.serial_nr_decoded:
        return int(SerialNumber.of(parts.msg_code, parts.update_nr, Scope(_SCOPES.index(parts.geo_scope))))
    raise ValueError("serial_nr needs serial_nr_encoded or serial_nr_decoded")


def _alert(message: _Message, now: float) -> AlertRequest:
    if "scope_plmn" not in message.scope:
        raise ValueError("only the scope scope_plmn is supported")
    message_id, payload = message.smscb_message.message_id, message.smscb_message.payload
    alert: dict[str, Any] = {
        "message_id": message_id,
        "area": {"whole_network": True},
        "repeat_seconds": message.repetition_period,
    }
    alert["broadcasts"] = message.num_of_bcast or None if message.repetition_period else None
    if message_class(message_id).etws:
        alert["etws"] = {"primary": False}
    if payload.payload_encoded:
        alert["content"] = {"dcs": payload.payload_encoded.dcs, "pages": payload.payload_encoded.pages}
    elif payload.payload_decoded:
        content = _content(payload.payload_decoded)
        alert["content"] = {"dcs": int(content.dcs), "pages": [page.hex() for page in content.pages]}
    elif etws := payload.payload_etws:
        alert["etws"] = {
            "type": _etws_type(etws.warning_type),
            "alert": etws.emergency_user_alert,
            "popup": etws.popup_on_display,
        }
        alert["expires"] = format_time(now + message.warning_period_sec) if message.warning_period_sec else None
    else:
        raise ValueError("payload needs payload_encoded, payload_decoded or payload_etws")
    return validate(AlertRequest, alert)


def _content(decoded: _Decoded) -> Content:
    if decoded.character_set == "8bit":
        try:
            return Content.from_data(bytes.fromhex(decoded.data_utf8), 0xF4 | (decoded.dcs_class or 0))
        except ValueError as error:
            raise ValueError(f"data_utf8 must be hex for 8bit: {error}") from None
    content = Content.from_text(
        decoded.data_utf8, decoded.language, alphabet=Alphabet.UCS2 if decoded.character_set == "ucs2" else None
    )
    if decoded.dcs_class is None or decoded.language:
        return content
    gsm = content.dcs.alphabet is Alphabet.GSM7
    return Content(
        0xF0 | decoded.dcs_class if gsm else CodingScheme.of(Alphabet.UCS2, None, decoded.dcs_class), content.octets
    )


def _etws_type(given: _WarningType) -> str:
    name = (
        given.warning_type_decoded if given.warning_type_encoded is None else EtwsKind(given.warning_type_encoded).name
    )
    if name is None:
        raise ValueError("warning_type needs warning_type_encoded or warning_type_decoded")
    return name.lower().replace("_", "-").replace("tsuname", "tsunami")  # as osmo-cbc spells it
