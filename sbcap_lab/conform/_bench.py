"""What all suites stand on: waiting, and the verifiers that cases share."""

import random
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import trio

from sbcap._tasks import close_politely
from sbcap.cbs import SerialNumber
from sbcap.sctp import Association, Endpoint, SctpError, Transport

from .._describe import label_of
from .._differences import differences, show
from ..lint import encoding_faults
from ._case import Check, FailedError
from ._wire import Got, Match, Record, Wire

T = TypeVar("T")

TEST_ID, ETWS_TEST_ID = 4380, 4355
_REDIAL_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class Times:
    timeout: float = 5
    """For what must come."""
    wait: float = 0.25
    """For what must not, once all else has."""
    patience: float = 30
    """For a node to connect, or to come back."""


class Bench(ABC):
    node: str
    """What is tested, as the diagrams name it."""

    def __init__(self, transport: Transport, nursery: trio.Nursery, times: Times) -> None:
        self.times, self.record = times, Record()
        self.checks: list[Check] = []
        self._transport, self._nursery = transport, nursery
        self._wires: list[Wire] = []
        self._serial = random.randrange(16384)

    @abstractmethod
    async def connect(self, first: bool) -> None:
        """Bring up whatever is down. Raises `SctpError`."""

    @abstractmethod
    async def tidy(self) -> None:
        """Stop what the case has started, and undo what it has changed."""

    @property
    @abstractmethod
    def unstopped(self) -> list[str]:
        """Warnings that may be on air still."""

    @property
    def lost(self) -> str | None:
        """How the node has ended an association, if it has."""
        return next((f"{w.name}: {w.ended}" for w in self._wires if w.ended and not w.let_go), None)

    def longest_case(self, timeouts: int) -> float:
        return timeouts * self.times.timeout + 2 * self.times.patience

    def begin(self) -> None:
        self._wires, self.checks = [wire for wire in self._wires if not wire.ended], []
        self.record.begin()
        for wire in self._wires:
            wire.inbox.clear()

    def hang_up(self) -> None:
        for wire in self._wires:
            wire.abort()

    async def aclose(self) -> None:
        async with trio.open_nursery() as nursery:
            for wire in self._wires:
                nursery.start_soon(close_politely, wire.association)

    def wire(self, association: Association, protocol: str, name: str) -> Wire:
        self._wires.append(wire := Wire(association, protocol, name, self.node, self.record))
        self._nursery.start_soon(wire.listen)
        return wire

    async def call(self, endpoint: Endpoint, protocol: str, name: str) -> Wire:
        return self.wire(await self._transport.connect(endpoint), protocol, name)

    async def keep_trying(self, attempt: Callable[[], Awaitable[T]]) -> T:
        deadline = trio.current_time() + self.times.patience
        while True:
            try:
                return await attempt()
            except SctpError:
                if trio.current_time() >= deadline:
                    raise
            await trio.sleep(_REDIAL_SECONDS)

    def serial(self) -> int:
        """From a random start, so that a handset or an eNB does not take it for one of an earlier run."""
        self._serial = (self._serial + 1) % 16384
        return int(SerialNumber.of(self._serial >> 4, self._serial & 15))

    # Waiting

    async def until(self, condition: Callable[[], T], seconds: float | None = None) -> T:
        """The condition's value, once that is true or the time is up. It is tried after each PDU."""
        with trio.move_on_after(self.times.timeout if seconds is None else seconds):
            while not (value := condition()):
                await self.record.changed.wait()
            return value
        return condition()

    async def receive(self, wire: Wire, match: Match, seconds: float | None = None) -> Got | None:
        found = await self.until(lambda: wire.take(match) or wire.ended, seconds)
        return found if isinstance(found, Got) else None

    # Verifiers. Each notes what it expected and found, and raises `FailedError` if those differ.

    def check(self, holds: object, expected: str, actual: object) -> None:
        if not holds:
            raise FailedError(expected, str(actual))
        self.checks.append(Check(expected, str(actual)))

    async def expect(self, wire: Wire, expected: str, match: Match) -> Got:
        if not (got := await self.receive(wire, match)):
            raise self.missed(wire, expected)
        self.check(True, expected, got)
        return got

    def missed(self, wire: Wire, expected: str) -> FailedError:
        others = f"; only {', '.join(map(str, wire.inbox[:3]))}" if wire.inbox else ""
        waited = f"none within {self.times.timeout:g} s"
        return FailedError(expected, f"the association ended: {wire.ended}" if wire.ended else waited + others)

    async def expect_none(self, wires: Iterable[Wire], unwanted: str, match: Match = lambda got: True) -> None:
        wires = list(wires)
        found = await self.until(
            lambda: next((f"{got} at {wire.name}" for wire in wires if (got := wire.take(match))), None),
            self.times.wait,
        )
        self.check(not found, f"no {unwanted}", found or "none")

    def expect_fields(self, got: Got, **expected: object) -> None:
        """None for one that must be absent."""
        self.expect_values(expected, {name: got[name] for name in expected})

    def expect_values(self, expected: Mapping[str, Any], actual: Mapping[str, Any]) -> None:
        for difference in differences(expected, actual):
            name, (due, found) = label_of(difference.field), difference.shown()
            raise FailedError(f"{name}: {due}", f"{name}: {found}")
        words = "; ".join(f"{label_of(name)}: {show(value)}" for name, value in expected.items())
        self.check(True, words, "the same")

    def expect_well_formed(self, got: Got) -> None:
        faults = [text for _, text in encoding_faults(got.data, got.reading)]
        expected = f"{got.reading.name} in valid PER, its IEs complete, in order and with their criticalities"
        self.check(not faults, expected, "; ".join(faults[:3]) or "so it is")
