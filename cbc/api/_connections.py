"""HTTP connections, each on its own.

anycorn speaks the protocol, but does not accept the connections: in its own loop, an error in one ends them all.
"""

import logging
import socket
import ssl
from typing import Any, cast

import anyio
import trio
from anycorn.config import Config
from anycorn.logging import Logger
from anycorn.tcp_server import tcp_server_handler
from anycorn.typing import ConnectionState
from anycorn.utils import wrap_app
from anycorn.worker_context import WorkerContext
from anyio.abc import ByteStream, SocketListener
from anyio.streams.tls import TLSStream

from sbcap.sctp import Address

from ..config import TlsConfig, parse_address
from ._watchdog import IDLE_SECONDS, Watchdog

_log = logging.getLogger(__name__)

_HANDSHAKE_SECONDS = 10
_MAX_CONNECTIONS = 2000


class _AnycornLog(Logger):
    async def info(self, message: str, *args: Any, **kwargs: Any) -> None:
        """anycorn would quote the line of a malformed request, which may hold a token."""
        await super().info(
            message, *(type(arg).__name__ if isinstance(arg, Exception) else arg for arg in args), **kwargs
        )


class HttpPort:
    """Bound when it is made, so that a port that is taken is found before anything is sent. Raises `OSError`."""

    def __init__(self, where: str, tls: TlsConfig | None) -> None:
        self._settings = settings = Config()
        settings.keep_alive_max_requests = 1 << 30
        settings.include_server_header = False
        settings.keep_alive_timeout = IDLE_SECONDS
        settings.errorlog, settings.logger_class = _log, _AnycornLog
        if tls:
            settings.certfile, settings.keyfile, settings.ca_certs = tls.certificate, tls.key, tls.client_ca
            settings.verify_mode = ssl.CERT_REQUIRED if tls.client_ca else ssl.CERT_NONE
            settings.keyfile_password = ""  # never ask the terminal
        try:
            self._tls = settings.create_ssl_context()
        except OSError as error:
            raise OSError(error.errno, f"tls: cannot use the certificate, key or client_ca: {error.strerror}") from None
        address = parse_address(where)
        try:
            self._socket = socket.create_server(
                address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET, backlog=1024
            )
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0].lower()
            raise OSError(error.errno, f"cannot listen on {address}: {cause}") from None
        self.bound = Address(*self._socket.getsockname()[:2])
        self.url = f"{'https' if tls else 'http'}://{Address(address.host, self.bound.port)}"

    def close(self) -> None:
        self._socket.close()

    async def serve(self, app: Any) -> None:
        """Until cancelled."""
        async with await SocketListener.from_socket(self._socket) as listener, trio.open_nursery() as nursery:
            while True:
                try:
                    stream = await listener.accept()
                except (anyio.BrokenResourceError, OSError):  # out of file descriptors, or the caller has gone
                    await trio.sleep(0.05)
                else:
                    if len(nursery.child_tasks) < _MAX_CONNECTIONS:
                        nursery.start_soon(self._serve_one, app, stream)
                    else:
                        await anyio.aclose_forcefully(stream)

    async def _serve_one(self, app: Any, plain: ByteStream) -> None:
        try:
            stream = plain
            if self._tls:
                with trio.fail_after(_HANDSHAKE_SECONDS):
                    stream = await TLSStream.wrap(
                        plain, server_side=True, ssl_context=self._tls, standard_compatible=False
                    )
            await self._speak(app, stream, plain)
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            # Only the kind of error: its text may quote the request, and so a token.
            _log.warning(
                "an HTTP connection is dropped: %s",
                getattr(error, "reason", None) if isinstance(error, ssl.SSLError) else type(error).__name__,
            )
        finally:
            await anyio.aclose_forcefully(plain)

    async def _speak(self, app: Any, stream: ByteStream, plain: ByteStream) -> None:
        watchdog = Watchdog(app)
        wrapped = wrap_app(cast("Any", watchdog), 0, "asgi")
        handler = tcp_server_handler(wrapped, self._settings, WorkerContext(None), ConnectionState({}))

        async def speak() -> None:
            await handler(stream)
            nursery.cancel_scope.cancel()

        async with trio.open_nursery() as nursery:
            nursery.start_soon(speak)
            await watchdog.watch(plain)
            nursery.cancel_scope.cancel()
