"""The machine's TCP."""

import os
import socket
from contextlib import suppress

import trio

from ..capture import Address
from ._interface import Connection, Tcp, TcpError, TcpListener

_LIVENESS = {"TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 11_000}
"""Where the system has them, these find a dead peer in about 11 s. SABP has no other way."""


class SystemTcp(Tcp):
    async def listen(self, address: Address) -> TcpListener:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        await trio.lowlevel.checkpoint()
        try:
            bound = socket.create_server(address, family=family, backlog=1024)
        except OSError as error:
            raise TcpError(f"cannot listen on {address}: {_why(error)}") from None
        return _Listener(self, trio.SocketListener(trio.socket.from_stdlib_socket(bound)))

    async def connect(self, address: Address, timeout: float = 5.0) -> Connection:
        if not address.port:
            raise TcpError(f"cannot connect to {address}: port 0 is only for listening")
        try:
            with trio.move_on_after(timeout):
                return self._wrap(await trio.open_tcp_stream(*address), called=True)
        except (OSError, UnicodeError) as error:
            raise TcpError(f"cannot connect to {address}: {_why(error)}") from None
        raise TcpError(f"cannot connect to {address}: no answer in {timeout:g} s")

    def _wrap(self, stream: trio.SocketStream, *, called: bool) -> Connection:
        try:
            stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            local, peer = Address(*stream.socket.getsockname()[:2]), Address(*stream.socket.getpeername()[:2])
        except OSError:
            stream.socket.close()
            raise
        for name, value in _LIVENESS.items():
            with suppress(AttributeError, OSError):
                stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        return self._made(stream, local, peer, stream.socket.close, called=called)


class _Listener(TcpListener):
    def __init__(self, tcp: SystemTcp, listener: trio.SocketListener) -> None:
        self._tcp, self._listener = tcp, listener
        self.address = Address(*listener.socket.getsockname()[:2])

    async def accept(self) -> Connection:
        while True:
            try:
                return self._tcp._wrap(await self._listener.accept(), called=False)
            except OSError:  # out of file descriptors, or the caller has gone
                await trio.sleep(0.05)

    async def aclose(self) -> None:
        await self._listener.aclose()


def _why(error: BaseException) -> str:
    while error.__cause__ or isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__ or error
    if isinstance(error, OSError) and error.errno and not isinstance(error, socket.gaierror):
        return os.strerror(error.errno).lower()
    return "the host is not known"
