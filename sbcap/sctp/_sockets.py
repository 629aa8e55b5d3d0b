"""What the kernel and usrsctp have in common: the socket API of RFC 6458, without blocking."""

import errno
import os
import socket
import struct
import sys
from abc import abstractmethod
from typing import NamedTuple

import trio

from ._interface import MAX_MESSAGE_OCTETS, Association, AssociationEndedError, Received, SctpError

IPPROTO_SCTP = 132
READ_OCTETS = 65536
ABORT_ON_CLOSE = struct.pack("ii", 1, 0)
"""For SO_LINGER."""

_SILENT, _ABORTED = "the peer stopped answering", "the peer aborted the association"
_CLOSED = "the peer closed the association"
_ENDS = {errno.ECONNRESET: _ABORTED, errno.ETIMEDOUT: _SILENT, errno.ECONNABORTED: _SILENT}
_AFTER_SHUTDOWN = (errno.EPIPE, errno.ESHUTDOWN, errno.ENOTCONN, errno.ENOENT)


class Piece(NamedTuple):
    """What one read gives: a large message comes in several."""

    data: bytes
    is_last: bool
    is_notification: bool
    ppid: int
    stream: int

    def notifies(self, kind: int) -> bool:
        return self.is_notification and self.data[:2] == struct.pack("H", kind)

    @property
    def state(self) -> int:
        """Of a change of the association (RFC 6458 6.1.1)."""
        return int.from_bytes(self.data[8:10], sys.byteorder)


def pack_send_info(ppid: int, stream: int) -> bytes:
    """Neither stack puts the PPID in network order for us."""
    return struct.pack("HHIII", stream, 0, socket.htonl(ppid), 0, 0)


def unpack_receive_info(info: bytes) -> tuple[int, int]:
    stream, _, _, ppid = struct.unpack_from("HHH2xI", info)
    return socket.ntohl(ppid), stream


async def resolve(host: str) -> str:
    """An IP address; of IPv4 where there is a choice, so that both ends choose alike."""
    try:
        found = await trio.socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise SctpError(f"cannot find the host {host}: {getattr(error, 'strerror', error)}") from None
    address = min(found, key=lambda entry: entry[0] != socket.AF_INET)[4]
    return f"{address[0]}%{address[3]}" if len(address) == 4 and address[3] else str(address[0])


def socket_address(host: str, port: int) -> tuple[str, int] | tuple[str, int, int, int]:
    """For what `resolve` gave. Python would drop the interface of a link-local address from a pair."""
    host, _, scope = host.partition("%")
    return (host, port, 0, int(scope)) if scope else (host, port)


def family_of(*addresses: str) -> socket.AddressFamily:
    return socket.AF_INET6 if any(":" in address for address in addresses) else socket.AF_INET


def describe(error: OSError) -> str:
    if error.errno == errno.ECONNREFUSED:
        return "refused; nothing listens there"
    if error.errno == errno.EADDRINUSE:
        return "the address is in use"
    if error.errno == errno.EADDRNOTAVAIL:
        return "this machine has no such address"
    return os.strerror(error.errno).lower() if error.errno else str(error)


class SocketAssociation(Association):
    """Joins pieces into messages and turns the many ways in which a socket ends into one."""

    _CHANGE: int
    _CUT_SHORT: int
    """The notifications that are asked for: SCTP_ASSOC_CHANGE and SCTP_PARTIAL_DELIVERY_EVENT."""
    _RESTART: int
    """The state in an association change that means the peer has restarted."""

    def __init__(self) -> None:
        self._pieces = bytearray()
        self._end: tuple[str, bool] | None = None
        self._loss: str | None = None
        self._released = self._was_cut_short = False
        self._sending = trio.StrictFIFOLock()

    @abstractmethod
    def _read(self) -> Piece:
        """Raises `BlockingIOError` if there is nothing. A piece of no octets is the end."""

    @abstractmethod
    def _write(self, data: bytes, ppid: int, stream: int) -> None: ...

    @abstractmethod
    async def _wait(self, writing: bool) -> None: ...

    @abstractmethod
    async def _shut_down(self) -> None:
        """Begin an orderly end, and wait until the socket can be released with nothing lost."""

    @abstractmethod
    def _release(self, abort: bool) -> None:
        """Close the socket and wake whoever waits on it."""

    def _record(self, sent: bool, data: bytes, ppid: int, stream: int) -> None:
        """For a back end that sees no packets."""

    async def _send(self, data: bytes, ppid: int, stream: int) -> None:
        async with self._sending:
            while not self._tried(data, ppid, stream):
                await self._wait(writing=True)

    def _send_nowait(self, data: bytes, ppid: int, stream: int) -> None:
        if self._sending.locked() or not self._tried(data, ppid, stream):
            raise trio.WouldBlock

    def _tried(self, data: bytes, ppid: int, stream: int) -> bool:
        """Whether there was room."""
        if self._end:
            raise AssociationEndedError(self._end[0], orderly=self._end[1])
        try:
            self._write(data, ppid, stream)
        except BlockingIOError:
            return False
        except OSError as error:
            if error.errno == errno.EINVAL and stream:
                raise SctpError(f"the peer did not agree to a stream {stream}") from None
            # Not kept in `_end`: what the peer sent before it went can still be received.
            reason, orderly = self._why_ended(error)
            raise AssociationEndedError(reason, orderly=orderly) from None
        self._record(True, data, ppid, stream)
        return True

    def _why_ended(self, error: OSError | None) -> tuple[str, bool]:
        """Linux reports a loss once, to whichever call comes first. Later a read finds nothing, and a write EPIPE."""
        if error and error.errno not in _AFTER_SHUTDOWN:
            if error.errno not in _ENDS:
                return describe(error), False
            self._loss = self._loss or _ENDS[error.errno]
        return self._loss or _CLOSED, not (self._loss or self._was_cut_short)

    async def receive(self) -> Received:
        await trio.lowlevel.checkpoint_if_cancelled()
        waited = False
        while not self._end:
            try:
                piece = self._read()
            except BlockingIOError:
                if self._loss:
                    self._end = self._why_ended(None)
                else:
                    waited = True
                    await self._wait(writing=False)
            except OSError as error:
                self._end = self._why_ended(error)
            else:
                if received := self._take(piece):
                    self._record(False, *received)
                    if not waited:
                        await trio.lowlevel.cancel_shielded_checkpoint()
                    return received
        raise AssociationEndedError(self._end[0], orderly=self._end[1])

    def _take(self, piece: Piece) -> Received | None:
        if piece.is_notification:  # a loss also sets an error, which says more
            if piece.notifies(self._CUT_SHORT):  # whole messages of other streams may still follow
                self._pieces.clear()
                self._was_cut_short = True
            elif piece.notifies(self._CHANGE) and piece.state == self._RESTART:
                self._close("the peer restarted", orderly=False, abort=True)
        elif not piece.data:
            self._was_cut_short |= bool(self._pieces)
            self._end = self._why_ended(None)
        elif len(self._pieces) + len(piece.data) > MAX_MESSAGE_OCTETS:
            self._close(f"the peer sent a message of over {MAX_MESSAGE_OCTETS:,} octets", orderly=False, abort=True)
        elif piece.is_last:
            data = bytes(self._pieces) + piece.data
            self._pieces.clear()
            return Received(data, piece.ppid, piece.stream)
        else:
            self._pieces += piece.data
        return None

    async def aclose(self) -> None:
        try:
            await trio.lowlevel.checkpoint()
            if not self._released:
                await self._shut_down()
                self._close("the association was closed at this end", orderly=True, abort=False)
        finally:
            self.abort()

    def abort(self) -> None:
        self._close("the association was closed at this end", orderly=True, abort=True)

    def _close(self, reason: str, *, orderly: bool, abort: bool) -> None:
        if not self._released:
            self._released, self._end = True, (reason, orderly)
            self._release(abort)
