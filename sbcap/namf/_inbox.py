"""Where AMFs send their notifications."""

import secrets
import ssl
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace

from ..capture import Address
from ..tcp import Tcp, Url
from ._http import Request, Response, problem
from ._server import Handler, open_server


class Inbox:
    url: Url
    """As AMFs are told it. Each link has a path of its own under it."""

    def __init__(self) -> None:
        self._handlers: dict[str, Handler] = {}

    @contextmanager
    def place_for(self, handler: Handler) -> Iterator[Url]:
        """Knowing the URL is all that entitles a caller to it."""
        token = secrets.token_hex(16)
        self._handlers[token] = handler
        try:
            yield replace(self.url, path=f"{self.url.path}/n2-notify/{token}")
        finally:
            del self._handlers[token]

    def _handle(self, request: Request) -> Response:
        if not (handler := self._handlers.get(request.path.rpartition("/n2-notify/")[2])):
            return problem(404, "CONTEXT_NOT_FOUND")
        return handler(request) if request.method == "POST" else Response(405, headers={"allow": "POST"})


@asynccontextmanager
async def open_inbox(
    tcp: Tcp, listen: Address, *, tls: ssl.SSLContext | None = None, callback: Url | None = None
) -> AsyncIterator[Inbox]:
    """One server for any number of AMFs. `callback` is how they reach it, if not at `listen`. Raises `TcpError`."""
    inbox = Inbox()
    async with open_server(tcp, listen, inbox._handle, tls=tls) as bound:
        url = callback or Url("https" if tls else "http", listen)
        inbox.url = replace(url, address=url.address._replace(port=url.address.port or bound.port))
        yield inbox
