"""Receiving with a delay that can be changed."""

from collections import deque
from collections.abc import Callable

import trio

from sbcap.sctp import Association, AssociationEndedError, Received

_MAX_OCTETS = 8 << 20


class Inbox:
    """Each message is late by the delay, not by the sum of those before it. A cancelled `receive` loses nothing.

    What came before an orderly shutdown still arrives. An abort loses it.
    """

    __slots__ = "_association", "_delay", "_held", "_octets", "_waiting"

    def __init__(self, association: Association, delay: Callable[[], float]) -> None:
        self._association, self._delay = association, delay
        self._held: deque[tuple[float, float, Received]] | None = None
        """With when it came, and the delay then."""
        self._octets = 0
        self._waiting: trio.CancelScope | None = None

    def stir(self) -> None:
        """The delay has changed. Nothing waits longer than the new one."""
        if self._waiting:
            self._waiting.cancel()

    def abort(self) -> None:
        self._held, self._octets = None, 0
        self._association.abort()
        self.stir()

    async def receive(self) -> Received:
        while True:
            if not (held := self._held):
                received = await self._association.receive()
                if not self._delay():
                    return received
                held = self._held = deque()
                self._hold(held, received)
            with trio.move_on_at(self._due(held)) as self._waiting:
                await self._fill(held)
            if held is self._held and self._due(held) <= trio.current_time():
                *_, received = held.popleft()
                self._octets -= len(received.data) + 100
                return received

    def _due(self, held: deque[tuple[float, float, Received]]) -> float:
        came, delay, _ = held[0]
        return came + min(delay, self._delay())

    async def _fill(self, held: deque[tuple[float, float, Received]]) -> None:
        try:
            while self._octets < _MAX_OCTETS:
                self._hold(held, await self._association.receive())
        except AssociationEndedError as end:
            if not end.orderly:
                raise
        await trio.sleep_forever()

    def _hold(self, held: deque[tuple[float, float, Received]], received: Received) -> None:
        held.append((trio.current_time(), self._delay(), received))
        self._octets += len(received.data) + 100
