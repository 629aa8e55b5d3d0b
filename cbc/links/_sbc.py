"""An SBc-AP link on a transport: the tasks around one `Exchanges`."""

import inspect
import logging
import math
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

import trio
from trio.lowlevel import ParkingLot

from sbcap._tasks import background_tasks, close_politely
from sbcap.identities import CellList
from sbcap.protocols import Message, Reading, sbc_ap
from sbcap.sctp import Association, AssociationEndedError, Endpoint, MessageTooLargeError, Transport

from ._delivery import Delivery, GatheredIndications
from ._exchange import Exchange, Exchanges, LinkError, Request, Response

_log = logging.getLogger(__name__)

_Watcher = Callable[[Reading, Message | None], object]
_MAX_WAITS = 30
_MAX_ODDITIES = 1000
_LINKS_AT_ONCE = 8
_readers = trio.lowlevel.RunVar[trio.Semaphore | None]("readers", None)


async def _share_the_processor() -> None:
    """Let only a few links read at a time, so that a flood of indications does not hold up the API.

    This sets no order. It only bounds how much reading is runnable beside other tasks.
    """
    if not (readers := _readers.get()):
        readers = trio.Semaphore(_LINKS_AT_ONCE)
        _readers.set(readers)
    async with readers:
        pass


@asynccontextmanager
async def open_link(transport: Transport, endpoint: Endpoint, *, timeout: float = 5.0) -> AsyncIterator["SbcLink"]:
    """Connect to an MME for the length of the block. Raises `SctpError` if that fails.

    `timeout` is the seconds that the MME has for each response; TS 29.168 sets none.
    """
    if not 0 < timeout < math.inf:
        raise ValueError(f"the timeout must be above 0 seconds, not {timeout}")
    async with link_over(await transport.connect(endpoint), timeout) as link:
        yield link


@asynccontextmanager
async def link_over(association: Association, timeout: float, name: str | None = None) -> AsyncIterator["SbcLink"]:
    """Use an association that is already up as a link, and close it at the end of the block."""
    link = SbcLink(association, timeout, name or f"MME {association.peer}")
    try:
        async with background_tasks() as nursery:
            for task in link._receive, link._send, link._keep_time:
                nursery.start_soon(task)
            yield link
    finally:
        link._lose("the link was closed")
        await close_politely(association)


class SbcLink:
    """One association with an MME, made by `open_link`. Any number of tasks may use it at once."""

    def __init__(self, association: Association, timeout: float, name: str) -> None:
        self._name = name
        self._oddities: Counter[str] = Counter()
        self._association = association
        self._exchanges = Exchanges(timeout)
        self._waiting: dict[Exchange, Callable[[Response | LinkError], object]] = {}
        self._watchers: dict[object, _Watcher] = {}
        self._to_send = ParkingLot()
        self._timer = trio.CancelScope()
        self._on_pdu: Callable[[bytes, bool, str | None, tuple[int, int] | None], None] = lambda *_: None
        self._lost = trio.Event()
        self._why_lost = ""

    async def request(self, request: Request) -> Response:
        """Send a request, and return the MME's response, which may be a refusal. Raises `LinkError` if none comes."""
        await trio.lowlevel.checkpoint_if_cancelled()
        concluded = trio.Event()
        exchange = self._submit(request, lambda _: concluded.set())
        try:
            await concluded.wait()
        finally:
            self._exchanges.withdraw(exchange, trio.current_time())
            self._step()
        assert exchange.outcome is not None
        if isinstance(exchange.outcome, LinkError):
            raise exchange.outcome
        return exchange.outcome

    def _submit(self, request: Request, on_outcome: Callable[[Response | LinkError], object]) -> Exchange:
        """Queue a request without waiting, so that requests go in the order of the calls."""
        exchange = self._exchanges.submit(request, trio.current_time())
        self._waiting[exchange] = on_outcome
        self._step()
        return exchange

    async def deliver(self, request: Request, *, wait: float = 1.0) -> Delivery:
        """Send a request, await its response, and then gather its indications.

        None is marked as the last, so this ends when every cell that the request names is reported, or
        none has come for `wait` seconds, or after 30 times that.
        """
        if not 0 <= wait < math.inf:
            raise ValueError(f"the wait must be 0 seconds or more, not {wait}")
        gathered = GatheredIndications(request)
        quiet = trio.CancelScope()
        problems = []
        unreported = set(request.warning_area) if isinstance(request.warning_area, CellList) else None

        def watch(reading: Reading, message: Message | None) -> None:
            if gathered.add(reading, message):
                if quiet.deadline < math.inf:
                    quiet.deadline = trio.current_time() + wait
                if unreported and len(gathered.cells) >= len(unreported) and unreported <= gathered.cells.keys():
                    quiet.cancel()

        with self._watching(watch):
            response = await self.request(request)
            if response.cause is sbc_ap.Cause.MESSAGE_ACCEPTED and request.send_indication:
                quiet.deadline = trio.current_time() + wait
                with trio.move_on_after(_MAX_WAITS * wait) as overall, quiet:
                    problems.append(f"the link was lost while indications were awaited: {await self.wait_lost()}")
                if overall.cancelled_caught and wait:
                    problems.append(f"indications were still coming after {_MAX_WAITS * wait:g} s")
        return Delivery(
            request, response, gathered.cells, tuple(gathered.empty_enbs), (*gathered.unreadable, *problems)
        )

    @contextmanager
    def subscribe(self, callback: Callable[[Message], object]) -> Iterator[None]:
        """Within the block, hear of each message that answers no request: indications and late responses.

        The callback must not wait: start a task for that. What it raises is logged, and does not end the link.
        """
        if inspect.iscoroutinefunction(callback):
            raise TypeError("the callback must not be async: have it call nursery.start_soon")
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
        while self._exchanges.outcomes:
            exchange = self._exchanges.outcomes.popleft()
            assert exchange.outcome is not None
            self._waiting.pop(exchange)(exchange.outcome)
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
            fields = reading.fields
            pair = (fields["message_id"], fields["serial"]) if fields.keys() >= {"message_id", "serial"} else None
            self._on_pdu(received.data, False, reading.name, pair)
            self._step()
            if reading.problems:
                self._note(reading.summary)
            if received.ppid != sbc_ap.PPID:
                self._note(f"it sends PPID {received.ppid}, not {sbc_ap.PPID}")
            for watcher in list(self._watchers.values()):
                try:
                    watcher(reading, message)
                except Exception:
                    _log.exception("%s: a subscriber failed on %s", self._name, reading.name)
            if message:
                await _share_the_processor()

    def _note(self, oddity: str, level: int = logging.WARNING) -> None:
        """Log it the first time, the tenth, the hundredth and so on."""
        if len(self._oddities) > _MAX_ODDITIES:
            self._oddities.clear()
        self._oddities[oddity] += 1
        if (times := str(self._oddities[oddity])).rstrip("0") == "1":
            _log.log(level, "%s: %s%s", self._name, oddity, "" if times == "1" else f" ({times} times)")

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
            else:
                if isinstance(item, Exchange):
                    self._on_pdu(item.data, True, item.request.name, item.key[1])
                else:
                    self._on_pdu(item, True, sbc_ap.ErrorIndication.declaration.name, None)

    async def _keep_time(self) -> None:
        while True:
            with trio.CancelScope(deadline=self._exchanges.deadline) as self._timer:
                await trio.sleep_forever()
            self._exchanges.expire(trio.current_time())
            self._step()
