"""The UDP or raw IP socket that carries usrsctp's packets."""

import errno
import socket
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from typing import ClassVar

import trio

from ..capture import Address
from ._recorder import Recorder
from ._sockets import IPPROTO_SCTP, family_of, socket_address

_IP_PKTINFO = 26 if sys.platform == "darwin" else 8
_SO_RCVBUFFORCE = 33
_BUFFER_OCTETS = 8 * 1024 * 1024
_MAX_WAITING = 32768
_BATCH, _TRICKLE, _CROWDED, _FEW = 256, 16, 24, 2
_SCTP_HEADER_OCTETS = 16
"""With that of the first chunk."""


def why_no_raw_socket() -> str | None:
    if sys.platform != "linux":
        return "raw IP is supported only on Linux"
    try:
        socket.socket(socket.AF_INET, socket.SOCK_RAW, IPPROTO_SCTP).close()
    except OSError:
        return "raw IP needs root or CAP_NET_RAW"
    return None


def source_for(host: str) -> str:
    """The local address from which packets to `host` leave. This sends nothing."""
    with socket.socket(family_of(host), socket.SOCK_DGRAM) as probe:
        probe.connect(_sockaddr(Address(host, 9)))
        return _host(probe.getsockname())


@lru_cache(maxsize=1024)
def _sockaddr(address: Address) -> tuple[str, int] | tuple[str, int, int, int]:
    return socket_address(*address)


def _host(name: tuple[str, int] | tuple[str, int, int, int]) -> str:
    return f"{name[0]}%{name[3]}" if len(name) == 4 and name[3] else name[0]


@lru_cache(maxsize=1024)
def _address(name: tuple[str, int] | tuple[str, int, int, int]) -> Address:
    return Address(_host(name), name[1])


class Carrier:
    """Addresses here have UDP ports, or port 0 over raw IP."""

    behind: ClassVar[dict["Carrier", None]] = {}
    """Those with more than a batch waiting. The first catches up before the others, which only trickle.

    So where one process is both ends of a fan-out, the requests all arrive before time goes on the answers.
    """

    def __init__(self, local: Address, over_udp: bool, recorder: Recorder, only_peer: Address | None = None) -> None:
        self.over_udp = over_udp
        self._recorder = recorder
        self._connected = only_peer is not None
        self._any_host = ip_address(local.host).is_unspecified
        self._waiting: deque[tuple[bytes, Address, Address]] = deque()
        self._buffer, self._ipv4 = memoryview(bytearray(65535)), family_of(local.host) == socket.AF_INET
        self._refused = False
        self._idle = trio.CancelScope()
        kind = (socket.SOCK_DGRAM, 0) if over_udp else (socket.SOCK_RAW, IPPROTO_SCTP)
        self._socket = socket.socket(family_of(local.host), *kind)
        try:
            self._configure()
            self._socket.bind(_sockaddr(local))
            if only_peer:  # so that we hear when nothing listens there
                self._socket.connect(_sockaddr(only_peer))
        except BaseException:
            self._socket.close()
            raise
        self.local = Address(local.host, self._socket.getsockname()[1] if over_udp else 0)

    def _configure(self) -> None:
        sock = self._socket
        sock.setblocking(False)
        for option in (socket.SO_SNDBUF, socket.SO_RCVBUF, *([_SO_RCVBUFFORCE] if sys.platform == "linux" else [])):
            with suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_OCTETS)
        if sock.family == socket.AF_INET6 and self.over_udp:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if self._any_host:  # to answer from the address that was called
            if sock.family == socket.AF_INET6:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            else:
                sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)

    def send(self, packet: bytes, source: Address, destination: Address) -> None:
        """A packet that cannot go is lost like any other, and SCTP sends it again."""
        self._recorder.packet(True, source, destination, packet, self.over_udp)
        try:
            if self._connected:
                self._socket.send(packet)
            elif self._any_host:
                self._socket.sendmsg([packet], self._from(source.host), 0, _sockaddr(destination))
            else:
                self._socket.sendto(packet, _sockaddr(destination))
        except OSError as error:
            self._note(error)

    def _note(self, error: OSError) -> None:
        if error.errno == errno.ECONNREFUSED:
            self._refused = True
            self._idle.cancel()

    def _from(self, host: str) -> list[tuple[int, int, bytes]]:
        packed = ip_address(host).packed
        if len(packed) == 4:
            return [(socket.IPPROTO_IP, _IP_PKTINFO, bytes(4) + packed + bytes(4))]
        return [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, packed + bytes(4))]

    def drain(self) -> None:
        """Move packets from the socket's small buffer to ours."""
        receive = self._receive_anywhere if self._any_host else self._receive
        try:
            for _ in range(min(_BATCH, _MAX_WAITING - len(self._waiting))):
                if len((arrived := receive())[0]) >= _SCTP_HEADER_OCTETS:
                    self._waiting.append(arrived)
        except OSError as error:
            self._note(error)
        if self._waiting:
            self._idle.cancel()

    def _receive(self) -> tuple[bytes, Address, Address]:
        size, name = self._socket.recvfrom_into(self._buffer)
        return self._payload(size), _address(name), self.local

    def _receive_anywhere(self) -> tuple[bytes, Address, Address]:
        size, ancillary, _flags, name = self._socket.recvmsg_into([self._buffer], 64)
        here = self.local
        for _, _, info in ancillary:
            here = Address(str(ip_address(info[8:12] if self._ipv4 else info[:16])), here.port)
        return self._payload(size), _address(name), here

    def _payload(self, size: int) -> bytes:
        """A raw socket of IPv4 gives the IP header too."""
        return bytes(self._buffer[4 * (self._buffer[0] & 0xF) if self._ipv4 and not self.over_udp else 0 : size])

    def record(self, packet: bytes, source: Address, destination: Address) -> None:
        self._recorder.packet(False, source, destination, packet, self.over_udp)

    async def run(
        self, deliver: Callable[[bytes, Address, Address], None], refused: Callable[[], None], turns: trio.Lock
    ) -> None:
        """Until closed. Busy carriers take `turns`, so that a flood from many peers leaves other tasks their time."""
        with suppress(trio.ClosedResourceError):
            while self._socket.fileno() >= 0:
                if not self._waiting and not self._refused:
                    with trio.CancelScope() as self._idle:
                        await trio.lowlevel.wait_readable(self._socket)
                self.drain()
                if len(self._waiting) <= _FEW:  # thousands of these would wait long for a turn each
                    self._hand_over(deliver, self._share())
                    await trio.lowlevel.checkpoint()
                else:
                    async with turns:
                        self._hand_over(
                            deliver, min(self._share(), _CROWDED if turns.statistics().tasks_waiting else _BATCH)
                        )
                if self._refused:
                    self._refused = False
                    refused()

    def _hand_over(self, deliver: Callable[[bytes, Address, Address], None], most: int) -> None:
        for _ in range(most):
            if not self._waiting:
                return
            deliver(*self._waiting.popleft())

    def _share(self) -> int:
        if len(self._waiting) <= _BATCH:
            self.behind.pop(self, None)
            return _BATCH
        self.behind[self] = None
        return _BATCH if next(iter(self.behind)) is self else _TRICKLE

    def close(self) -> None:
        self.behind.pop(self, None)
        self._waiting.clear()
        trio.lowlevel.notify_closing(self._socket)
        self._socket.close()
