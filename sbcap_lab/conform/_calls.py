"""For a node that calls us."""

import trio

from sbcap.sctp import Association, Listener, SctpError

_BACKLOG = 1000


class Calls:
    def __init__(self, listener: Listener, nursery: trio.Nursery) -> None:
        self.endpoint = listener.endpoint
        self._tell, self._calls = trio.open_memory_channel[Association](_BACKLOG)
        nursery.start_soon(self._accept, listener)

    async def _accept(self, listener: Listener) -> None:
        async with listener:
            while True:
                await self._tell.send(await listener.accept())

    async def next(self, seconds: float, who: str) -> Association:
        with trio.move_on_after(seconds):
            return await self._calls.receive()
        raise SctpError(f"no {who} has called {self.endpoint} within {seconds:g} s")
