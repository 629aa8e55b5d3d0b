"""Serving the API, and osmo-cbc's, around one service."""

import logging
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager, closing
from dataclasses import dataclass
from ipaddress import ip_address

import trio

from sbcap._tasks import background_tasks
from sbcap.sctp import Transport

from ..config import Config
from ..service import Service, open_service
from ._app import Lab, make_app
from ._connections import HttpPort
from ._ecbe import make_ecbe_app

_log = logging.getLogger(__name__)

_FIRST_CALL_SECONDS = 2


@dataclass(frozen=True)
class Server:
    url: str
    """With the port that was bound."""
    ecbe_url: str | None
    _service: Service


def open_server(
    config: Config, transport: Transport, *, admin_token: str | None = None
) -> AbstractAsyncContextManager[Server]:
    """Run the CBC for the length of the block, which is entered once each MME has been called, or after 2 s.

    Raises what `open_service` does, and `OSError` if it cannot listen or read its certificates.
    """
    return serving(config, transport, admin_token, None)


@asynccontextmanager
async def serving(
    config: Config, transport: Transport, admin_token: str | None, lab: Lab | None
) -> AsyncIterator[Server]:
    with ExitStack() as ports:
        api = ports.enter_context(closing(HttpPort(config.listen, config.tls)))
        ecbe = ports.enter_context(closing(HttpPort(config.ecbe.listen, None))) if config.ecbe.listen else None
        if not config.tls and not ip_address(api.bound.host).is_loopback:
            _log.warning("%s is open to other hosts without TLS, so tokens travel in the clear", api.url)
        async with open_service(config, transport, admin_token=admin_token) as service, background_tasks() as nursery:
            nursery.start_soon(api.serve, make_app(service, lab))
            if ecbe:
                nursery.start_soon(ecbe.serve, make_ecbe_app(service))
            with trio.move_on_after(_FIRST_CALL_SECONDS):
                await service.peers.wait_until_tried()
            yield Server(api.url, ecbe.url if ecbe else None, service)
