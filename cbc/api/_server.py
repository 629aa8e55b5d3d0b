"""Serving the API, and osmo-cbc's, around one service."""

import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any

import anycorn
import trio
from fastapi import FastAPI

from sbcap._tasks import background_tasks
from sbcap.sctp import Address, Transport

from ..config import Config, TlsConfig, parse_address
from ..service import Service, open_service
from ._app import make_app
from ._ecbe import make_ecbe_app

_log = logging.getLogger(__name__)

_FIRST_CALL_SECONDS = 2


@dataclass(frozen=True)
class Server:
    url: str
    """With the port that was bound."""
    ecbe_url: str | None
    _service: Service


@asynccontextmanager
async def open_server(config: Config, transport: Transport, *, admin_token: str | None = None) -> AsyncIterator[Server]:
    """Run the CBC for the length of the block, which is entered once each MME has been called, or after 2 s.

    Raises what `open_service` does, and `OSError` if it cannot listen or read its certificates.
    """
    with ExitStack() as sockets:
        api, url = _listen(sockets, config.listen, config.tls)
        ecbe, ecbe_url = _listen(sockets, config.ecbe.listen, None) if config.ecbe.listen else (None, None)
        if not config.tls and not ip_address(api.listener.getsockname()[0]).is_loopback:
            _log.warning("%s is open to other hosts without TLS, so tokens travel in the clear", url)
        async with open_service(config, transport, admin_token=admin_token) as service, background_tasks() as nursery:
            await nursery.start(_serve, make_app(service), api)
            if ecbe:
                await nursery.start(_serve, make_ecbe_app(service), ecbe)
            with trio.move_on_after(_FIRST_CALL_SECONDS):
                await service.peers.wait_until_tried()
            yield Server(url, ecbe_url, service)


class _Settings(anycorn.Config):
    """On a socket that is bound already, so that a taken port is found before anything is sent."""

    def __init__(self, listener: socket.socket, tls: TlsConfig | None) -> None:
        super().__init__()
        self.listener = listener
        self.keep_alive_max_requests = 1 << 30
        self.errorlog = logging.getLogger("cbc.http")
        self.errorlog.setLevel(logging.WARNING)
        self.include_server_header = False
        if tls:
            self.certfile, self.keyfile, self.ca_certs = tls.certificate, tls.key, tls.client_ca
            self.verify_mode = ssl.CERT_REQUIRED if tls.client_ca else ssl.CERT_NONE
            self.keyfile_password = ""  # never ask the terminal
            try:
                self.create_ssl_context()
            except OSError as error:
                raise OSError(
                    error.errno, f"tls: cannot use the certificate, key or client_ca: {error.strerror}"
                ) from None

    def create_sockets(self) -> Any:
        return anycorn.config.Sockets([self.listener] * self.ssl_enabled, [self.listener] * (not self.ssl_enabled), [])


def _listen(sockets: ExitStack, where: str, tls: TlsConfig | None) -> tuple[_Settings, str]:
    address = parse_address(where)
    try:
        listener = socket.create_server(address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot listen on {address}: {(error.strerror or '').partition(' (')[0].lower()}"
        ) from None
    sockets.enter_context(listener)
    listener.setblocking(False)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return _Settings(
        listener, tls
    ), f"{'https' if tls else 'http'}://{Address(address.host, listener.getsockname()[1])}"


async def _serve(app: FastAPI, settings: _Settings, task_status: Any = trio.TASK_STATUS_IGNORED) -> None:
    async def without_lifespan(scope: Any, receive: Any, send: Any) -> None:
        """The application has nothing to start or stop, and would take being cancelled for a failure."""
        if scope["type"] != "lifespan":
            return await app(scope, receive, send)
        while True:
            await send({"type": f"{(await receive())['type']}.complete"})

    await anycorn.serve(without_lifespan, settings, task_status=task_status, mode="asgi")
