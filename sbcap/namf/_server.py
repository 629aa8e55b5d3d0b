"""An HTTP/2 server."""

import logging
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import trio
from h2.errors import ErrorCodes
from h2.exceptions import StreamClosedError

from .._tasks import background_tasks
from ..capture import Address
from ..tcp import Connection, Tcp, TcpError
from ._http import Request, Response, problem
from ._session import PING_INTERVAL, Incoming, Session, secure

_log = logging.getLogger(__name__)

Handler = Callable[[Request], Response]


@asynccontextmanager
async def open_server(
    tcp: Tcp,
    listen: Address,
    handler: Handler,
    *,
    tls: ssl.SSLContext | None = None,
    requests_per_connection: int | None = None,
) -> AsyncIterator[Address]:
    """Gives the address that was bound. `handler` sees requests in the order in which they end.

    After `requests_per_connection`, a connection gets a graceful GOAWAY.
    """

    async def serve(connection: Connection) -> None:
        try:
            stream = await secure(connection, tls, None, PING_INTERVAL) if tls else connection
            _log.debug("%s: %s", connection.peer, await _Served(stream, handler, requests_per_connection).run())
        except TcpError as error:
            _log.warning("%s", error)
        except Exception:  # a fault of ours ends this connection alone
            _log.exception("%s: dropping the connection after an internal error", connection.peer)
        finally:
            connection.abort()

    async def accept() -> None:
        while True:
            nursery.start_soon(serve, await listener.accept())

    async with await tcp.listen(listen) as listener, background_tasks() as nursery:
        nursery.start_soon(accept)
        yield listener.address


class _Served(Session):
    def __init__(self, stream: trio.abc.Stream, handler: Handler, requests: int | None) -> None:
        super().__init__(stream, client=False)
        self._handler, self._requests_left = handler, requests

    def _admits(self, stream_id: int) -> bool:
        if self._requests_left is None:
            return True
        self._requests_left -= 1
        if self._requests_left == 0:
            self._go_away(stream_id)
            self._running.deadline = trio.current_time() + 6 * PING_INTERVAL
        return self._requests_left >= 0

    def _complete(self, stream_id: int, message: Incoming) -> None:
        path = message.headers.get(":path", "").partition("?")[0]
        try:
            response = self._handler(Request(message.headers.get(":method", ""), path, message.body))
        except Exception:
            _log.exception("an internal error in answering a request")
            response = problem(500, "SYSTEM_FAILURE")
        self._answer(stream_id, Response(response.status) if message.headers.get(":method") == "HEAD" else response)

    def _answer(self, stream_id: int, response: Response) -> None:
        with suppress(StreamClosedError):
            self._send(stream_id, [(":status", str(response.status)), *response.headers.items()], response.body)

    def _too_large(self, stream_id: int) -> None:
        self._answer(stream_id, Response(413))
        self._reset(stream_id, ErrorCodes.NO_ERROR)

    def _was_reset(self, stream_id: int, code: int) -> None:
        """Nothing is kept for a request beyond its octets."""

    def _told_to_go(self, last_stream_id: int) -> None:
        """The client closes the connection when it has its answers."""

    def _advance(self) -> None:
        self._send_bodies()
