"""Serving associations so that none waits for another."""

import logging
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress

import trio

from sbcap._tasks import background_tasks, close_politely
from sbcap.sctp import Association, AssociationEndedError, Listener, MessageTooLargeError

_log = logging.getLogger(__name__)

_MAX_OCTETS, _OVERHEAD_OCTETS = 32 << 20, 1024

Later = Callable[[], Awaitable[bytes]]


class Peer:
    """An association with a queue of what it is to be sent. It is aborted if too much piles up."""

    def __init__(self, association: Association, ppid: int) -> None:
        self.address = association.peer
        self._association, self._ppid = association, ppid
        self._put, self._queue = trio.open_memory_channel[bytes | Later](math.inf)
        self._octets = 0
        self._serving = trio.CancelScope()

    def send(self, data: bytes | Later) -> None:
        """What is not ready yet keeps its place in the order."""
        if self._octets > _MAX_OCTETS:
            _log.error("%s does not read what it is sent; aborting the association", self.address)
            return self._association.abort()
        self._octets += _weight(data)
        return self._put.send_nowait(data)

    def drop(self) -> None:
        self._serving.cancel()

    async def serve(self, received: Callable[["Peer", bytes], object]) -> None:
        try:
            with self._serving:
                async with background_tasks() as nursery:
                    nursery.start_soon(self._drain)
                    async for data, ppid, _ in self._association:
                        if ppid in (self._ppid, 0):
                            received(self, data)
                        else:
                            _log.warning("%s: ignoring a message with PPID %d", self.address, ppid)
        except AssociationEndedError as end:
            _log.warning("%s is gone: %s", self.address, end)
        except Exception:  # a fault of ours ends this peer's association alone
            _log.exception("%s: dropping the association after an internal error", self.address)

    async def _drain(self) -> None:
        with suppress(AssociationEndedError):  # which the receiving task reports
            async for data in self._queue:
                try:
                    await self._association.send(data if isinstance(data, bytes) else await data(), self._ppid)
                except MessageTooLargeError as error:
                    _log.error("%s: not sent: %s", self.address, error)
                self._octets -= _weight(data)


def _weight(data: bytes | Later) -> int:
    return _OVERHEAD_OCTETS + (len(data) if isinstance(data, bytes) else 0)


async def serve_peers(
    listener: Listener,
    ppid: int,
    received: Callable[[Peer, bytes], object],
    *,
    came: Callable[[Peer], object] = lambda peer: None,
    went: Callable[[Peer], object],
) -> None:
    """Until cancelled."""

    async def serve(association: Association) -> None:
        came(peer := Peer(association, ppid))
        try:
            await peer.serve(received)
        finally:
            went(peer)
            await close_politely(association)

    async with trio.open_nursery() as nursery:
        while True:
            nursery.start_soon(serve, await listener.accept())
