"""An eNB or a gNB on a transport: it calls an MME or an AMF, sets up, serves it, and calls again when that ends."""

import logging
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace

import trio
from trio.lowlevel import ParkingLot

from sbcap._tasks import background_tasks, close_politely
from sbcap.protocols import Message
from sbcap.sctp import Association, AssociationEndedError, Endpoint, SctpError, Timers, Transport

from .._inbox import Inbox
from ._enb import Enb
from ._gnb import Gnb
from ._link import LinkState, NgLink, S1Link

_log = logging.getLogger(__name__)

SETUP_TIME = 10.0
RETRY_TIME = 1.0
_BACKLOG_PAUSE = 0.1
_SETUPS_AT_ONCE, _ANSWERS_AT_ONCE = 64, 128
_SMALL_NETWORK = 100


def s1_timers(timers: Timers, associations: int) -> Timers:
    """Slower for a large network, whose heartbeats and needless retransmissions would swamp one process."""
    scale = max(1.0, associations / _SMALL_NETWORK)
    rto_min = max(timers.rto_min, min(timers.rto_min * scale, 15.0))
    heartbeat = max(timers.heartbeat, min(timers.heartbeat * scale, 60.0))
    return replace(timers, heartbeat=heartbeat, rto_min=rto_min, rto_max=max(timers.rto_max, rto_min))


class _Lull:
    """Real eNBs work side by side. These share one core, so all go on air before any spends time on its answer."""

    def __init__(self) -> None:
        self._waiting = ParkingLot()
        self._watched = False

    async def wait(self) -> None:
        """The first to come watches for the others to stop coming, and then lets them go, a few in each turn."""
        if self._watched:
            return await self._waiting.park()
        self._watched, seen = True, -1
        try:
            while seen < (seen := len(self._waiting)):
                await trio.lowlevel.checkpoint()
                await trio.lowlevel.checkpoint()
            for _ in range(0, seen, _ANSWERS_AT_ONCE):
                self._waiting.unpark(count=_ANSWERS_AT_ONCE)
                await trio.lowlevel.checkpoint()
        finally:
            self._watched = False
            self._waiting.unpark_all()
        return None


@dataclass
class Route:
    """The way to one MME or AMF, which its nodes share."""

    transport: Transport
    peer: Endpoint
    timers: Timers
    turns: trio.Semaphore = field(default_factory=lambda: trio.Semaphore(_SETUPS_AT_ONCE))
    lull: _Lull = field(default_factory=_Lull)
    logged: set[str | None] = field(default_factory=set)
    """The troubles since a link was last up, or None for that, so that a thousand eNBs do not each say the same."""
    setups_pending: int = 0
    """How many nodes have an association, and await the answer to their setup."""
    setups_answered: int = 0


@asynccontextmanager
async def attach_gnbs(transport: Transport, amfs: Iterable[Endpoint], gnbs: Iterable[Gnb]) -> AsyncIterator[None]:
    """Keep each gNB attached to each AMF. The block is entered once all have done NG Setup; else `SctpError`."""
    peers, nodes = list(amfs), list(gnbs)
    timers = s1_timers(transport.timers, len(peers) * len(nodes))
    async with background_tasks() as nursery:
        await attach_all(nursery, [(Route(transport, amf, timers), nodes) for amf in peers])
        yield


async def attach_all(nursery: trio.Nursery, routes: Sequence[tuple[Route, Sequence[Enb | Gnb]]]) -> None:
    total = sum(len(own) for _, own in routes)
    tell, results = trio.open_memory_channel[SctpError | None](total)
    for route, own in routes:
        for node in own:
            nursery.start_soon(attach, route, node, tell.send_nowait)
    for _ in range(total):
        if failure := await results.receive():
            raise failure


async def attach(route: Route, node: Enb | Gnb, on_first_try: Callable[[SctpError | None], None]) -> None:
    """Until cancelled. `on_first_try` hears once whether the link came up."""
    attachment = _Attachment(route, node, on_first_try)
    node._links.append(attachment.link)
    try:
        while True:
            await attachment.call_and_serve()
            wait = attachment.link.failure and attachment.link.failure.time_to_wait
            await trio.sleep(wait.value if wait else RETRY_TIME)
    finally:
        node._links.remove(attachment.link)


class _Attachment:
    def __init__(self, route: Route, node: Enb | Gnb, on_first_try: Callable[[SctpError | None], None]) -> None:
        self.link = (S1Link if isinstance(node, Enb) else NgLink)(node, self._stir, self._drop)
        self._route, self._node = route, node
        self._on_first_try: Callable[[SctpError | None], None] | None = on_first_try
        self._inbox: Inbox | None = None
        self._association: Association | None = None
        self._idle = trio.CancelScope()

    def _stir(self) -> None:
        self._idle.cancel()

    def _drop(self) -> None:
        if self._inbox:
            self.link.disconnected()
            self._inbox.abort()

    async def call_and_serve(self) -> None:
        self.link.failure = None
        try:
            async with self._route.turns:
                if self._node._detached:
                    return
                association, inbox = await (self._call_patiently() if self._on_first_try else self._call())
            self._report(None)
            await self._serve(association, inbox)
        except SctpError as error:
            self._report(error)
        except Exception:  # a fault of ours ends this association alone
            _log.exception("%s: dropping the association after an internal error", self._node)
        finally:
            await self._hang_up()

    async def _hang_up(self) -> None:
        self.link.disconnected()
        self._inbox = None
        if association := self._association:
            self._association = None
            await close_politely(association)

    async def _call(self) -> tuple[Association, Inbox]:
        """Connect and set up, or raise `SctpError`."""
        route = self._route
        association = self._association = await route.transport.connect(route.peer, timers=route.timers)
        inbox = self._inbox = Inbox(association, lambda: self._node._delay)
        route.setups_pending += 1
        try:
            await self._set_up(association)
        finally:
            route.setups_pending -= 1
        route.setups_answered += 1
        return association, inbox

    async def _call_patiently(self) -> tuple[Association, Inbox]:
        """Call again for as long as the peer turns this node away but is busy with the others.

        A listener whose backlog is full refuses a call just as a closed port does, or aborts it. Open5GS has room
        for five. Only the first try needs this, since its failure ends the whole attachment.
        """
        route = self._route
        deadline = trio.current_time() + SETUP_TIME
        while True:
            answered_before = route.setups_answered
            try:
                return await self._call()
            except SctpError as error:
                if self._node._detached or (self._association and not isinstance(error, AssociationEndedError)):
                    raise
                await self._hang_up()
                await trio.sleep(_BACKLOG_PAUSE)
                if route.setups_answered > answered_before:
                    deadline = trio.current_time() + SETUP_TIME
                elif not route.setups_pending or trio.current_time() > deadline:
                    raise

    async def _set_up(self, association: Association) -> None:
        link = self.link
        if self._node._detached:
            association.abort()
        with trio.move_on_after(SETUP_TIME):
            await self._send(association, [link.connected()])
            while link.state is LinkState.SETTING_UP:
                await self._send(association, link.received((await association.receive()).data, trio.current_time()))
        if link.failure:
            cause = link.failure.cause.name if link.failure.cause is not None else "no cause"
            raise SctpError(f"{self._route.peer} refused {link.INTERFACE} Setup: {cause}")
        if link.state is not LinkState.UP:
            raise SctpError(f"no answer to {link.INTERFACE} Setup from {self._route.peer} in {SETUP_TIME:g} s")

    async def _serve(self, association: Association, inbox: Inbox) -> None:
        while True:
            while news := self.link.news():
                await self._send(association, news)
            received = None
            with trio.CancelScope() as self._idle:
                received = await inbox.receive()
            if received:  # news first, so that the MME hears of things in their order
                messages = self.link.news() + self.link.received(received.data, trio.current_time())
                await self._route.lull.wait()
                await self._send(association, messages)

    def _report(self, error: SctpError | None) -> None:
        route, trouble = self._route, error and str(error)
        if self._on_first_try:
            self._on_first_try(error and SctpError(f"{self._node}: {error}"))
        elif trouble not in route.logged:
            _log.info("%s: %s", self._node, trouble or f"{self.link.INTERFACE} is up again with {route.peer}")
            route.logged = route.logged - {None} | {trouble} if trouble else {None}
        self._on_first_try = None

    async def _send(self, association: Association, messages: Iterable[Message]) -> None:
        for message in messages:
            try:
                association.send_nowait(data := message.encode(), self.link.PPID)
            except trio.WouldBlock:
                await association.send(data, self.link.PPID)
