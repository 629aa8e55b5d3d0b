"""Associations within one process, for tests on a virtual clock. No packet is sent anywhere."""

import math
from collections import deque
from dataclasses import replace
from itertools import count

import trio
from trio.lowlevel import ParkingLot

from ..capture import Address, PcapWriter
from ..tcp._memory import MemoryTcp, as_ip
from ._backlog import Backlog
from ._endpoint import Endpoint
from ._interface import (
    MAX_MESSAGE_OCTETS,
    Association,
    AssociationEndedError,
    Backend,
    Listener,
    Received,
    SctpError,
    Timers,
    Transport,
)

_LOOPBACK = "127.0.0.1"


class MemoryTransport(Transport):
    """A network of its own: its listeners can be reached only through it."""

    def __init__(self, *, pcap: PcapWriter | None = None, timers: Timers | None = None) -> None:
        self._pcap = pcap
        self.timers, self.tcp = timers or Timers(), MemoryTcp(pcap)
        self._listeners: dict[tuple[str, int, int | None], Backlog] = {}
        self._ports = count()

    def backend_for(self, endpoint: Endpoint) -> Backend:
        return Backend.MEMORY

    async def listen(self, endpoint: Endpoint, *, timers: Timers | None = None) -> Listener:
        await trio.lowlevel.checkpoint()
        endpoint = replace(endpoint, port=endpoint.port or self._free_port())
        if endpoint.udp_port == 0:
            endpoint = replace(endpoint, udp_port=self._free_port())
        key = endpoint.hosts[0], endpoint.port, endpoint.udp_port
        if key in self._listeners:
            raise SctpError(f"cannot listen on {endpoint}: the address is in use")
        listener = self._listeners[key] = Backlog(endpoint, timers or self.timers, lambda: self._listeners.pop(key))
        return listener

    async def connect(self, endpoint: Endpoint, *, timers: Timers | None = None) -> "MemoryAssociation":
        await trio.lowlevel.checkpoint()
        listener = self._listeners.get((endpoint.hosts[0], endpoint.port, endpoint.udp_port))
        if listener is None:
            raise SctpError(f"cannot connect to {endpoint}: refused; nothing listens there")
        here, there = Address(_LOOPBACK, self._free_port()), Address(as_ip(endpoint.hosts[0]), endpoint.port)
        ours = MemoryAssociation(here, there, self._pcap, timers or self.timers)
        theirs = MemoryAssociation(there, here, self._pcap, listener.timers)
        ours._other, theirs._other = theirs, ours
        listener.offer(theirs)
        return ours

    def _free_port(self) -> int:
        return 49152 + next(self._ports) % 16384


class MemoryAssociation(Association):
    _other: "MemoryAssociation"

    def __init__(self, local: Address, peer: Address, pcap: PcapWriter | None, timers: Timers) -> None:
        self.local, self.peer = local, peer
        self._pcap, self._timers = pcap, timers
        self._inbox: deque[Received] = deque()
        self._inbox_octets = 0
        self._changed = ParkingLot()
        self._end: tuple[str, bool] | None = None
        self._dead_at = math.inf

    def cut(self) -> None:
        """Lose everything from now on, both ways, so that each end finds out by its heartbeats."""
        for end in self, self._other:
            end._dead_at = min(end._dead_at, trio.current_time() + end._timers.dead_after)
            end._changed.unpark_all()

    async def _send(self, data: bytes, ppid: int, stream: int) -> None:
        await trio.lowlevel.checkpoint()
        while not self._has_room(data):
            await self._wait()
        self._send_nowait(data, ppid, stream)

    def _has_room(self, data: bytes) -> bool:
        return self._check() and self._other._inbox_octets + len(data) <= MAX_MESSAGE_OCTETS

    def _send_nowait(self, data: bytes, ppid: int, stream: int) -> None:
        if not self._has_room(data):
            raise trio.WouldBlock
        if self._pcap:
            self._pcap.write_message(self.local, self.peer, data, ppid, stream)
        if self._dead_at == math.inf:
            self._other._inbox.append(Received(data, ppid, stream))
            self._other._inbox_octets += len(data)
            self._other._changed.unpark_all()

    async def receive(self) -> Received:
        await trio.lowlevel.checkpoint()
        while not self._inbox and self._check():
            await self._wait()
        received = self._inbox.popleft()
        self._inbox_octets -= len(received.data)
        self._other._changed.unpark_all()
        return received

    async def aclose(self) -> None:
        try:
            await trio.lowlevel.checkpoint()
            self._finish("the peer closed the association", orderly=True)
        finally:
            self.abort()

    def abort(self) -> None:
        self._finish("the peer aborted the association", orderly=False)

    def _finish(self, as_the_peer_sees_it: str, orderly: bool) -> None:
        if not self._end and self._dead_at == math.inf:
            self._other._end = as_the_peer_sees_it, orderly
        self._end = "the association was closed at this end", True
        self._inbox.clear()
        for end in self, self._other:
            end._changed.unpark_all()

    def _check(self) -> bool:
        if self._end:
            raise AssociationEndedError(self._end[0], orderly=self._end[1])
        if trio.current_time() >= self._dead_at:
            raise AssociationEndedError("the peer stopped answering")
        return True

    async def _wait(self) -> None:
        with trio.move_on_at(self._dead_at):
            await self._changed.park()
