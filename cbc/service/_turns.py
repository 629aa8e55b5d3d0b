"""Taking turns to change the alerts, and keeping up with what other CBCs change."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import trio

from ..store import StoreError
from ._core import Core
from ._live import LiveAlerts

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


class Turns:
    def __init__(self, core: Core, live: LiveAlerts) -> None:
        self.store_is_away = False
        self._core, self._live = core, live
        self._committing, self._ordinary = trio.StrictFIFOLock(), trio.StrictFIFOLock()

    @asynccontextmanager
    async def turn(self, urgent: bool) -> AsyncIterator[None]:
        """One at a time and in order, but the urgent wait for one other at most. What is begun is finished.

        The block knows every alert that any CBC has committed. Raises `StoreError`.
        """
        async with AsyncExitStack() as held:
            for lock in [self._committing] if urgent else [self._ordinary, self._committing]:
                await held.enter_async_context(lock)
            with trio.CancelScope(shield=True):
                if not self._core.store.is_shared:
                    yield
                    return
                give_up = await self._core.apart(self._core.store.take_turn)
                try:
                    await self._live.catch_up()
                    yield
                finally:
                    await self._core.apart(give_up)

    async def take_over(self, token: int | None) -> None:
        """Hand every alert to delivery. Raises `StoreError`."""
        async with self._committing:
            await self._live.take_over(token)

    async def keep_up(self) -> None:
        while True:
            await trio.sleep(_POLL_SECONDS)
            try:
                async with self._committing:
                    await self._live.catch_up()
            except StoreError as error:
                if not self.store_is_away:
                    _log.error("%s. Alerts are refused until it is back; what is on air stays", error)
                self.store_is_away = True
            else:
                if self.store_is_away:
                    _log.warning("%s is back", self._core.store.name)
                self.store_is_away = False
