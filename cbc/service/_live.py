"""The alerts that may still need sending. Every CBC on a store holds them, and the active one delivers them."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ..delivery import Job, Phase, Snapshot, with_remains
from ..planning import Serials, Target
from ..planning._serials import HOLD_SECONDS
from ..store import AlertRecord, AuditEntry, Changes, MessageRecord, Position
from ._core import Core
from ._peers import Peers

_log = logging.getLogger(__name__)


@dataclass
class Live:
    record: AlertRecord
    jobs: list[Job] = field(default_factory=list)
    """Of every revision, until all have finished and are stored."""
    state: str = ""
    """As last published."""

    @property
    def current(self) -> list[Job]:
        latest = {message.id for message in self.record.messages}
        return [job for job in self.jobs if job.id in latest]

    @property
    def is_done(self) -> bool:
        return all(job.phase is Phase.DONE for job in self.jobs)

    @property
    def stop_pending(self) -> bool:
        stopping = (job for job in self.jobs if job.phase is Phase.STOPPING)
        return any(not job.courses or any(course.unstopped for course in job.courses.values()) for job in stopping)


class LiveAlerts:
    """Whoever calls `take_over`, `catch_up`, `put` or `withdraw` has the turn."""

    def __init__(self, core: Core, peers: Peers) -> None:
        self.by_id: dict[str, Live] = {}
        self.serials = Serials(core.rng)
        self.ceased = False
        self.unstored_cancels: list[AuditEntry] = []
        self.token: int | None = None
        """Of the term in which it delivers, on a shared store."""
        self._core, self._peers = core, peers
        self._position = Position(0, 0)
        self._delivers, self._is_stale = False, True

    def delivered(self, alert_id: str) -> Live | None:
        """If this CBC knows more of the alert's cells than the store does."""
        return self.by_id.get(alert_id) if self._delivers else None

    def snapshots(self, live: Live) -> list[Snapshot]:
        """One for each message."""
        current = live.current
        snapshots = [self._peers.dispatcher.snapshot(job) for job in current]
        for earlier in live.jobs if self.has_ended(live) else ():
            if earlier not in current:
                snapshots = [with_remains(snapshot, earlier.ledger.snapshot()) for snapshot in snapshots]
        return snapshots

    def has_ended(self, live: Live) -> bool:
        return live.record.state(self._core.now()) in ("cancelled", "expired")

    # What this CBC commits

    def put(self, record: AlertRecord, target: Target) -> None:
        """A new revision. What it replaces is stopped first."""
        self._position = replace(self._position, last_message=record.messages[-1].id)
        self._revise(record)
        self._start((message, target) for message in record.messages)

    def withdraw(self, record: AlertRecord) -> None:
        if record.id in self.by_id:  # or else it had expired, and the clock was then set back
            self._revise(record)
            self._peers.pump()

    def set_ceased(self, ceased: bool) -> None:
        if ceased != self.ceased:
            self.ceased = ceased
            self._core.publish("intake", {"ceased": ceased})

    def forget(self, live: Live) -> None:
        """Unless a CBC whose clock is behind has updated it meanwhile."""
        if self.delivered(live.record.id) is live and live.is_done:
            del self.by_id[live.record.id]

    # What is in the store

    async def take_over(self, token: int | None) -> None:
        """A start and a takeover are the same: any peer may have been sent any message that has not settled."""
        core = self._core
        changes = await core.ask(core.store.changes, None, core.now() - HOLD_SECONDS, True)
        audited = await core.ask(core.store.last_audited)  # so that what has started or expired since is audited too
        self._delivers, self._is_stale, self.token, now = True, False, token, core.now()
        self._load(changes)
        for live in self.by_id.values():
            live.state = live.record.state(audited.get(live.record.id, now))
        for message, target, snapshot in sorted(changes.unsettled, key=lambda item: (item[0].draft.starts, item[0].id)):
            # On a shared store, the last active CBC may have started it before it heard of the withdrawal.
            began = message.draft.starts <= (now if core.store.is_shared else min(now, message.withdrawn_at or now))
            job = self._job(message, target, recovered=began)
            if began:
                job.ledger.restore(snapshot)
            self._peers.dispatcher.add(job, now, withdrawn=message.withdrawn_at is not None)
        if changes.unsettled:
            _log.info("resuming %d alert(s) from the store", len(changes.alerts))

    def stand_by(self) -> None:
        self._delivers, self._is_stale, self.token = False, True, None

    async def catch_up(self) -> None:
        """With what other CBCs have committed. Raises `StoreError`."""
        core, since = self._core, None if self._is_stale else self._position
        changes = await core.ask(core.store.changes, since, core.now() - HOLD_SECONDS, False)
        if since:
            self._follow(changes)
        else:
            self._is_stale = False
            self._load(changes)
            self._start((message, target) for message, target, _ in changes.unsettled)

    def _load(self, changes: Changes) -> None:
        now, self._position, self.serials = self._core.now(), changes.position, Serials(self._core.rng)
        self.set_ceased(changes.ceased)
        self.by_id = {record.id: Live(record, state=record.state(now)) for record in changes.alerts}
        for _, message_id, serial, settled_at in changes.settled:
            self.serials.release((message_id, serial), settled_at)

    def _follow(self, changes: Changes) -> None:
        known, self._position = self._position.last_message, changes.position
        self.set_ceased(changes.ceased)
        revised = {message.alert_id for message, _, _ in changes.unsettled}
        for record in changes.alerts:
            live = self.by_id.get(record.id)
            if record.id in revised or (live and record.cancelled_at != live.record.cancelled_at):
                self._revise(record)
            elif not self._delivers:
                live = live or Live(record)
                live.record = record
                self.publish(live)
                self._core.publish("cells", {"id": record.id, "cells": record.counts})
        self._start((message, target) for message, target, _ in changes.unsettled)
        if not self._delivers:
            self._settle(changes, known)

    def _settle(self, changes: Changes, known: int) -> None:
        """As the active CBC has stored it. A message may have come and gone since the one that is `known`."""
        lives = [live for record in changes.alerts if (live := self.by_id.get(record.id))]
        held, settled = {job.id for live in lives for job in live.jobs}, set()
        for key, message_id, serial, settled_at in changes.settled:
            settled.add(key)
            if key > known:
                self.serials.hold((message_id, serial))
            if key > known or key in held:
                self.serials.release((message_id, serial), settled_at)
        for live in lives:
            live.jobs = [job for job in live.jobs if job.id not in settled]
            if not live.current:
                del self.by_id[live.record.id]

    def _revise(self, record: AlertRecord) -> None:
        live = self.by_id.setdefault(record.id, Live(record))
        live.record = record
        for job in live.jobs if self._delivers else ():
            self._peers.dispatcher.withdraw(job, self._core.now())
        self.publish(live, always=True)

    def _start(self, messages: Iterable[tuple[MessageRecord, Target]]) -> None:
        for message, target in messages:
            job = self._job(message, target, recovered=False)
            if self._delivers:
                self._core.journal.begin(message.alert_id, self.by_id[message.alert_id].record.starts_at)
                if job.stop_all:
                    job.ledger.restore(None)
                self._peers.dispatcher.add(job, self._core.now(), withdrawn=message.withdrawn_at is not None)
        self._peers.pump()

    def _job(self, message: MessageRecord, target: Target, recovered: bool) -> Job:
        live = self.by_id[message.alert_id]
        job = Job(
            message.id,
            message.alert_id,
            message.draft,
            message.serial,
            target.only(message.draft.radios),
            live.record.kind == "stop-all",
            recovered,
        )
        live.jobs.append(job)
        self.serials.hold(job.pair)
        return job

    def publish(self, live: Live, always: bool = False) -> None:
        before, live.state = live.state, live.record.state(self._core.now())
        if always or before != live.state:
            self._core.publish("alert", {"id": live.record.id, "state": live.state, "revision": live.record.revision})
        if self._delivers and not always and before != live.state:
            self._core.record("CBC", "alert.expire" if live.state == "expired" else "alert.start", live.record.id)
