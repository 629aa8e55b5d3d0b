"""Receiving with a delay that can be changed."""

from collections import deque
from collections.abc import Callable

import trio

from sbcap.sctp import Association, Received

_MAX_OCTETS = 8 << 20


class Inbox:
    """Each message is late by the delay, not by the sum of those before it. A cancelled `receive` loses nothing."""

    __slots__ = "_association", "_delay", "_held", "_octets"

    def __init__(self, association: Association, delay: Callable[[], float]) -> None:
        self._association, self._delay = association, delay
        self._held: deque[tuple[float, Received]] | None = None
        self._octets = 0

    async def receive(self) -> Received:
        if not self._held:
            received = await self._association.receive()
            if not self._delay():
                return received
            self._held = deque()
            self._hold(self._held, received)
        with trio.move_on_at(self._held[0][0]):
            while self._octets < _MAX_OCTETS:
                self._hold(self._held, await self._association.receive())
            await trio.sleep_forever()
        _, received = self._held.popleft()
        self._octets -= len(received.data) + 100
        return received

    def _hold(self, held: deque[tuple[float, Received]], received: Received) -> None:
        held.append((trio.current_time() + self._delay(), received))
        self._octets += len(received.data) + 100
