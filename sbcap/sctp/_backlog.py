"""A listener whose associations are set up elsewhere and wait here to be accepted."""

from collections import deque
from collections.abc import Callable

import trio
from trio.lowlevel import ParkingLot

from ._endpoint import Endpoint
from ._interface import Association, Listener, Timers

BACKLOG = 4096


class Backlog(Listener):
    def __init__(self, endpoint: Endpoint, timers: Timers, on_close: Callable[[], object]) -> None:
        self.endpoint, self.timers = endpoint, timers
        self._on_close = on_close
        self._waiting: deque[Association] = deque()
        self._changed = ParkingLot()
        self._closed = False

    def offer(self, association: Association) -> None:
        if len(self._waiting) >= BACKLOG:
            association.abort()
        else:
            self._waiting.append(association)
            self._changed.unpark_all()

    async def accept(self) -> Association:
        await trio.lowlevel.checkpoint()
        while not self._waiting:
            if self._closed:
                raise trio.ClosedResourceError("the listener is closed")
            await self._changed.park()
        return self._waiting.popleft()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            while self._waiting:
                self._waiting.pop().abort()
            self._on_close()
            self._changed.unpark_all()

    async def aclose(self) -> None:
        self.close()
        await trio.lowlevel.checkpoint()
