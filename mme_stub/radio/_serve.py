"""A simulated BSC or RNC on TCP. It serves any number of CBCs, each on its own."""

import logging
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import cast

import trio

from sbcap._tasks import background_tasks
from sbcap.protocols import Message, Reading, cbsp, inspect, sabp
from sbcap.sctp import Transport
from sbcap.tcp import Connection, PduStream, Tcp, TcpError, TcpListener, Url

from ._attach import RETRY_TIME
from ._bsc import Bsc
from ._cell import Cell
from ._controller import Controller
from ._rnc import Rnc

_log = logging.getLogger(__name__)

_MAX_UNSENT = 1024
_SEND_TIME = 30.0
_OSMO_BSC = cbsp.Dialect()


@asynccontextmanager
async def open_bsc(
    transport: Transport,
    bsc: Bsc,
    *,
    listen: Url | None = None,
    dial: Iterable[Url] = (),
    dialect: cbsp.Dialect = _OSMO_BSC,
) -> AsyncIterator[Url | None]:
    """Serve CBCs that call, and keep calling those in `dial`. Gives the URL that is bound, or raises `TcpError`."""
    bsc._clock = trio.current_time
    server = _Server(
        transport.tcp,
        bsc,
        cbsp.size_of,
        read=lambda data: cbsp.inspect(data, dialect),
        write=lambda message: cast(cbsp.CbspMessage, message).encode(dialect),
        greeting=bsc._greeting,
    )
    async with server.running() as (nursery, stack):
        bound = listen and await server.listen(listen, nursery, stack)
        for url in dial:
            nursery.start_soon(server.dial, url)
        yield bound


@asynccontextmanager
async def open_rnc(transport: Transport, rnc: Rnc, *, listen: Url, report_to: Url | None = None) -> AsyncIterator[Url]:
    """Serve CBCs that call. Gives the URL that is bound, or raises `TcpError`.

    Restarts and failures go to `report_to` on a connection of their own, or else on those that are open. They wait
    until there is one.
    """
    rnc._untold.update(dict.fromkeys(cell for cell in rnc._cells if cell.failed))
    server = _Server(
        transport.tcp,
        rnc,
        sabp.size_of,
        read=lambda data: inspect(data, "sabp"),
        write=lambda message: message.encode(),
        greeting=list if report_to else rnc._news,
        report_to=report_to,
    )
    async with server.running() as (nursery, stack):
        yield await server.listen(listen, nursery, stack)


class _Server:
    def __init__(
        self,
        tcp: Tcp,
        node: Controller,
        size_of: Callable[[bytearray], int | None],
        *,
        read: Callable[[bytes], Reading],
        write: Callable[[Message], bytes],
        greeting: Callable[[], list[Message]],
        report_to: Url | None = None,
    ) -> None:
        self._tcp, self._node, self._report_to = tcp, node, report_to
        self._size_of, self._read, self._write, self._greeting = size_of, read, write, greeting
        self._open: dict[Connection, trio.MemorySendChannel[Message]] = {}
        self._stirred = trio.Event()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[tuple[trio.Nursery, AsyncExitStack]]:
        """The stack unwinds once the tasks have ended."""
        async with AsyncExitStack() as stack, background_tasks() as nursery:
            self._node._links.append(self)
            stack.callback(self._node._links.remove, self)
            if self._report_to:
                nursery.start_soon(self._report, self._report_to)
            yield nursery, stack

    async def listen(self, url: Url, nursery: trio.Nursery, stack: AsyncExitStack) -> Url:
        listener = await stack.enter_async_context(await self._tcp.listen(url.address))
        nursery.start_soon(self._accept, listener, nursery)
        return replace(url, address=listener.address)

    async def dial(self, url: Url) -> None:
        while True:
            with suppress(TcpError):
                await self._serve(await self._tcp.connect(url.address))
            await trio.sleep(RETRY_TIME)

    # As the node's link

    def cells_changed(self, cells: list[Cell]) -> None:
        self.stir()

    def stir(self) -> None:
        self._stirred.set()
        for message in self._node._news() if self._open and not self._report_to else ():
            for connection, outbox in self._open.items():
                try:
                    outbox.send_nowait(message)
                except (trio.WouldBlock, trio.BrokenResourceError):
                    connection.abort()

    def drop(self) -> None:
        while self._open:
            self._open.popitem()[0].abort()

    # Connections

    async def _accept(self, listener: TcpListener, nursery: trio.Nursery) -> None:
        while True:
            connection = await listener.accept()
            if len(self._open) < self._node._max_connections:
                nursery.start_soon(self._serve, connection)
            else:
                connection.abort()

    async def _serve(self, connection: Connection) -> None:
        stream = PduStream(connection, self._size_of)
        outbox, unsent = trio.open_memory_channel[Message](_MAX_UNSENT)
        try:
            for message in self._greeting():
                outbox.send_nowait(message)
            if isinstance(self._node, Bsc):  # its greeting has said it all
                self._node._untold.clear()
            self._open[connection] = outbox
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._send, stream, unsent)
                with outbox, suppress(TcpError, trio.BrokenResourceError):
                    try:
                        await self._answer(stream, outbox)
                    finally:
                        self._open.pop(connection, None)
        except Exception:  # a fault of ours ends this connection alone
            _log.exception("%s: dropping %s after an internal error", self._node, connection.peer)
        finally:
            connection.abort()

    async def _answer(self, stream: PduStream, outbox: trio.MemorySendChannel[Message]) -> None:
        while True:
            data = await stream.receive()
            if stream.connection not in self._open:  # dropped, with requests yet unread
                return
            if (reading := self._read(data)).problems:
                _log.warning("%s: %s", self._node, reading.summary)
            for message in self._node._received(reading, trio.current_time()):
                await outbox.send(message)

    async def _send(self, stream: PduStream, unsent: trio.MemoryReceiveChannel[Message]) -> None:
        with unsent, suppress(TcpError):
            async for message in unsent:
                with trio.move_on_after(_SEND_TIME):  # which aborts the connection
                    await stream.send(self._write(message))

    async def _report(self, url: Url) -> None:
        while True:
            while not self._node._untold:
                await self._stirred.wait()
                self._stirred = trio.Event()
            untold: dict[Cell, None] = {}
            try:
                with suppress(TcpError), trio.move_on_after(_SEND_TIME):
                    async with await self._tcp.connect(url.address) as connection:
                        untold, stream = self._node._untold, PduStream(connection, self._size_of)
                        for message in self._node._news():
                            await stream.send(self._write(message))
                        untold = {}
                    continue
            finally:
                self._node._untold.update(untold)
            await trio.sleep(RETRY_TIME)
