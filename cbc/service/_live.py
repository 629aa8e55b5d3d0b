"""The alerts that are being delivered, and keeping the store up to date with them."""

import logging
from dataclasses import dataclass, field

import trio

from ..delivery import Job, Phase, Snapshot, combine, count_statuses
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
        self._storing = trio.Lock()

    async def recover(self) -> None:
        store, now = self._core.store, self._core.now()
        for message_id, serial, settled_at in await self._core.ask(store.settled_since, now - HOLD_SECONDS):
            self.serials.release((message_id, serial), settled_at)
        records, messages = await self._core.ask(store.unsettled)
        self.by_id = {record.id: Live(record, state=record.state(now)) for record in records}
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
        self.withdraw(record)
        for message in record.messages:
            job = self._job(message, target, recovered=False)
            if job.stop_all:
                job.ledger.restore(None)
            self._dispatcher.add(job, self._core.now())
        self._peers.pump()

    def withdraw(self, record: AlertRecord) -> None:
        live = self.by_id.setdefault(record.id, Live(record))
        live.record = record
        for job in live.jobs:
            self._dispatcher.withdraw(job, self._core.now())
        self._publish(live, always=True)
        self._peers.pump()

    def snapshots(self, live: Live) -> list[Snapshot] | None:
        """One for each message; None if some finished before the CBC last started."""
        jobs = live.current
        return [self._dispatcher.snapshot(job) for job in jobs] if len(jobs) == len(live.record.messages) else None

    def _job(self, message: MessageRecord, target: Target, recovered: bool) -> Job:
        live = self.by_id[message.alert_id]
        job = Job(
            message.id,
            message.alert_id,
            message.draft,
            message.serial,
            target,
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
        core, done = self._core, self._gather()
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
        for live in done:
            if all(job.phase is Phase.DONE and job not in self._dispatcher.finished for job in live.jobs):
                self.by_id.pop(live.record.id, None)

    def _gather(self) -> list[Live]:
        """Note what has changed. Returns the alerts of which nothing is left to deliver."""
        dispatcher, now = self._dispatcher, self._core.now()
        changed, dispatcher.changed = dispatcher.changed | dict.fromkeys(dispatcher.finished), {}
        while dispatcher.finished:
            self.serials.release(dispatcher.finished.popleft().pair, now)
        for job in changed:
            snapshot = dispatcher.snapshot(job)
            self._progress.messages[job.id] = (
                snapshot,
                count_statuses(snapshot),
                now if job.phase is Phase.DONE else None,
            )
        for alert_id in {job.alert_id for job in changed} & self.by_id.keys():
            self._publish(live := self.by_id[alert_id])
            if snapshots := self.snapshots(live):
                self._progress.alerts[alert_id] = live.record.revision, (counts := count_statuses(combine(snapshots)))
                self._core.publish("cells", {"id": alert_id, "cells": counts})
            live.jobs = [job for job in live.jobs if job.phase is not Phase.DONE or job in live.current]
        return [live for live in self.by_id.values() if all(job.phase is Phase.DONE for job in live.jobs)]
