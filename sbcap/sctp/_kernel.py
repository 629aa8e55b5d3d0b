"""The SCTP of the Linux kernel. pysctp is needed only to bind or call several addresses."""

import errno
import os
import socket
import struct
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import trio

from ..capture import Address
from ._backlog import BACKLOG
from ._endpoint import Endpoint
from ._interface import (
    MAX_MESSAGE_OCTETS,
    STREAMS,
    Association,
    Listener,
    MessageTooLargeError,
    Timers,
    UnavailableError,
)
from ._recorder import Recorder
from ._sockets import (
    ABORT_ON_CLOSE,
    IPPROTO_SCTP,
    READ_OCTETS,
    Piece,
    SocketAssociation,
    family_of,
    pack_send_info,
    resolve,
    socket_address,
    unpack_receive_info,
)

# From <linux/sctp.h> and <asm/socket.h>.
_RTOINFO, _ASSOCINFO, _INITMSG, _NODELAY, _PEER_ADDR_PARAMS = 0, 1, 2, 3, 9
_STATUS, _PEER_ADDR_THLDS, _RECVRCVINFO, _EVENT = 14, 31, 32, 127
_SNDINFO, _RCVINFO = 2, 3
_ASSOC_CHANGE, _PARTIAL_DELIVERY_EVENT, _MSG_NOTIFICATION, _HB_ENABLE = 0x8001, 0x8006, 0x8000, 1
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


def why_unavailable() -> str | None:
    if sys.platform != "linux":
        return "only the SCTP of Linux is supported"
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, IPPROTO_SCTP).close()
    except OSError:
        return "the kernel has no SCTP; try `sudo modprobe sctp` (on the host, if this is a container)"
    return None


class KernelStack:
    def __init__(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self.associations: set[_Association] = set()
        self.listeners: set[_Listener] = set()

    async def listen(self, endpoint: Endpoint, timers: Timers) -> Listener:
        hosts = [await resolve(host) for host in endpoint.hosts]
        sock = self._socket(family_of(*hosts), timers)
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            _bind(sock, hosts, endpoint.port)
            sock.listen(BACKLOG)
        except BaseException:
            sock.close()
            raise
        return _Listener(self, timers, sock, replace(endpoint, port=sock.getsockname()[1]))

    async def connect(self, endpoint: Endpoint, timers: Timers) -> Association:
        hosts = [await resolve(host) for host in endpoint.hosts]
        sources = [await resolve(host) for host in endpoint.sources]
        sock = self._socket(family_of(*hosts, *sources), timers)
        try:
            if sources:
                _bind(sock, sources, 0)
            with suppress(BlockingIOError):
                if len(hosts) == 1:
                    sock.connect(_socket_address(sock, hosts[0], endpoint.port))
                else:
                    _multi_homed(sock, hosts).connectx([(host, endpoint.port) for host in hosts])
            await trio.lowlevel.wait_writable(sock)
            if failure := sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(failure, os.strerror(failure))
            return _Association(self, timers, sock, (hosts[0], endpoint.port))
        except BaseException:
            sock.close()
            raise

    def close(self) -> None:
        for listener in list(self.listeners):
            listener.close()
        for association in list(self.associations):
            association.abort()

    def _socket(self, family: socket.AddressFamily, timers: Timers) -> socket.socket:
        """Associations inherit these settings from their listener."""
        rto_min, rto_max, heartbeat = (round(1000 * t) for t in (timers.rto_min, timers.rto_max, timers.heartbeat))
        sock = socket.socket(family, socket.SOCK_STREAM, IPPROTO_SCTP)
        sock.setblocking(False)
        for option, value in (
            (_NODELAY, struct.pack("i", 1)),
            (_RECVRCVINFO, struct.pack("i", 1)),
            (_EVENT, struct.pack("IHBx", 0, _ASSOC_CHANGE, 1)),
            (_EVENT, struct.pack("IHBx", 0, _PARTIAL_DELIVERY_EVENT, 1)),
            (_INITMSG, struct.pack("HHHH", STREAMS, STREAMS, 1000, min(rto_max, 65535))),
            (_RTOINFO, struct.pack("IIII", 0, rto_min, rto_max, rto_min)),
            (_ASSOCINFO, struct.pack("IHHIII", 0, timers.retransmissions, 0, 0, 0, 0)),
            (_PEER_ADDR_PARAMS, struct.pack("=I128xIHIII6x", 0, heartbeat, timers.retransmissions, 0, 0, _HB_ENABLE)),
        ):
            sock.setsockopt(IPPROTO_SCTP, option, value)
        # A message cannot exceed the send buffer. A small receive buffer stalls on loopback's large packets.
        for forced, plain in (_SO_SNDBUFFORCE, socket.SO_SNDBUF), (_SO_RCVBUFFORCE, socket.SO_RCVBUF):
            try:
                sock.setsockopt(socket.SOL_SOCKET, forced, MAX_MESSAGE_OCTETS)
            except PermissionError:
                sock.setsockopt(socket.SOL_SOCKET, plain, MAX_MESSAGE_OCTETS)
        return sock


def _socket_address(sock: socket.socket, host: str, port: int) -> tuple[Any, ...]:
    return socket_address(f"::ffff:{host}" if sock.family == socket.AF_INET6 and ":" not in host else host, port)


def _bind(sock: socket.socket, hosts: list[str], port: int) -> None:
    sock.bind(_socket_address(sock, hosts[0], port))
    if hosts[1:]:
        _multi_homed(sock, hosts).bindx([(host, sock.getsockname()[1]) for host in hosts[1:]])


def _multi_homed(sock: socket.socket, hosts: list[str]) -> Any:
    if any("%" in host for host in hosts):
        raise UnavailableError("a link-local address cannot be one of several: pysctp does not take its interface")
    try:
        import sctp
    except ImportError:
        raise UnavailableError("several addresses need pysctp: `pip install pysctp`") from None
    return sctp.sctpsocket(sock.family, sctp.TCP_STYLE, sock)


def _give_up_paths_early(sock: socket.socket) -> None:
    """If the peer has several addresses, leave one at its second timeout, and probe it no faster than the others.

    Each unanswered probe counts against the whole association until the next answer on any path (RFC 9260 8.1).
    By default Linux probes a "potentially failed" path at every RTO (RFC 7829), and so can end an idle association
    between two heartbeats of its sound path. A threshold that is not below the path's limit turns that off.
    """
    with suppress(OSError):  # it has ended already
        [addresses] = struct.unpack_from("6xH", sock.getsockopt(IPPROTO_SCTP, _ASSOCINFO, 20))
        if addresses > 1:
            sock.setsockopt(IPPROTO_SCTP, _PEER_ADDR_THLDS, struct.pack("I0P128xHH0P", 0, 1, 1))


def _address(name: tuple[Any, ...]) -> Address:
    host: str = name[0]
    return Address(host.removeprefix("::ffff:") if "." in host else host, name[1])


class _Listener(Listener):
    def __init__(self, stack: KernelStack, timers: Timers, sock: socket.socket, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._stack, self._timers, self._socket = stack, timers, sock
        stack.listeners.add(self)

    async def accept(self) -> Association:
        while self._socket.fileno() >= 0:
            await trio.lowlevel.wait_readable(self._socket)
            try:
                return _Association(self._stack, self._timers, *self._socket.accept())
            except OSError as error:
                if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS):
                    await trio.sleep(0.1)  # until some other association ends
                # Any other failure concerns one caller, who has gone.
        raise trio.ClosedResourceError("the listener is closed")

    def close(self) -> None:
        if self in self._stack.listeners:
            self._stack.listeners.remove(self)
            trio.lowlevel.notify_closing(self._socket)
            self._socket.close()

    async def aclose(self) -> None:
        self.close()
        await trio.lowlevel.checkpoint()


class _Association(SocketAssociation):
    _CHANGE, _CUT_SHORT, _RESTART = _ASSOC_CHANGE, _PARTIAL_DELIVERY_EVENT, 2

    def __init__(self, stack: KernelStack, timers: Timers, sock: socket.socket, peer: tuple[str, int]) -> None:
        super().__init__()
        sock.setblocking(False)
        _give_up_paths_early(sock)
        self._stack, self._timers, self._socket = stack, timers, sock
        self.local, self.peer = _address(sock.getsockname()), _address(peer)
        stack.associations.add(self)

    def _read(self) -> Piece:
        data, ancillary, flags, _ = self._socket.recvmsg(READ_OCTETS, 256)
        info = next((unpack_receive_info(value) for _, kind, value in ancillary if kind == _RCVINFO), (0, 0))
        return Piece(data, bool(flags & socket.MSG_EOR), bool(flags & _MSG_NOTIFICATION), *info)

    def _write(self, data: bytes, ppid: int, stream: int) -> None:
        try:
            self._socket.sendmsg([data], [(IPPROTO_SCTP, _SNDINFO, pack_send_info(ppid, stream))], socket.MSG_NOSIGNAL)
        except OSError as error:
            if error.errno != errno.EMSGSIZE:
                raise
            room = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)
            raise MessageTooLargeError(
                f"the message has {len(data):,} octets, and the kernel's send buffer {room:,}; "
                f"raise it with `sudo sysctl net.core.wmem_max={MAX_MESSAGE_OCTETS}`"
            ) from None

    async def _wait(self, writing: bool) -> None:
        with suppress(trio.ClosedResourceError):
            if writing:
                await trio.sleep(0.002)  # "writable" means some room, which may be too little for the message
            if not self._released:
                await (trio.lowlevel.wait_writable if writing else trio.lowlevel.wait_readable)(self._socket)

    def _record(self, sent: bool, data: bytes, ppid: int, stream: int) -> None:
        source, destination = (self.local, self.peer) if sent else (self.peer, self.local)
        self._stack.recorder.message(sent, source, destination, data, ppid, stream)

    async def _shut_down(self) -> None:
        # Closing with anything unread would abort, so wait until the kernel has ended the association.
        with suppress(OSError), trio.move_on_after(self._timers.linger):
            self._socket.shutdown(socket.SHUT_WR)
            while True:
                self._socket.getsockopt(IPPROTO_SCTP, _STATUS, 256)  # fails once there is no association
                await trio.sleep(0.005)

    def _release(self, abort: bool) -> None:
        self._stack.associations.remove(self)
        if abort:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, ABORT_ON_CLOSE)
        trio.lowlevel.notify_closing(self._socket)
        self._socket.close()
