"""The stub MME on a transport: a task for each association, around one `Mme`."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

import trio

from sbcap._tasks import close_politely
from sbcap.sctp import (
    Association,
    AssociationEndedError,
    Endpoint,
    Listener,
    MessageTooLargeError,
    SctpError,
    Transport,
)

from .._inbox import Inbox
from ._mme import PPIDS, Mme, Peer, Side

_log = logging.getLogger(__name__)

REDIAL_TIME = 1.0
_BUSY_OCTETS, _MAX_OCTETS = 1 << 20, 32 << 20
_OVERHEAD_OCTETS = 128
_TURNS_TO_DRAIN = 32


class _Outbox:
    """What waits to go to one peer. It has a task only while something does, and aborts if too much piles up."""

    __slots__ = "_nursery", "_peer", "_queue", "association", "octets"

    def __init__(self, association: Association, peer: Peer, nursery: trio.Nursery) -> None:
        self.association, self._peer, self._nursery = association, peer, nursery
        self._queue: deque[bytes] | None = None
        self.octets = 0

    def put(self, data: bytes) -> None:
        if self.octets > _MAX_OCTETS:
            _log.error("%s does not read what it is sent; aborting the association", self._peer)
            return self.association.abort()
        if self._queue is None:
            try:
                return self.association.send_nowait(data, PPIDS[self._peer.side])
            except AssociationEndedError:  # which the receiving task reports
                return None
            except (trio.WouldBlock, MessageTooLargeError):
                self._queue = deque()
                self._nursery.start_soon(self._drain, self._queue)
        self.octets += len(data) + _OVERHEAD_OCTETS
        return self._queue.append(data)

    async def _drain(self, queue: deque[bytes]) -> None:
        with suppress(AssociationEndedError):
            while queue:
                try:
                    await self.association.send(queue[0], PPIDS[self._peer.side])
                except MessageTooLargeError as error:
                    _log.error("%s: not sent: %s", self._peer, error)
                self.octets -= len(queue.popleft()) + _OVERHEAD_OCTETS
            self._queue = None


class MmeServer:
    def __init__(
        self, mme: Mme, nursery: trio.Nursery, transport: Transport, for_cbcs: Listener | None, dial: Sequence[Endpoint]
    ) -> None:
        self.mme = mme
        self.closed_to: set[Side] = set()
        self.on_death: Callable[[], object] = lambda: None
        self.on_peers_change: Callable[[], object] = lambda: None
        self._nursery, self._transport, self._for_cbcs, self._to_dial = nursery, transport, for_cbcs, dial
        self._outboxes: dict[Peer, _Outbox] = {}
        self._inboxes: dict[Peer, Inbox] = {}
        self._delay = 0.0
        self._timer = trio.CancelScope()
        nursery.start_soon(self._keep_time)

    def open_to_cbcs(self) -> None:
        if self._for_cbcs:
            self._nursery.start_soon(self.serve, self._for_cbcs, Side.CBC)
        for cbc in self._to_dial:
            self._nursery.start_soon(self._dial, cbc)

    async def serve(self, listener: Listener, side: Side) -> None:
        """Until cancelled."""
        while True:
            self._nursery.start_soon(self._serve_peer, await listener.accept(), side)

    async def _dial(self, cbc: Endpoint) -> None:
        trouble = None
        while True:
            try:
                if Side.CBC not in self.closed_to:
                    await self._serve_peer(await self._transport.connect(cbc), Side.CBC)
                    trouble = None
            except SctpError as error:
                if trouble != (trouble := str(error)):
                    _log.warning("%s: %s; it keeps calling", self.mme.name, error)
            await trio.sleep(REDIAL_TIME)

    def drop(self, side: Side) -> None:
        for peer, inbox in self._inboxes.items():
            if peer.side is side:
                inbox.abort()

    def delay_cbcs(self, seconds: float) -> None:
        self._delay = seconds
        for inbox in self._inboxes.values():
            inbox.stir()

    def pump(self) -> list[_Outbox]:
        """Send what the MME has put out. Returns the outboxes that are long."""
        long = []
        for peer, data in self.mme.output():
            if not (outbox := self._outboxes.get(peer)):
                continue
            if data is None:
                outbox.association.abort()
                continue
            outbox.put(data)
            if outbox.octets > _BUSY_OCTETS:
                long.append(outbox)
        if (deadline := self.mme.deadline) < self._timer.deadline:
            self._timer.deadline = deadline
        if self.mme.has_died:
            self.mme.has_died = False
            self.on_death()
        return long

    async def _keep_time(self) -> None:
        while True:
            with trio.CancelScope(deadline=self.mme.deadline) as self._timer:
                await trio.sleep_forever()
            self.mme.expire(trio.current_time())
            self.pump()

    async def _serve_peer(self, association: Association, side: Side) -> None:
        if side in self.closed_to:
            return association.abort()
        peer = self.mme.connected(side, str(association.peer))
        self._outboxes[peer] = _Outbox(association, peer, self._nursery)
        inbox = self._inboxes[peer] = Inbox(association, lambda: self._delay if side is Side.CBC else 0)
        self.pump()
        self.on_peers_change()
        try:
            await self._receive(inbox, peer)
        except AssociationEndedError as end:
            level = logging.WARNING if not end.orderly else logging.INFO if side is Side.CBC else logging.DEBUG
            _log.log(level, "%s: %s is gone: %s", self.mme.name, peer, end)
        except Exception:  # a fault of ours ends this peer's association alone
            _log.exception("%s: %s: dropping the association after an internal error", self.mme.name, peer)
        finally:
            del self._outboxes[peer], self._inboxes[peer]
            self.mme.disconnected(peer, trio.current_time())
            self.pump()
            self.on_peers_change()
            await close_politely(association)
        return None

    async def _receive(self, inbox: Inbox, peer: Peer) -> None:
        while True:
            data, ppid, _ = await inbox.receive()
            known_as = peer.enb
            self.mme.received(peer, data, ppid, trio.current_time())
            if peer.enb is not known_as:
                self.on_peers_change()
            # A flood stands back for a few turns, which lets a healthy peer keep up. Nobody waits for a slow one.
            long = self.pump()
            for _ in range(_TURNS_TO_DRAIN):
                if not (long := [outbox for outbox in long if outbox.octets > _BUSY_OCTETS]):
                    break
                await trio.lowlevel.checkpoint()
