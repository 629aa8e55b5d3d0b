"""What both kinds of TCP offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import trio

from .._errors import DecodeError
from ..capture import Address, PcapWriter


class TcpError(Exception):
    """A connection could not be made, or has ended. The text says why."""


class Connection(trio.abc.Stream):
    """A trio stream that knows its ends, and writes what passes to a capture."""

    def __init__(
        self, stream: trio.abc.Stream, local: Address, peer: Address, close: Callable[[], object], tcp: "Tcp"
    ) -> None:
        self.local, self.peer = local, peer
        self._stream, self._close, self._tcp = stream, close, tcp
        self._pcap = tcp._pcap
        self._size_of: Callable[[bytearray], int | None] = len
        self._uncaptured = bytearray()

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        if self._pcap:
            self._pcap.write_stream(self.local, self.peer, bytes(data))
        await self._stream.send_all(data)

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        data = bytes(await self._stream.receive_some(max_bytes))
        if self._pcap and data and (self.peer, self.local) not in self._tcp._own_ends:
            self._uncaptured += data
            self._capture_whole_pdus(self._pcap)
        return data

    def _capture_whole_pdus(self, pcap: PcapWriter) -> None:
        """Each in a packet of its own, however it was read: Wireshark neither joins nor parts those of CBSP."""
        while self._uncaptured:
            try:
                size = self._size_of(self._uncaptured)
            except DecodeError:
                size = len(self._uncaptured)
            if size is None or size > len(self._uncaptured):
                return
            pcap.write_stream(self.peer, self.local, bytes(self._uncaptured[:size]))
            del self._uncaptured[:size]

    def abort(self) -> None:
        """Close it without waiting. Harmless when it is closed already."""
        self._close()
        if self._pcap:
            self._pcap.write_stream(self.peer, self.local, bytes(self._uncaptured))
            self._pcap.end_stream(self.local, self.peer)
        self._pcap = None
        self._tcp._forget(self)

    async def aclose(self) -> None:
        self.abort()
        await trio.lowlevel.checkpoint()


class TcpListener(trio.abc.AsyncResource):
    address: Address
    """With the port that was really bound."""

    @abstractmethod
    async def accept(self) -> Connection: ...


class Tcp(ABC):
    """`listen` and `connect` raise `TcpError`."""

    def __init__(self, pcap: PcapWriter | None = None) -> None:
        self._pcap = pcap
        self._own_ends: dict[tuple[Address, Address], bool] = {}
        """Whether each is still open. What one of them sends is not captured again when the other receives it."""

    @abstractmethod
    async def listen(self, address: Address) -> TcpListener: ...

    @abstractmethod
    async def connect(self, address: Address, timeout: float = 5.0) -> Connection: ...

    def _made(
        self, stream: trio.abc.Stream, local: Address, peer: Address, close: Callable[[], object], *, called: bool
    ) -> Connection:
        if self._pcap:
            if (peer, local) not in self._own_ends:
                self._pcap.begin_stream(*((local, peer) if called else (peer, local)))
            self._own_ends[local, peer] = True
        return Connection(stream, local, peer, close, self)

    def _forget(self, connection: Connection) -> None:
        own, other = (connection.local, connection.peer), (connection.peer, connection.local)
        if self._own_ends.get(other):
            self._own_ends[own] = False
        else:
            self._own_ends.pop(own, None)
            self._own_ends.pop(other, None)
