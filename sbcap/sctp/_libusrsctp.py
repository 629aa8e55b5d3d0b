"""libusrsctp through ctypes, with no threads and no sockets of its own (its AF_CONN mode).

The library knows a remote address only as a *token*, a number that we give it. It hands us each packet
to send with its token, and we hand it each packet received. All its state is the process's.
"""

import ctypes
import ctypes.util
import errno
import os
import socket
import struct
import sys
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, byref, c_char_p, c_int, c_size_t, c_ssize_t, c_uint8, c_uint16, c_uint32, c_void_p
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

from trio.lowlevel import enable_ki_protection

from ._interface import MAX_MESSAGE_OCTETS, STREAMS, Timers, UnavailableError
from ._sockets import ABORT_ON_CLOSE, IPPROTO_SCTP, READ_OCTETS, Piece, pack_send_info, unpack_receive_info

# From <usrsctp.h>.
_AF_CONN = 123
_RTOINFO, _ASSOCINFO, _INITMSG, _NODELAY, _PEER_ADDR_PARAMS, _EVENT, _RECVRCVINFO = (1, 2, 3, 4, 0xA, 0x1E, 0x1F)
_STATUS, _MSG_NOTIFICATION, _HB_ENABLE, _SNDINFO = 0x100, 0x2000, 1, 1
ASSOC_CHANGE, PARTIAL_DELIVERY_EVENT = 1, 7

PARTIAL_DELIVERY_OCTETS = 65536
"""Half of the receive buffer. The library hands over no part of a message before it has this much of it."""
_SHUTDOWN_GUARD_SECONDS = 7200
"""Beyond the longest `Timers.linger`, which is what ends a shutdown here."""

_EVENT_READ, _EVENT_ERROR, _MSG_EOR = 1, 4, int(socket.MSG_EOR)

_Output = CFUNCTYPE(c_int, c_void_p, c_void_p, c_size_t, c_uint8, c_uint8)
_Upcall = CFUNCTYPE(None, c_void_p, c_void_p, c_int)
_P = c_void_p
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "init_nothreads": (None, c_uint16, _Output, _P),
    "handle_timers": (None, c_uint32),
    "register_address": (None, _P),
    "deregister_address": (None, _P),
    "conninput": (None, _P, c_char_p, c_size_t, c_uint8),
    "socket": (_P, c_int, c_int, c_int, _P, _P, c_uint32, _P),
    "set_non_blocking": (c_int, _P, c_int),
    "set_upcall": (c_int, _P, _P, _P),
    "setsockopt": (c_int, _P, c_int, c_int, c_char_p, c_uint32),
    "getsockopt": (c_int, _P, c_int, c_int, _P, _P),
    "bind": (c_int, _P, c_char_p, c_uint32),
    "listen": (c_int, _P, c_int),
    "accept": (_P, _P, _P, _P),
    "connect": (c_int, _P, c_char_p, c_uint32),
    "sendv": (c_ssize_t, _P, c_char_p, c_size_t, _P, c_int, c_char_p, c_uint32, c_uint32, c_int),
    "recvv": (c_ssize_t, _P, _P, c_size_t, _P, _P, _P, _P, _P, _P),
    "get_events": (c_int, _P),
    "shutdown": (c_int, _P, c_int),
    "close": (None, _P),
}
_HOW_TO_GET = (
    "libusrsctp is not installed: `sudo apt install libusrsctp2` (Debian, Ubuntu), `sudo dnf install usrsctp` "
    "or `brew install libusrsctp`; or put the path of a copy in SBCAP_USRSCTP"
)


def _candidates() -> Iterator[str]:
    yield from map(str, Path(sys.prefix, "lib").glob("libusrsctp.so*"))  # where scripts/demo puts it without root
    yield "libusrsctp.so.2"
    yield from filter(None, [ctypes.util.find_library("usrsctp")])


def _open() -> ctypes.CDLL:
    chosen = os.environ.get("SBCAP_USRSCTP")
    for name in [chosen] if chosen else _candidates():
        try:
            dll = ctypes.CDLL(name, use_errno=True)
        except OSError:
            continue
        if hasattr(dll, "usrsctp_init_nothreads"):
            return dll
    raise UnavailableError(f"SBCAP_USRSCTP names {chosen}, which is no usable libusrsctp" if chosen else _HOW_TO_GET)


@cache
def library() -> "Library":
    """Raises `UnavailableError` if it is not installed."""
    return Library(_open())


class _Reader:
    """The arguments of `recvv`, made once."""

    def __init__(self) -> None:
        self._buffer, self._info = ctypes.create_string_buffer(READ_OCTETS), ctypes.create_string_buffer(64)
        self._view = memoryview(self._buffer)
        self._words = words = (c_uint32 * 4)()  # the lengths of the address and of the info, its type, and flags
        address_length, *others = (c_void_p(ctypes.addressof(words) + 4 * index) for index in range(4))
        self._arguments = self._buffer, READ_OCTETS, None, address_length, self._info, *others

    def read(self, dll: ctypes.CDLL, handle: int, flags: int = 0) -> Piece:
        self._words[:] = [0, len(self._info), 0, flags]
        size, flags = _checked(dll.usrsctp_recvv(handle, *self._arguments)), self._words[3]
        last, notification = bool(flags & _MSG_EOR), bool(flags & _MSG_NOTIFICATION)
        return Piece(bytes(self._view[:size]), last, notification, *unpack_receive_info(self._info.raw))


class Library:
    def __init__(self, dll: ctypes.CDLL) -> None:
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(dll, f"usrsctp_{name}")
            function.restype, function.argtypes = result, arguments
        self.dll = dll
        self.wakers: dict[int, Callable[[], object]] = {}
        self.reader = _Reader()
        self._senders: dict[int, Callable[[bytes], None]] = {}
        self._tokens = count(1)  # never used twice, so that a late packet cannot go to a stranger
        self._output, self.upcall = _Output(self._on_output), _Upcall(self._on_upcall)
        dll.usrsctp_init_nothreads(0, self._output, None)
        for feature in ("auto_asconf", "asconf_enable", "auth_enable", "ecn_enable", "pr_enable", "reconfig_enable"):
            getattr(dll, f"usrsctp_sysctl_set_sctp_{feature}")(0)
        # By default both abort a peer that answers but is slow to read: each probe of its window counts as a
        # retransmission, of which a chunk gets 30, and a shutdown gets 5 times the longest RTO.
        dll.usrsctp_sysctl_set_sctp_max_retran_chunk(0)
        dll.usrsctp_sysctl_set_sctp_shutdown_guard_time_default(_SHUTDOWN_GUARD_SECONDS)
        dll.usrsctp_sysctl_set_sctp_recvspace(2 * PARTIAL_DELIVERY_OCTETS)

    def register(self, send: Callable[[bytes], None]) -> int:
        token = next(self._tokens)
        self._senders[token] = send
        self.dll.usrsctp_register_address(token)
        return token

    def deregister(self, token: int) -> None:
        del self._senders[token]
        self.dll.usrsctp_deregister_address(token)

    def deliver(self, token: int, packet: bytes) -> None:
        self.dll.usrsctp_conninput(token, packet, len(packet), 0)

    def advance(self, milliseconds: int) -> None:
        self.dll.usrsctp_handle_timers(milliseconds)

    @enable_ki_protection  # ctypes would swallow a KeyboardInterrupt
    def _on_output(self, token: int, packet: int, length: int, _tos: int, _dont_fragment: int) -> int:
        if send := self._senders.get(token):
            send(ctypes.string_at(packet, length))
        return 0

    @enable_ki_protection
    def _on_upcall(self, handle: int, _argument: int, _flags: int) -> None:
        if wake := self.wakers.get(handle):
            wake()


def _checked(result: int | None) -> int:
    if result is None or result < 0:
        raise OSError(code := ctypes.get_errno(), os.strerror(code))
    return result


def _sockaddr(port: int, token: int) -> bytes:
    if sys.platform == "darwin":
        return struct.pack("BBHP", 16, _AF_CONN, socket.htons(port), token)
    return struct.pack("HHP", _AF_CONN, socket.htons(port), token)


class UsrSocket:
    """A socket that never blocks. Its calls raise `OSError` as those of `socket.socket` do."""

    def __init__(self, handle: int | None = None) -> None:
        self._library = library()
        self._dll = self._library.dll
        self._handle = handle or _checked(
            self._dll.usrsctp_socket(_AF_CONN, socket.SOCK_STREAM, IPPROTO_SCTP, None, None, 0, None)
        )
        self._dll.usrsctp_set_non_blocking(self._handle, 1)

    def configure(self, timers: Timers) -> None:
        """Associations inherit these settings from their listener."""
        rto_min, rto_max, heartbeat = (round(1000 * t) for t in (timers.rto_min, timers.rto_max, timers.heartbeat))
        self._set(socket.SOL_SOCKET, socket.SO_SNDBUF, struct.pack("i", MAX_MESSAGE_OCTETS + READ_OCTETS))
        for option, value in (
            (_NODELAY, struct.pack("i", 1)),
            (_RECVRCVINFO, struct.pack("i", 1)),
            (_EVENT, struct.pack("IHBx", 0, ASSOC_CHANGE, 1)),
            (_EVENT, struct.pack("IHBx", 0, PARTIAL_DELIVERY_EVENT, 1)),
            (_INITMSG, struct.pack("HHHH", STREAMS, STREAMS, 1000, min(rto_max, 65535))),
            (_RTOINFO, struct.pack("IIII", 0, rto_min, rto_max, rto_min)),
            (_ASSOCINFO, struct.pack("IIIIHH", 0, 0, 0, 0, timers.retransmissions, 0)),
            # With no limit for the path: it is the only one, and must not be given up before the association.
            (_PEER_ADDR_PARAMS, struct.pack("128xIIIIIHB0P", 0, heartbeat, 0, _HB_ENABLE, 0, 0xFFFF, 0)),
        ):
            self._set(IPPROTO_SCTP, option, value)

    def on_change(self, wake: Callable[[], object]) -> None:
        self._library.wakers[self._handle] = wake
        self._dll.usrsctp_set_upcall(self._handle, self._library.upcall, None)

    def bind(self, port: int, token: int = 0) -> None:
        address = _sockaddr(port, token)
        _checked(self._dll.usrsctp_bind(self._handle, address, len(address)))

    def listen(self, backlog: int) -> None:
        _checked(self._dll.usrsctp_listen(self._handle, backlog))

    def accept(self) -> "UsrSocket | None":
        handle = self._dll.usrsctp_accept(self._handle, None, None)
        return UsrSocket(handle) if handle else None

    def connect(self, port: int, token: int) -> None:
        address = _sockaddr(port, token)
        _checked(self._dll.usrsctp_connect(self._handle, address, len(address)))

    def has_association(self) -> bool:
        status, size = ctypes.create_string_buffer(256), byref(c_uint32(256))
        return bool(self._dll.usrsctp_getsockopt(self._handle, IPPROTO_SCTP, _STATUS, status, size) == 0)

    def write(self, data: bytes, ppid: int, stream: int) -> None:
        info = pack_send_info(ppid, stream)
        try:
            _checked(self._dll.usrsctp_sendv(self._handle, data, len(data), None, 0, info, len(info), _SNDINFO, 0))
        except (ConnectionResetError, FileNotFoundError):
            # The library says ECONNRESET during a shutdown, and ENOENT after any end. SO_ERROR tells of a loss.
            loss, size = c_int(), c_uint32(ctypes.sizeof(c_int))
            self._dll.usrsctp_getsockopt(self._handle, socket.SOL_SOCKET, socket.SO_ERROR, byref(loss), byref(size))
            raise OSError(code := loss.value or errno.EPIPE, os.strerror(code)) from None

    def read(self) -> Piece:
        return self._library.reader.read(self._dll, self._handle)

    def was_cut_short(self) -> bool:
        """Whether the message that was just read lacks its end. The library flags it with MSG_EOR all the same."""
        if self.has_association():
            return False
        try:
            following = self._library.reader.read(self._dll, self._handle, socket.MSG_PEEK)
        except OSError:
            return False
        return following.notifies(PARTIAL_DELIVERY_EVENT)

    def is_readable(self) -> bool:
        """Whether `read` has a piece, an end or an error to give."""
        return bool(self._dll.usrsctp_get_events(self._handle) & (_EVENT_READ | _EVENT_ERROR))

    def shut_down(self) -> None:
        self._dll.usrsctp_shutdown(self._handle, socket.SHUT_WR)

    def close(self) -> None:
        """Abort the association, if there still is one, so that nothing outlives the socket."""
        self._library.wakers.pop(self._handle, None)
        self._dll.usrsctp_set_upcall(self._handle, None, None)
        self._set(socket.SOL_SOCKET, socket.SO_LINGER, ABORT_ON_CLOSE)
        self._dll.usrsctp_close(self._handle)

    def _set(self, level: int, option: int, value: bytes) -> None:
        _checked(self._dll.usrsctp_setsockopt(self._handle, level, option, value, len(value)))
