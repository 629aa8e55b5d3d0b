"""A link to a BSC over CBSP, or to an RNC over SABP.

Neither protocol has a transaction id, and some answers name no message. So one request goes at a time, and its
answer is the next COMPLETE or FAILURE of its procedure, or Error Indication, that names no other message. A request
that was given up may still be answered, so for a while it has the first claim to any answer that fits it.
"""

import logging
import math
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

import trio

from sbcap._tasks import background_tasks
from sbcap.protocols import Message, Reading, cbsp, inspect, judge, sabp
from sbcap.sctp import Transport
from sbcap.tcp import Connection, PduStream, TcpError, Url

from ._exchange import LinkError, NoAnswerError

_log = logging.getLogger(__name__)

_SILENCES = 3
"""So many timeouts in a row end the link."""
_LATE_TIMEOUTS = 10
"""A late answer is expected for so many timeouts."""
_MAX_OVERDUE = 16
"""Late answers are expected to at most so many requests."""
_MAX_LOGGED = 20
_ERRORS = cbsp.ErrorIndication, sabp.ErrorIndication


@asynccontextmanager
async def open_controller(
    transport: Transport,
    url: Url | str,
    *,
    timeout: float = 5.0,
    dialect: cbsp.Dialect | None = None,
    on_message: Callable[[Message], object] = lambda _: None,
) -> AsyncIterator["ControllerLink"]:
    """Connect to `cbsp://HOST` or `sabp://HOST` for the length of the block. Raises `TcpError` if that fails.

    `on_message` hears of what answers no request, such as a restart. It must not wait.
    """
    url = Url.parse(str(url), "cbsp", "sabp")
    if not 0 < timeout < math.inf:
        raise ValueError(f"the timeout must be above 0 seconds, not {timeout}")
    connection = await transport.tcp.connect(url.address, timeout)
    link = ControllerLink(connection, (dialect or cbsp.Dialect()) if url.scheme == "cbsp" else None, timeout)
    link._on_message = on_message
    async with link._running():
        yield link


class ControllerLink:
    """One connection, made by `open_controller`. Any number of tasks may use it at once."""

    def __init__(self, connection: Connection, dialect: cbsp.Dialect | None, timeout: float) -> None:
        """The link speaks CBSP in this dialect, or SABP if there is none."""
        self._dialect = dialect
        self._timeout = timeout
        self._stream = PduStream(connection, cbsp.size_of if dialect else sabp.size_of)
        self._inspect = partial(cbsp.inspect, dialect=dialect) if dialect else partial(inspect, protocol="sabp")
        self._on_message: Callable[[Message], object] = lambda _: None
        self._on_pdu: Callable[[bytes, bool, Reading], object] = lambda *_: None
        self._turn = trio.StrictFIFOLock()
        self._lost = trio.Event()
        self._answered = trio.Event()
        self._asked: Message | None = None
        self._answer: Reading | None = None
        self._overdue: deque[tuple[Message, float]] = deque(maxlen=_MAX_OVERDUE)
        self._why_lost = ""
        self._silences = 0
        self._logged = 0

    async def request(self, request: Message) -> Message:
        """Send a request, and return its COMPLETE, FAILURE or Error Indication. Raises `LinkError` if none comes."""
        if isinstance(request, cbsp.CbspMessage) != bool(self._dialect):
            raise ValueError(f"{request.name} is of {request.protocol.upper()}, which this link does not speak")
        async with self._turn:
            if self._why_lost:
                raise LinkError(self._why_lost, sent=False)
            self._asked = request
            self._answer = None
            self._answered = trio.Event()
            try:
                with trio.move_on_after(self._timeout):
                    await self._send(request)
                    await self._answered.wait()
            finally:
                self._asked = None
                if not self._answer:
                    self._await_late(request)
            return self._outcome()

    async def wait_lost(self) -> str:
        """Wait until the connection ends, and say why it did."""
        await self._lost.wait()
        return self._why_lost

    def _await_late(self, request: Message) -> None:
        self._overdue.append((request, trio.current_time() + _LATE_TIMEOUTS * self._timeout))

    def _answers(self, reading: Reading) -> bool:
        """Return whether this answers the request that is waiting. A late answer to the very same question does."""
        while self._overdue and self._overdue[0][1] < trio.current_time():
            self._overdue.popleft()
        asked = self._asked if self._asked and not self._answer and _answers(reading, self._asked) else None
        for index, (earlier, _) in enumerate(self._overdue):
            if _answers(reading, earlier) and _fits(reading, earlier):
                del self._overdue[index]
                if asked and _question(asked) == _question(earlier):
                    self._await_late(asked)
                    return True
                return False
        return asked is not None

    def _outcome(self) -> Message:
        self._silences = 0 if self._answer else self._silences + 1
        if self._answer and isinstance(self._answer.message, Message):
            return self._answer.message
        if self._answer or self._why_lost:
            raise LinkError(
                f"unusable answer: {self._answer.error}" if self._answer else f"no answer: {self._why_lost}"
            )
        if self._silences >= _SILENCES:
            self._lose(f"it has not answered {_SILENCES} requests in a row")
        raise NoAnswerError(f"no answer in {self._timeout:g} s")

    @asynccontextmanager
    async def _running(self) -> AsyncIterator[trio.Nursery]:
        try:
            async with background_tasks() as nursery:
                nursery.start_soon(self._receive)
                yield nursery
        finally:
            self._lose("the link was closed")

    def _lose(self, reason: str) -> None:
        self._why_lost = self._why_lost or reason
        self._stream.connection.abort()
        self._lost.set()
        self._answered.set()

    async def _send(self, message: Message) -> None:
        dialect = self._dialect
        data = message.encode(dialect) if dialect and isinstance(message, cbsp.CbspMessage) else message.encode()
        self._on_pdu(data, True, Reading(message.protocol, (), None, message.name, message, message.fields()))
        try:
            await self._stream.send(data)
        except TcpError as error:
            self._lose(str(error))

    async def _receive(self) -> None:
        while True:
            try:
                data = await self._stream.receive()
            except TcpError as error:
                return self._lose(str(error))
            self._on_pdu(data, False, reading := self._inspect(data))
            verdict = judge(reading, strict=False)
            if reading.problems and (logged := self._logged + 1) <= _MAX_LOGGED:
                self._logged = logged
                _log.warning("%s: %s", self._stream.connection.peer, reading.summary)
            if self._answers(reading):
                self._answer = reading
                self._answered.set()
            elif verdict.message:
                self._on_message(verdict.message)
            if verdict.reply and not self._dialect:  # in CBSP only a BSC sends an Error Indication
                with trio.move_on_after(self._timeout):
                    await self._send(verdict.reply)

    async def _keep_alive(self, seconds: int) -> None:
        while not self._why_lost:
            await trio.sleep(seconds)
            with suppress(LinkError):
                await self.request(cbsp.KeepAlive(period=seconds))


def _answers(reading: Reading, request: Message) -> bool:
    asked = request.fields()
    procedure, _, outcome = (reading.name or "").upper().replace("-", " ").rpartition(" ")
    own = procedure == request.name.upper().replace("-", " ") and outcome in ("COMPLETE", "FAILURE")
    same = all(reading.fields[name] == asked.get(name) for name in reading.fields.keys() & {"message_id", "serial"})
    return same and (own or isinstance(reading.message, _ERRORS))


def _fits(reading: Reading, request: Message) -> bool:
    """Return whether an answer's channel and first cell, where it names them, are those of the request."""
    said = reading.fields
    asked = request.fields()
    if "channel" in said and said["channel"] != asked.get("channel"):
        return False
    lists = (said.get(name) for name in ("completed", "failures", "loads", "cells", "areas"))
    if (first := next((entries[0] for entries in lists if entries), None)) is None:
        return True
    if "areas" in asked:
        return getattr(first, "area", first) in asked["areas"]
    return any(_may_meet(getattr(first, "cell", first), cell) for cell in asked.get("cells", ()))


def _may_meet(one: cbsp.CellId, other: cbsp.CellId) -> bool:
    parts = (one.ci, other.ci), (one.lac, other.lac), (one.plmn, other.plmn)
    return all(a is None or b is None or a == b for a, b in parts)


def _question(request: Message) -> list[Any]:
    fields = request.fields()
    return [request.name, *map(fields.get, ("message_id", "serial", "old_serial", "channel", "cells", "areas"))]
