"""The control API of a running network (docs/network.md). It has no tokens, so it stays on loopback."""

from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from ipaddress import ip_address
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from pydantic import RootModel

from cbc._errors import RefusedError, invalid, not_found
from cbc.api._connections import HttpPort
from cbc.api._http import Json, new_app, problem, read_model
from cbc.config import parse_address
from mme_stub import Fault, Handset, Network
from mme_stub._common import parse_cell
from mme_stub._file import HandsetTable
from sbcap._validation import validate
from sbcap.sctp._endpoint import _is_loopback

from .._console import CommandError, bad_input
from . import _status


def open_port(where: str) -> HttpPort:
    with bad_input("--control"):
        host = parse_address(where).host
    if not _is_loopback(host):
        raise CommandError(f"--control: it has no tokens, so it listens only on loopback, not on {host}")
    port = HttpPort(where, None)
    if not ip_address(port.bound.host).is_loopback:
        port.close()
        raise CommandError(f"--control: {host} is {port.bound.host} here, which is not loopback")
    return port


async def _not_from_a_browser(request: Request) -> None:
    """Any web page can make a browser call loopback."""
    if "origin" in request.headers or not _is_loopback(request.url.hostname or ""):
        raise RefusedError(HTTPStatus.FORBIDDEN, "forbidden", "call it by a loopback address, and not from a web page")


@contextmanager
def _refusing(refusal: Any = invalid) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise refusal(str(error)) from None


def make_app(network: Network) -> FastAPI:
    async def on_error(_: Request, error: Exception) -> Response:
        return problem(error)

    app = new_app(on_error, title="sbcap network", openapi_url=None)
    app.include_router(make_router(network), prefix="/api/v1", dependencies=[Depends(_not_from_a_browser)])
    return app


def make_router(network: Network) -> APIRouter:
    """With no guard: whoever serves it adds one."""
    router = APIRouter()

    def named(name: str) -> Handset:
        if name not in (handsets := network.handsets):
            raise not_found(
                f"there is no handset {name[:100]!r}; there are: {', '.join(list(handsets)[:10]) or 'none'}"
            )
        return handsets[name]

    @router.get("/network")
    async def overview() -> Response:
        return Json(_status.overview(network))

    @router.get("/cells/{cell}")
    async def cell(cell: str) -> Response:
        with _refusing(not_found):
            return Json(_status.cell(network, parse_cell(cell)))

    @router.get("/trace")
    async def trace() -> Response:
        return Json({"records": [_status.trace_record(record) for record in network.trace]})

    @router.post("/faults")
    async def inject(request: Request) -> Response:
        fault = await read_model(request, Fault)
        with _refusing():
            number = network.inject(fault)
        return Json({"number": number, "summary": str(fault), "over": number not in network.faults}, 201)

    @router.delete("/faults")
    @router.delete("/faults/{number}")
    async def clear(request: Request) -> Response:
        before, number = _status.faults(network), request.path_params.get("number")
        if number is not None and number not in map(str, network.faults):
            raise not_found(f"there is no fault {number[:20]}")
        network.clear(number and int(number))
        return Json({"cleared": [fault for fault in before if fault["number"] not in network.faults]})

    @router.post("/handsets")
    async def add_handset(request: Request) -> Response:
        table = await read_model(request, HandsetTable)
        with _refusing():
            return Json(_status.handset(network, network.add_handset(table.build())), 201)

    @router.get("/handsets/{name}")
    async def show_handset(name: str) -> Response:
        return Json(_status.handset(network, named(name)))

    @router.patch("/handsets/{name}")
    async def change_handset(request: Request, name: str) -> Response:
        changes = (await read_model(request, RootModel[dict[str, Any]])).root
        handset = named(name)
        with _refusing():
            table = validate(HandsetTable, handset.settings.model_dump() | changes | {"name": name})
            changed, before = table.build(), handset.settings
            handset.settings = changed.settings
            try:
                if table.at or table.cell:
                    network.move(handset, changed.position, cell=table.cell)
            except ValueError:
                handset.settings = before
                raise
        return Json(_status.handset(network, handset))

    @router.post("/handsets/{name}/acknowledge")
    async def acknowledge(name: str) -> Response:
        named(name).acknowledge()
        network._change()
        return Json(_status.handset(network, named(name)))

    @router.delete("/handsets/{name}")
    async def remove_handset(name: str) -> Response:
        network.remove_handset(named(name))
        return Json({"removed": name})

    return router
