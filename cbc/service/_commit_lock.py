"""Changing the alerts one at a time, and keeping up with what other CBCs change."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import trio

from ..store import StoreError
from ._core import Core
from ._live import LiveAlerts

_log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1


class CommitLock:
    """Whoever changes the alerts holds this lock. On a shared store it also keeps other CBCs out."""

    def __init__(self, core: Core, live: LiveAlerts) -> None:
        self.store_is_away = False
        self._core = core
        self._live = live
        self._committing = trio.StrictFIFOLock()
        self._ordinary = trio.StrictFIFOLock()

    @asynccontextmanager
    async def acquire(self, urgent: bool) -> AsyncIterator[None]:
        """Hold the lock. Callers get it in order, but an urgent one waits for one ordinary caller at most.

        The block cannot be cancelled, and knows every alert that any CBC has committed. Raises `StoreError`.
        """
        async with AsyncExitStack() as held:
            if not urgent:
                await held.enter_async_context(self._ordinary)
            await held.enter_async_context(self._committing)
            with trio.CancelScope(shield=True):
                if not self._core.store.is_shared:
                    yield
                    return
                release = await self._core.run_in_own_thread(self._core.store.lock_commits)
                try:
                    await self._live.catch_up()
                    yield
                finally:
                    await self._core.run_in_own_thread(release)

    async def take_over(self, token: int | None) -> None:
        """Hand every alert to delivery. Raises `StoreError`."""
        async with self._committing:
            await self._live.take_over(token)

    async def keep_up(self) -> None:
        """Follow what other CBCs commit, until cancelled."""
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
