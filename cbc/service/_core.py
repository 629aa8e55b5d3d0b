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
from ._clock import Clock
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
        self.store = store
        self.now = environment.now
        self.clock = Clock(environment.now)
        self.rng = environment.rng
        self.metrics = Metrics()
        self.journal = Journal()
        self.unwritten: list[AuditEntry] = []
        self.dropped_entries = 0
        self.dirty = trio.Event()
        """Set when there is progress to store."""
        self.has_threads = environment.threads
        self._store_thread = trio.CapacityLimiter(1)
        self._small_reads = trio.CapacityLimiter(4)
        self._listeners: set[trio.MemorySendChannel[Event]] = set()

    async def run_in_store_thread(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call the store. Once begun, the call is finished even if the caller is cancelled."""
        return await self.compute(query, *arguments, limiter=self._store_thread)

    async def read_unqueued(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Make a small read that waits for no write. From a file that is quicker without a thread."""
        if not self.store.is_shared:
            return query(*arguments)
        return await self.compute(query, *arguments, limiter=self._small_reads)

    async def run_in_own_thread(self, query: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Call the store for the lease or the commit lock, which no crowd of requests may hold up.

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
        """Add an entry to the audit log. It is stored with the next progress."""
        if len(self.unwritten) < _MAX_UNWRITTEN:
            self.unwritten.append(AuditEntry(self.now(), actor, action, alert_id, detail))
        else:
            self.dropped_entries += 1
        self.dirty.set()

    def publish(self, kind: str, data: dict[str, Any]) -> None:
        """Send an event to each listener.

        A listener that has fallen behind is cut off, so that it knows to read the state afresh.
        """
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
