"""The alerts that are being delivered, and keeping the store up to date with them."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, field

import trio

from ..delivery import Job, Phase, Snapshot, combine, count_statuses, with_remains
from ..planning import Serials, Target
from ..planning._serials import HOLD_SECONDS
from ..store import AlertRecord, AuditEntry, MessageRecord, Progress, StoreError
from ._core import Core
from ._peers import Peers

_log = logging.getLogger(__name__)

_GATHER_SECONDS = 0.25
_RETRY_SECONDS = 5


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


class LiveAlerts:
    def __init__(self, core: Core, peers: Peers) -> None:
        self.by_id: dict[str, Live] = {}
        self.serials = Serials(core.rng)
        self.unstored_cancels: list[AuditEntry] = []
        self.problem: str | None = None
        """Why the store is behind, if it is."""
        self._core, self._peers, self._dispatcher = core, peers, peers.dispatcher
        self._progress = Progress()
        self._finished: list[Live] = []
        """To be forgotten once they are stored."""
        self._storing = trio.Lock()

    async def recover(self) -> None:
        store, now = self._core.store, self._core.now()
        for message_id, serial, settled_at in await self._core.ask(store.settled_since, now - HOLD_SECONDS):
            self.serials.release((message_id, serial), settled_at)
        records, messages = await self._core.ask(store.unsettled)
        audited = await self._core.ask(store.last_audited)  # so that what has started or expired since is audited too
        self.by_id = {record.id: Live(record, state=record.state(audited.get(record.id, now))) for record in records}
        for message, target, snapshot in sorted(messages, key=lambda item: (item[0].draft.starts, item[0].id)):
            began = message.draft.starts <= min(now, message.withdrawn_at or now)
            job = self._job(message, target, recovered=began)
            if began:
                job.ledger.restore(snapshot)
            self._dispatcher.add(job, now, withdrawn=message.withdrawn_at is not None)
        if messages:
            _log.info("resuming %d alert(s) from the store", len(records))

    def put(self, record: AlertRecord, target: Target) -> None:
        """A revision that is committed. What it replaces is stopped first."""
        self.by_id.setdefault(record.id, Live(record))
        self._core.journal.begin(record.id, record.starts_at)
        self.withdraw(record)
        for message in record.messages:
            job = self._job(message, target, recovered=False)
            if job.stop_all:
                job.ledger.restore(None)
            self._dispatcher.add(job, self._core.now())
        self._peers.pump()

    def withdraw(self, record: AlertRecord) -> None:
        if not (live := self.by_id.get(record.id)):  # it had expired, and the clock was then set back
            return
        live.record = record
        for job in live.jobs:
            self._dispatcher.withdraw(job, self._core.now())
        self._publish(live, always=True)
        self._peers.pump()

    def snapshots(self, live: Live) -> list[Snapshot]:
        """One for each message."""
        current = live.current
        snapshots = [self._dispatcher.snapshot(job) for job in current]
        for earlier in live.jobs if self._has_ended(live) else ():
            if earlier not in current:
                snapshots = [with_remains(snapshot, earlier.ledger.snapshot()) for snapshot in snapshots]
        return snapshots

    def _has_ended(self, live: Live) -> bool:
        return live.record.state(self._core.now()) in ("cancelled", "expired")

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

    def _publish(self, live: Live, always: bool = False) -> None:
        before, live.state = live.state, live.record.state(self._core.now())
        if always or before != live.state:
            self._core.publish("alert", {"id": live.record.id, "state": live.state, "revision": live.record.revision})
        if not always and before != live.state:
            self._core.record("CBC", "alert.expire" if live.state == "expired" else "alert.start", live.record.id)

    async def keep_stored(self) -> None:
        while True:
            await self._core.stirred.wait()
            await trio.sleep(_RETRY_SECONDS if self.problem else _GATHER_SECONDS)
            self._core.stirred = trio.Event()
            await self.store_progress()

    async def store_progress(self) -> None:
        async with self._storing:
            with trio.CancelScope(shield=True):
                await self._store_progress()

    async def _store_progress(self) -> None:
        core = self._core
        self._finished += self._gather()
        progress, self._progress = self._progress, Progress()
        if core.dropped_entries:
            progress.audit.append(
                AuditEntry(core.now(), "CBC", "audit.gap", None, {"entries_lost": core.dropped_entries})
            )
        progress.audit += core.unwritten
        written, dropped = len(core.unwritten), core.dropped_entries
        try:
            while self.unstored_cancels:
                await core.ask(core.store.cancel, self.unstored_cancels[0])
                del self.unstored_cancels[0]
            if progress.messages or progress.audit:
                await core.ask(core.store.save_progress, progress)
        except StoreError as error:
            if self.problem != str(error):
                _log.error("cannot store progress: %s. Delivery goes on", error)
            self.problem, self._progress = str(error), Progress(progress.messages, progress.alerts)
            core.stirred.set()
            return
        self.problem = None
        del core.unwritten[:written]
        core.dropped_entries -= dropped
        while self._finished:
            self.by_id.pop(self._finished.pop().record.id, None)

    def _gather(self) -> list[Live]:
        """Note what has changed. Returns the alerts of which nothing is left to deliver."""
        dispatcher, now = self._dispatcher, self._core.now()
        changed, dispatcher.changed = dispatcher.changed | dict.fromkeys(dispatcher.finished), {}
        while dispatcher.finished:
            self.serials.release(dispatcher.finished.popleft().pair, now)
        done = []
        for alert_id in dict.fromkeys(job.alert_id for job in changed):
            if live := self.by_id.get(alert_id):
                self._publish(live)
                done += [live] if self._note_progress(live, changed, now) else []
        return done

    def _note_progress(self, live: Live, changed: Collection[Job], now: float) -> bool:
        """The latest messages settle together and last, so that a restart finds all that an alert's counts need."""
        current, snapshots = live.current, self.snapshots(live)
        finished = all(job.phase is Phase.DONE for job in live.jobs)
        entries = [(job, snapshot, finished) for job, snapshot in zip(current, snapshots, strict=True)]
        entries += [
            (j, j.ledger.snapshot(), j.phase is Phase.DONE) for j in live.jobs if j in changed and j not in current
        ]
        for job, snapshot, settled in entries:
            self._progress.messages[job.id] = snapshot, count_statuses(snapshot), now if settled else None
        shown = snapshots[: len(live.record.warnings)]
        self._progress.alerts[live.record.id] = live.record.revision, (counts := count_statuses(combine(shown)))
        self._core.journal.counted(live.record.id, counts["scheduled"])
        self._core.publish("cells", {"id": live.record.id, "cells": counts})
        if not self._has_ended(live):
            live.jobs = [job for job in live.jobs if job.phase is not Phase.DONE or job in current]
        return finished and self._has_ended(live)
