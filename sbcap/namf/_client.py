"""An HTTP/2 client of one server."""

import ssl
from collections import deque
from collections.abc import Callable

import trio
from h2.errors import ErrorCodes

from ..capture import Address
from ..tcp import Tcp, TcpError, Url
from ._http import Request, Response
from ._session import Incoming, Session, secure

_MAX_STREAM_ID = 2**31 - 1
_MAX_REFUSALS = 3
_PAUSE = 0.1


class Exchange:
    """A request on its way."""

    def __init__(self, request: Request, timeout: float, stir: Callable[[], object]) -> None:
        self.request, self.refusals = request, 0
        self._timeout, self._deadline, self._stir = timeout, trio.current_time() + timeout, stir
        self._settled = trio.Event()
        self._outcome: Response | str = ""

    @property
    def is_over(self) -> bool:
        return self._settled.is_set()

    def settle(self, outcome: Response | str) -> None:
        """With the response, or why there is none."""
        if not self.is_over:
            self._outcome = outcome
            self._settled.set()

    async def response(self) -> Response:
        """Raises `TcpError`. A request that is given up is withdrawn, as far as it has not left."""
        try:
            with trio.move_on_at(self._deadline):
                await self._settled.wait()
        finally:
            if not self.is_over:
                self.settle(f"no answer in {self._timeout:g} s")
                self._stir()
        if isinstance(self._outcome, str):
            raise TcpError(self._outcome)
        return self._outcome


class Client:
    """Requests leave whole and in order, without waiting for answers, for as long as `run` runs.

    After a graceful GOAWAY it connects again, and repeats what was not processed. Any other end is final.
    """

    def __init__(
        self, tcp: Tcp, url: Url, *, timeout: float = 5.0, tls: ssl.SSLContext | None = None, nf_type: str = "CBCF"
    ) -> None:
        """The User-Agent begins with `nf_type`, by which a proxy may route a request (TS 29.500 5.2.2.2)."""
        self._user_agent = f"{nf_type}-sbcap"
        self._tcp, self._url, self._timeout = tcp, url, timeout
        self._tls = (tls or ssl.create_default_context()) if url.scheme == "https" else None
        self._queue: deque[Exchange] = deque()
        self._session: _Calling | None = None
        self.on_connect: Callable[[Address], object] = lambda local: None
        self.ended = ""
        """Why, once it has."""

    def submit(self, request: Request) -> Exchange:
        """Its path is taken to be under that of the URL."""
        exchange = Exchange(request, self._timeout, self._stir)
        if self.ended:
            exchange.settle(self.ended)
        else:
            self._queue.append(exchange)
            self._stir()
        return exchange

    async def run(self) -> None:
        try:
            while True:
                if not await self._use_connection():
                    await trio.sleep(_PAUSE)
        except TcpError as error:
            self.ended = str(error)
        finally:
            self.ended = self.ended or "the connection was closed at this end"
            for exchange in (*(self._session.sent.values() if self._session else ()), *self._queue):
                exchange.settle(self.ended)
            self._session = None
            self._queue.clear()

    async def _use_connection(self) -> bool:
        """Returns after a graceful end, with whether anything was answered."""
        connection = await self._tcp.connect(self._url.address, self._timeout)
        try:
            host = self._url.address.host
            stream = await secure(connection, self._tls, host, self._timeout) if self._tls else connection
            session = self._session = _Calling(stream, self._url, self._queue, self._user_agent)
            self.on_connect(connection.local)
            reason = await session.run()
        finally:
            connection.abort()
        if not session.is_leaving or session.sent:
            raise TcpError(reason)
        self._session = None
        self._queue.extendleft(exchange for _, exchange in sorted(session.unprocessed.items(), reverse=True))
        return session.has_answered

    def _stir(self) -> None:
        if self._session:
            self._session.stir()


class _Calling(Session):
    def __init__(self, stream: trio.abc.Stream, url: Url, queue: deque[Exchange], user_agent: str) -> None:
        super().__init__(stream, client=True)
        self._user_agent = user_agent
        self._url, self._queue = url, queue
        self.sent: dict[int, Exchange] = {}
        self.unprocessed: dict[int, Exchange] = {}
        self.is_leaving = self.has_answered = False

    def _advance(self) -> None:
        for stream_id in [stream_id for stream_id, exchange in self.sent.items() if exchange.is_over]:
            del self.sent[stream_id]
            self._reset(stream_id, ErrorCodes.CANCEL)
        self._send_bodies()
        while self._queue and not (self._outgoing or self.is_leaving or self._reason):
            if self._h2.open_outbound_streams >= min(self._h2.remote_settings.max_concurrent_streams, 100):
                break
            if not (exchange := self._queue.popleft()).is_over:
                self._begin(exchange)
        if self.is_leaving and not self.sent:
            self.end("the peer sent GOAWAY")

    def _begin(self, exchange: Exchange) -> None:
        stream_id, url, request = self._h2.get_next_available_stream_id(), self._url, exchange.request
        self.sent[stream_id] = exchange
        self.is_leaving = stream_id == _MAX_STREAM_ID
        target = {":scheme": url.scheme, ":authority": str(url.address), ":path": url.path + request.path or "/"}
        headers = [(":method", request.method), *target.items(), ("user-agent", self._user_agent)]
        self._send(stream_id, headers, request.body)
        self._send_bodies()

    def _complete(self, stream_id: int, message: Incoming) -> None:
        self.has_answered = True
        if stream_id in self._outgoing:
            self._reset(stream_id, ErrorCodes.CANCEL)
        if exchange := self.sent.pop(stream_id, None):
            status = message.headers.get(":status", "")
            is_valid = len(status) == 3 and status.isdecimal()
            exchange.settle(Response(int(status), message.body) if is_valid else "the answer has no status")

    def _too_large(self, stream_id: int) -> None:
        if exchange := self.sent.get(stream_id):
            exchange.settle("the answer is too large")

    def _was_reset(self, stream_id: int, code: int) -> None:
        if not (exchange := self.sent.pop(stream_id, None)):
            return
        exchange.refusals += 1
        # One that a later request has overtaken is not repeated: a write must not follow its stop.
        is_last = stream_id == self._h2.highest_outbound_stream_id
        if code == ErrorCodes.REFUSED_STREAM and is_last and exchange.refusals <= _MAX_REFUSALS:
            self._queue.appendleft(exchange)
        else:
            exchange.settle(f"the peer reset the stream with error {int(code)}")

    def _told_to_go(self, last_stream_id: int) -> None:
        self.is_leaving = True
        for stream_id in [stream_id for stream_id in self.sent if stream_id > last_stream_id]:
            self.unprocessed[stream_id] = self.sent.pop(stream_id)
            self._forget(stream_id)
