"""The stub MME on a transport: a pair of tasks for each association, around one `Mme`."""

import logging
from collections import deque
from contextlib import suppress

import trio
from trio.lowlevel import ParkingLot

from sbcap._tasks import close_politely
from sbcap.protocols import s1ap, sbc_ap
from sbcap.sctp import Association, AssociationEndedError, Listener, MessageTooLargeError

from ._mme import Mme, Peer, Side

_log = logging.getLogger(__name__)

_PPIDS = {Side.CBC: sbc_ap.PPID, Side.ENB: s1ap.PPID}
_BUSY_OCTETS, _MAX_OCTETS = 1 << 20, 32 << 20
_OVERHEAD_OCTETS = 128
_STALLED = 0.25


class _Outbox:
    """What waits to go to one peer.

    Whoever fills it is held back while it is long and the peer is taking from it. A peer that has stalled
    holds nobody back, and is aborted when too much has piled up.
    """

    def __init__(self, association: Association, peer: Peer) -> None:
        self.association, self._peer = association, peer
        self._queue: deque[bytes] = deque()
        self._octets = 0
        self._progress = 0.0
        self._filled = ParkingLot()

    def put(self, data: bytes) -> None:
        if self._octets > _MAX_OCTETS:
            _log.error("%s does not read what it is sent; aborting the association", self._peer)
            self.association.abort()
        else:
            self._queue.append(data)
            self._octets += len(data) + _OVERHEAD_OCTETS
            self._filled.unpark_all()

    @property
    def is_busy(self) -> bool:
        return self._octets > _BUSY_OCTETS and trio.current_time() < self._progress + _STALLED

    async def run(self) -> None:
        with suppress(AssociationEndedError):  # which the receiving task reports
            while True:
                while not self._queue:
                    await self._filled.park()
                data = self._queue.popleft()
                try:
                    await self.association.send(data, _PPIDS[self._peer.side])
                except MessageTooLargeError as error:
                    _log.error("%s: not sent: %s", self._peer, error)
                self._octets -= len(data) + _OVERHEAD_OCTETS
                self._progress = trio.current_time()


class MmeServer:
    def __init__(self, mme: Mme) -> None:
        self._mme = mme
        self._outboxes: dict[Peer, _Outbox] = {}

    async def serve(self, listener: Listener, side: Side) -> None:
        """Until cancelled."""
        async with trio.open_nursery() as nursery:
            while True:
                nursery.start_soon(self._serve_peer, await listener.accept(), side)

    async def _serve_peer(self, association: Association, side: Side) -> None:
        peer = self._mme.connected(side, str(association.peer))
        outbox = self._outboxes[peer] = _Outbox(association, peer)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(outbox.run)
                await self._receive(association, peer)
                nursery.cancel_scope.cancel()
        finally:
            self._mme.disconnected(peer)
            del self._outboxes[peer]
            await close_politely(association)

    async def _receive(self, association: Association, peer: Peer) -> None:
        ppids = {_PPIDS[peer.side]}
        while True:
            try:
                data, ppid, _ = await association.receive()
                sends = self._mme.received(peer, data, trio.current_time())
            except AssociationEndedError as end:
                return _log.log(logging.INFO if end.orderly else logging.WARNING, "%s is gone: %s", peer, end)
            except Exception:  # a fault of ours ends this peer's association alone
                return _log.exception("%s: dropping the association after an internal error", peer)
            if ppid not in ppids and len(ppids) == 1:
                ppids.add(ppid)
                _log.warning("%s sends PPID %d, not %d; taken all the same", peer, ppid, _PPIDS[peer.side])
            while self._mme.displaced:
                self._outboxes[self._mme.displaced.pop()].association.abort()
            outboxes = [self._outboxes[send.peer] for send in sends]
            for outbox, send in zip(outboxes, sends, strict=True):
                outbox.put(send.data)
            while any(outbox.is_busy for outbox in outboxes):  # noqa: ASYNC110 - time alone can end it
                await trio.sleep(0.01)
