"""Connections within one process, for tests on a virtual clock."""

import math
from collections.abc import Callable
from functools import partial
from ipaddress import ip_address
from itertools import count
from typing import Any

import trio

from ..capture import Address, PcapWriter
from ._interface import Connection, Tcp, TcpError, TcpListener

_LOOPBACK = "127.0.0.1"


class MemoryTcp(Tcp):
    """A network of its own: its listeners can be reached only through it."""

    def __init__(self, pcap: PcapWriter | None = None) -> None:
        super().__init__(pcap)
        self._listeners: dict[Address, _Listener] = {}
        self._ports = count()

    async def listen(self, address: Address) -> TcpListener:
        await trio.lowlevel.checkpoint()
        if (address := address._replace(port=address.port or self._free_port())) in self._listeners:
            raise TcpError(f"cannot listen on {address}: address already in use")
        self._listeners[address] = _Listener(address, partial(self._listeners.pop, address, None))
        return self._listeners[address]

    async def connect(self, address: Address, timeout: float = 5.0) -> Connection:
        from trio.testing import memory_stream_pair

        await trio.lowlevel.checkpoint()
        if not (listener := self._listeners.get(address)):
            raise TcpError(f"cannot connect to {address}: connection refused")
        here, there = Address(_LOOPBACK, self._free_port()), Address(as_ip(address.host), address.port)
        ours, theirs = memory_stream_pair()
        connection = self._made(ours, here, there, partial(_close, ours), called=True)
        listener.offer(self._made(theirs, there, here, partial(_close, theirs), called=False))
        return connection

    def _free_port(self) -> int:
        return 49152 + next(self._ports) % 16384


def as_ip(host: str) -> str:
    try:
        return str(ip_address(host))
    except ValueError:
        return _LOOPBACK


def _close(stream: Any) -> None:
    stream.send_stream.close()
    stream.receive_stream.close()


class _Listener(TcpListener):
    def __init__(self, address: Address, unlist: Callable[[], object]) -> None:
        self.address, self._unlist = address, unlist
        offers, self._waiting = trio.open_memory_channel[Connection](math.inf)
        self.offer = offers.send_nowait

    async def accept(self) -> Connection:
        return await self._waiting.receive()

    async def aclose(self) -> None:
        self._unlist()
        self._unlist = lambda: None
        while self._waiting.statistics().current_buffer_used:
            self._waiting.receive_nowait().abort()
        await self._waiting.aclose()
