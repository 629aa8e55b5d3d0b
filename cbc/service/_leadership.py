"""Which of the CBCs on a store is the active one (docs/standby.md).

A term is good for less time than a standby waits, and each counts on its own clock: the holder from before it asks
to renew, the standby from after it has seen that renewal. So two terms never overlap.
"""

import logging
import math
import os
import secrets
import socket
import threading
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import trio

from ..store import Glance, StoreError
from ._commit_lock import CommitLock
from ._core import Core
from ._live import LiveAlerts
from ._peers import Peers

_log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.2
_RENEW_SECONDS = 0.5
_GOOD_SECONDS = 2.5
_TAKEOVER_SECONDS = 3.0
_BUSY_SECONDS = 30
"""For so long the lease is renewed for an event loop that gives no sign of life."""
_LATE_SECONDS = _BUSY_SECONDS + 10
"""A request that was sent so long before the last renewal may yet have been under way when the term ended."""


@dataclass
class _Term:
    """One period in which this CBC holds the lease. Threads share it."""

    token: int
    renewed: tuple[float, float]
    """When the lease was last renewed, by the event loop's clock and by the wall clock."""
    loop_seen: float
    peers: list[dict[str, Any]] = field(default_factory=list)
    over: threading.Event = field(default_factory=threading.Event)


class Leadership:
    def __init__(self, core: Core, peers: Peers, live: LiveAlerts, commit_lock: CommitLock) -> None:
        self.name = f"{socket.gethostname()}/{os.getpid()}/{secrets.token_hex(2)}"
        self._core = core
        self._peers = peers
        self._live = live
        self._commit_lock = commit_lock
        self._lease = core.store.lease
        self._seen: Glance | None = None
        self._seen_since = -math.inf
        self._clock = trio.lowlevel.current_clock().current_time
        self._doubtful: Collection[int] = []
        """Messages of a past term that are yet to be confessed."""
        self._decided = trio.Event()

    @property
    def role(self) -> str:
        return "active" if self._peers.is_active else "standby"

    @property
    def active(self) -> str | None:
        """The name of the active CBC, if one has given a sign of life lately."""
        if self._peers.is_active:
            return self.name
        holder = self._seen.holder if self._seen else None
        return holder if holder != self.name and trio.current_time() < self._seen_since + _GOOD_SECONDS else None

    async def start(self, nursery: trio.Nursery) -> None:
        """Compete for the lease. Return once this CBC is active, or knows that it is not. Raises `StoreError`."""
        if not self._core.store.is_shared:
            self._peers.begin(lambda: True)
            await self._commit_lock.take_over(None)
            await nursery.start(self._peers.drive)
            return
        await self._live.catch_up()
        nursery.start_soon(self._commit_lock.keep_up)
        nursery.start_soon(self._watch)
        await self._decided.wait()

    async def resign(self) -> None:
        """Give up the lease, so that a standby need not wait. The links must have closed."""
        with suppress(StoreError):
            await self._confess()
            if self._live.token is not None:
                await self._core.run_in_own_thread(self._lease.release, self._live.token)

    async def _watch(self) -> None:
        while True:
            with suppress(StoreError):  # `CommitLock.keep_up` tells of that
                await self._confess()
                seen = await self._core.run_in_own_thread(self._lease.glance)
                if seen != self._seen:
                    self._seen = seen
                    self._seen_since = trio.current_time()
                if seen.holder in (None, self.name) or trio.current_time() >= self._seen_since + _TAKEOVER_SECONDS:
                    asked = self._clock(), self._core.now()
                    if (token := await self._core.run_in_own_thread(self._lease.acquire, self.name, seen)) is not None:
                        await self._lead(_Term(token, asked, asked[0]))
            self._decided.set()
            await trio.sleep(_WATCH_SECONDS)

    async def _lead(self, term: _Term) -> None:
        self._peers.begin(partial(self._is_good, term))
        self._tell("cbc.active", term.token, f"{self.name} is the active CBC, in term {term.token}")
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._keep_renewing, term, nursery.cancel_scope)
                nursery.start_soon(self._end_when_lapsed, term, nursery.cancel_scope)
                if self._core.has_threads:
                    nursery.start_soon(self._core.run_in_own_thread, self._renew_while_busy, term)
                try:
                    await self._commit_lock.take_over(term.token)
                except StoreError as error:
                    _log.error("cannot read the alerts: %s", error)
                    nursery.cancel_scope.cancel()
                await nursery.start(self._peers.drive)
                self._decided.set()
        finally:  # also for `resign`, as SIGTERM may be the first thing that a paused CBC hears
            term.over.set()
            since = term.renewed[0] - _LATE_SECONDS
            messages = self._peers.dispatcher.messages.values()
            self._doubtful = [each.id for each in messages if each.is_stop_all or each.written_at > since]
        self._peers.end()
        self._live.stand_by()
        self._tell("cbc.standby", term.token, f"term {term.token} is over, so this CBC has closed its links")

    def _is_good(self, term: _Term) -> bool:
        """Return whether the lease still holds by both clocks. The monotonic one stops while a machine is suspended."""
        age = max(self._clock() - term.renewed[0], self._core.now() - term.renewed[1])
        return age < _GOOD_SECONDS and not term.over.is_set()

    async def _end_when_lapsed(self, term: _Term, scope: trio.CancelScope) -> None:
        while self._clock() < (end := term.renewed[0] + _GOOD_SECONDS):  # noqa: ASYNC110
            await trio.sleep_until(end)
        term.over.set()
        scope.cancel()

    async def _keep_renewing(self, term: _Term, scope: trio.CancelScope) -> None:
        while True:
            term.loop_seen = self._clock()
            term.peers = self._peers.to_json()
            await self._core.run_in_own_thread(self._renew, term)
            if term.over.is_set():
                scope.cancel()
            self._peers.send_requests()
            await trio.sleep(_RENEW_SECONDS)

    def _renew_while_busy(self, term: _Term) -> None:
        """Renew the lease from a thread while the event loop is busy.

        Resuming thousands of alerts holds the event loop for longer than a lease, and would any successor's too.
        """
        while not term.over.wait(_RENEW_SECONDS):
            if 1.5 * _RENEW_SECONDS < self._clock() - term.loop_seen < _BUSY_SECONDS:
                self._renew(term)

    def _renew(self, term: _Term) -> None:
        asked = self._clock(), self._core.now()
        with suppress(StoreError):
            if self._lease.renew(term.token, term.peers):
                term.renewed = max(term.renewed, asked)
            else:
                term.over.set()

    async def _confess(self) -> None:
        if not self._doubtful:
            return
        if await self._core.run_in_own_thread(self._lease.confess, self.name, self._doubtful):
            _log.warning("%d message(s) of the past term may have been late; all is sent again", len(self._doubtful))
        self._doubtful = []

    def _tell(self, action: str, token: int, text: str) -> None:
        _log.log(logging.INFO if self._peers.is_active else logging.WARNING, "%s", text)
        self._core.record("CBC", action, name=self.name, term=token)
        self._core.publish("role", {"role": self.role})
