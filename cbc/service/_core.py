"""What the parts of the service share: the clock, the store's thread, the audit trail and the event stream."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar, TypeVarTuple

import trio
from prometheus_client import CollectorRegistry, Counter, Histogram

from ..store import AuditEntry, Store
from ._journal import Journal

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
Event = tuple[str, dict[str, Any]]

_MAX_EVENTS = 1000
_MAX_UNWRITTEN = 100_000


@dataclass(frozen=True)
class Environment:
    """What a test on a virtual clock replaces."""

    now: Callable[[], float] = time.time
    threads: bool = True
    rng: random.Random = field(default_factory=random.Random)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self.intake = Counter("sbcap_intake", "Alerts asked for, by what came of it", ["action"], registry=registry)
        self.requests = Counter(
            "sbcap_peer_requests", "Requests to peers", ["peer", "kind", "outcome"], registry=registry
        )
        self.restarts = Counter(
            "sbcap_enb_restarts", "Restart indications, duplicates apart", ["peer"], registry=registry
        )
        self.commit = Histogram("sbcap_intake_seconds", "From a request to its commit", registry=registry)


class Core:
    def __init__(self, store: Store, environment: Environment) -> None:
        self.store, self.now, self.rng = store, environment.now, environment.rng
        self.metrics, self.journal = Metrics(), Journal()
        self.unwritten: list[AuditEntry] = []
        self.dropped_entries = 0
        self.stirred = trio.Event()
        """Set when there is progress to store."""
        self.has_threads = environment.threads
        self._store_thread, self._glances = trio.CapacityLimiter(1), trio.CapacityLimiter(4)
        self._listeners: set[trio.MemorySendChannel[Event]] = set()

    async def ask(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call the store. Once begun, the call is finished even if the caller is cancelled."""
        return await self.compute(query, *arguments, limiter=self._store_thread)

    async def glance(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """A small read that waits for no write. From a file it is quicker than a thread."""
        if not self.store.is_shared:
            return query(*arguments)
        return await self.compute(query, *arguments, limiter=self._glances)

    async def apart(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """In a thread of its own, for the lease and the turn, which no crowd of requests may hold up.

        A caller that is cancelled leaves it running, so that a silent database does not draw out a term's end.
        """
        if self.has_threads:
            limiter = trio.CapacityLimiter(1)
            return await trio.to_thread.run_sync(query, *arguments, abandon_on_cancel=True, limiter=limiter)
        return await self.compute(query, *arguments)

    async def compute(
        self, work: Callable[[*Arguments], T], *arguments: *Arguments, limiter: trio.CapacityLimiter | None = None
    ) -> T:
        if self.has_threads:
            return await trio.to_thread.run_sync(work, *arguments, limiter=limiter)
        await trio.lowlevel.checkpoint()
        return work(*arguments)

    def record(self, actor: str, action: str, alert_id: str | None = None, **detail: Any) -> None:
        """For the audit log, which gets it with the next progress."""
        if len(self.unwritten) < _MAX_UNWRITTEN:
            self.unwritten.append(AuditEntry(self.now(), actor, action, alert_id, detail))
        else:
            self.dropped_entries += 1
        self.stirred.set()

    def publish(self, kind: str, data: dict[str, Any]) -> None:
        """A listener that has fallen behind is cut off, so that it knows to read the state afresh."""
        for listener in list(self._listeners):
            try:
                listener.send_nowait((kind, data))
            except trio.WouldBlock:
                self._listeners.remove(listener)
                listener.close()

    @contextmanager
    def listen(self) -> Iterator[trio.MemoryReceiveChannel[Event]]:
        send, receive = trio.open_memory_channel[Event](_MAX_EVENTS)
        self._listeners.add(send)
        try:
            yield receive
        finally:
            self._listeners.discard(send)
