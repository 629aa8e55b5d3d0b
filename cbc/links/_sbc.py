"""An SBc-AP link on a transport: the tasks around one `Exchanges`."""

import logging
import math
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

import trio
from trio.lowlevel import ParkingLot

from sbcap._tasks import background_tasks
from sbcap.identities import CellList
from sbcap.protocols import Message, Reading, sbc_ap
from sbcap.sctp import Association, AssociationEndedError, Endpoint, MessageTooLargeError, Transport

from ._delivery import Delivery, Evidence
from ._exchange import Exchange, Exchanges, LinkError, Request, Response

_log = logging.getLogger(__name__)

_Watcher = Callable[[Reading, Message | None], object]
_MAX_WAITS = 30


@asynccontextmanager
async def open_link(transport: Transport, endpoint: Endpoint, *, timeout: float = 5.0) -> AsyncIterator["SbcLink"]:
    """Connect to an MME for the length of the block. Raises `SctpError` if that fails.

    `timeout` is the seconds that the MME has for each response; TS 29.168 sets none.
    """
    if not 0 < timeout < math.inf:
        raise ValueError(f"the timeout must be above 0 seconds, not {timeout}")
    async with await transport.connect(endpoint) as association, background_tasks() as nursery:
        link = SbcLink(association, timeout)
        for task in link._receive, link._send, link._keep_time:
            nursery.start_soon(task)
        try:
            yield link
        finally:
            link._lose("the link was closed")


class SbcLink:
    """One association with an MME, made by `open_link`. Any number of tasks may use it at once."""

    def __init__(self, association: Association, timeout: float) -> None:
        self._association = association
        self._exchanges = Exchanges(timeout)
        self._waiting: dict[Exchange, trio.Event] = {}
        self._watchers: dict[object, _Watcher] = {}
        self._to_send = ParkingLot()
        self._timer = trio.CancelScope()
        self._lost = trio.Event()
        self._why_lost = ""

    async def request(self, request: Request) -> Response:
        """The MME's response, which may be a refusal. Raises `LinkError` if there is none to be had."""
        await trio.lowlevel.checkpoint_if_cancelled()
        exchange = self._exchanges.submit(request, trio.current_time())
        settled = self._waiting[exchange] = trio.Event()
        try:
            self._step()
            await settled.wait()
        finally:
            del self._waiting[exchange]
            self._exchanges.withdraw(exchange, trio.current_time())
            self._step()
        assert exchange.outcome is not None
        if isinstance(exchange.outcome, LinkError):
            raise exchange.outcome
        return exchange.outcome

    async def deliver(self, request: Request, *, wait: float = 1.0) -> Delivery:
        """As `request`, then gather indications.

        None is marked as the last, so this ends when every cell that the request names is reported, or
        none has come for `wait` seconds, or after 30 times that.
        """
        evidence, quiet = Evidence(request), trio.CancelScope()
        unreported = set(request.warning_area) if isinstance(request.warning_area, CellList) else None

        def watch(reading: Reading, message: Message | None) -> None:
            if evidence.add(reading, message):
                if quiet.deadline < math.inf:
                    quiet.deadline = trio.current_time() + wait
                if unreported and len(evidence.cells) >= len(unreported) and unreported <= evidence.cells.keys():
                    quiet.cancel()

        with self._watching(watch):
            response = await self.request(request)
            if response.cause is sbc_ap.Cause.MESSAGE_ACCEPTED and request.send_indication:
                quiet.deadline = trio.current_time() + wait
                with trio.move_on_after(_MAX_WAITS * wait), quiet:
                    await self._lost.wait()
        return Delivery(request, response, evidence.cells, tuple(evidence.empty_enbs), tuple(evidence.unreadable))

    @contextmanager
    def subscribe(self, callback: Callable[[Message], object]) -> Iterator[None]:
        """Within the block, hear of each message that answers no request: indications and late responses."""
        with self._watching(lambda _, message: message and callback(message)):
            yield

    async def wait_lost(self) -> str:
        """Wait until the association ends, and say why it did."""
        await self._lost.wait()
        return self._why_lost

    @contextmanager
    def _watching(self, watcher: _Watcher) -> Iterator[None]:
        self._watchers[key := object()] = watcher
        try:
            yield
        finally:
            del self._watchers[key]

    def _step(self) -> None:
        while self._exchanges.settled:
            if (exchange := self._exchanges.settled.popleft()) in self._waiting:
                self._waiting[exchange].set()
        self._timer.deadline = self._exchanges.deadline
        if self._exchanges.outbox:
            self._to_send.unpark_all()

    def _lose(self, reason: str) -> None:
        self._why_lost = self._why_lost or reason
        self._exchanges.lost(reason)
        self._lost.set()
        self._step()

    async def _receive(self) -> None:
        while True:
            try:
                received = await self._association.receive()
            except AssociationEndedError as end:
                return self._lose(str(end))
            reading, message = self._exchanges.received(received.data, trio.current_time())
            self._step()
            if reading.problems:
                _log.warning("MME %s: %s", self._association.peer, reading.summary)
            for watcher in list(self._watchers.values()):
                watcher(reading, message)

    async def _send(self) -> None:
        outbox = self._exchanges.outbox
        while True:
            while not outbox:
                await self._to_send.park()
            item = outbox.popleft()
            try:
                await self._association.send(item.data if isinstance(item, Exchange) else item, sbc_ap.PPID)
            except AssociationEndedError:
                return  # `_receive` finds out too, once it has read all that came before
            except MessageTooLargeError as error:
                if isinstance(item, Exchange):
                    self._exchanges.not_sent(item, str(error), trio.current_time())
                    self._step()

    async def _keep_time(self) -> None:
        while True:
            with trio.CancelScope(deadline=self._exchanges.deadline) as self._timer:
                await trio.sleep_forever()
            self._exchanges.expire(trio.current_time())
            self._step()
