"""Whole PDUs on a connection."""

from collections.abc import Callable

import trio

from .._errors import DecodeError
from ._interface import Connection, TcpError


class PduStream:
    """Any number of tasks may send, and one may receive. Both raise `TcpError` once the connection is over."""

    def __init__(self, connection: Connection, size_of: Callable[[bytearray], int | None]) -> None:
        """`size_of` is that of `cbsp` or `sabp`."""
        self.connection, self._size_of = connection, size_of
        connection._size_of = size_of
        self._buffer, self._sending = bytearray(), trio.StrictFIFOLock()

    async def send(self, pdu: bytes) -> None:
        """If it is cancelled half-way, the connection is aborted, as nothing could follow."""
        async with self._sending:
            try:
                await self.connection.send_all(pdu)
            except (trio.BrokenResourceError, trio.ClosedResourceError) as error:
                raise _ended(error) from None
            except trio.Cancelled:
                self.connection.abort()
                raise

    async def receive(self) -> bytes:
        await trio.lowlevel.checkpoint()
        try:
            while (size := self._size_of(self._buffer)) is None or size > len(self._buffer):
                if not (data := await self.connection.receive_some(65536)):
                    raise TcpError("the peer closed the connection" + " within a PDU" * bool(self._buffer))
                self._buffer += data
        except (trio.BrokenResourceError, trio.ClosedResourceError) as error:
            raise _ended(error) from None
        except DecodeError as error:
            raise TcpError(f"the peer's octets cannot be cut into PDUs: {error}") from None
        pdu = bytes(self._buffer[:size])
        del self._buffer[:size]
        return pdu


def _ended(error: Exception) -> TcpError:
    closed = isinstance(error, trio.ClosedResourceError)
    return TcpError("the connection was closed at this end" if closed else "the connection broke")
