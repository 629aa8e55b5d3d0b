"""The end of an HTTP connection that anycorn would keep for good.

anycorn's own idle timer stops for ever on HTTP/2 without TLS, or once a stream is reset. Its writes have no time limit
and are shielded from cancellation. And on HTTP/2 it never wakes an answer whose caller has gone.
"""

from functools import partial

import trio
from anyio import aclose_forcefully
from anyio.abc import AsyncResource
from starlette.types import ASGIApp, Message, Receive, Scope, Send

IDLE_SECONDS = 10
"""Above the 5 for which httpx keeps a connection, so that its next request does not cross our close."""
_STALL_SECONDS, _PIECE_OCTETS = 30, 256 * 1024
"""A caller must take each piece of an answer in this time."""


class Watchdog:
    """The application of one connection. It cuts answers short, but never the work on a request."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._requests = 0
        self._sends: dict[trio.CancelScope, float] = {}
        """Those that are under way, oldest first, each with its deadline."""
        self._patience = trio.CancelScope()
        self._set_deadline()

    async def watch(self, connection: AsyncResource) -> None:
        """Close it when it is idle or stalled, or on cancellation. Returns once its requests have ended too."""
        try:
            with self._patience:
                await trio.sleep_forever()
        finally:
            await aclose_forcefully(connection)
        for sending in self._sends:
            sending.cancel()
        while self._requests:  # noqa: ASYNC110 - rare, and brief
            await trio.sleep(0.05)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._requests += 1
        self._set_deadline()
        try:
            await self._app(scope, receive, partial(self._send_in_pieces, send))
        finally:
            self._requests -= 1
            self._set_deadline()

    async def _send_in_pieces(self, send: Send, message: Message) -> None:
        if len(body := message.get("body", b"")) <= _PIECE_OCTETS:
            await self._send(send, message)
            return
        for at in range(0, len(body), _PIECE_OCTETS):
            more = at + _PIECE_OCTETS < len(body) or message.get("more_body", False)
            await self._send(send, {**message, "body": body[at : at + _PIECE_OCTETS], "more_body": more})

    async def _send(self, send: Send, message: Message) -> None:
        if self._patience.cancel_called:
            await trio.lowlevel.checkpoint()
            return
        with trio.CancelScope() as sending:
            self._sends[sending] = trio.current_time() + _STALL_SECONDS
            self._set_deadline()
            try:
                await send(message)
            finally:
                del self._sends[sending]
                self._set_deadline()

    def _set_deadline(self) -> None:
        if self._requests:
            self._patience.deadline = next(iter(self._sends.values()), float("inf"))
        else:
            self._patience.deadline = trio.current_time() + IDLE_SECONDS
