"""Keeping the store up to date with what delivery learns."""

import logging
from collections.abc import Collection
from itertools import islice

import trio

from ..delivery import Job, Phase, combine, count_statuses
from ..store import AuditEntry, DeposedError, Progress, StoreError
from ._core import Core
from ._live import Live, LiveAlerts
from ._peers import Peers

_log = logging.getLogger(__name__)

_GATHER_SECONDS, _RETRY_SECONDS = 0.25, 1
_ALERTS_AT_ONCE, _ENTRIES_AT_ONCE = 500, 2000
"""Alerts wait for each write, and PostgreSQL ends one that takes long to prepare."""


class Recorder:
    def __init__(self, core: Core, peers: Peers, live: LiveAlerts) -> None:
        self.problem: str | None = None
        """Why the store is behind, if it is."""
        self._core, self._peers, self._live = core, peers, live
        self._progress, self._token = Progress(), live.token
        self._finished: list[Live] = []
        """To be forgotten once they are stored."""
        self._storing = trio.Lock()

    async def keep_stored(self) -> None:
        while True:
            await self._core.stirred.wait()
            await trio.sleep(_RETRY_SECONDS if self.problem else _GATHER_SECONDS)
            self._core.stirred = trio.Event()
            await self.store_progress()

    async def store_progress(self) -> None:
        async with self._storing:
            more = True
            while more:
                with trio.CancelScope(shield=True):
                    more = await self._store_some()
                await trio.lowlevel.checkpoint_if_cancelled()

    async def _store_some(self) -> bool:
        """Whether it has stored some and left more."""
        core, cancels = self._core, self._live.unstored_cancels
        if self._token != self._live.token:  # what a past term has not stored is learnt again
            self._progress, self._finished, self._token = Progress(), [], self._live.token
        self._finished += self._gather()
        progress, self._progress = self._progress, Progress()
        if core.dropped_entries:
            progress.audit.append(
                AuditEntry(core.now(), "CBC", "audit.gap", None, {"entries_lost": core.dropped_entries})
            )
        progress.audit += (entries := core.unwritten[:_ENTRIES_AT_ONCE])
        written, dropped = len(entries), core.dropped_entries
        more = bool(self._peers.dispatcher.changed) or len(core.unwritten) > written
        try:
            while cancels:
                await core.ask(core.store.cancel, cancels[0])
                del cancels[0]
            if progress.messages or progress.audit:
                await core.ask(core.store.save_progress, progress, self._token)
        except StoreError as error:
            if not isinstance(error, DeposedError):
                if not self.problem:
                    _log.error("cannot store progress, and will try on: %s", error)
                self.problem = str(error)
            self._progress = Progress(progress.messages, progress.alerts)
            core.stirred.set()
            return False
        self.problem = None
        del core.unwritten[:written]
        core.dropped_entries -= dropped
        while self._finished:
            self._live.forget(self._finished.pop())
        return more

    def _gather(self) -> list[Live]:
        """Note what has changed. Returns the alerts of which nothing is left to deliver."""
        dispatcher, now = self._peers.dispatcher, self._core.now()
        changed = dispatcher.changed | dict.fromkeys(dispatcher.finished)
        chosen = dict.fromkeys(islice(dict.fromkeys(job.alert_id for job in changed), _ALERTS_AT_ONCE))
        dispatcher.changed = {job: None for job in changed if job.alert_id not in chosen}
        while dispatcher.finished:
            self._live.serials.release(dispatcher.finished.popleft().pair, now)
        done = []
        for alert_id in chosen:
            if live := self._live.by_id.get(alert_id):
                self._live.publish(live)
                done += [live] if self._note_progress(live, changed, now) else []
        return done

    def _note_progress(self, live: Live, changed: Collection[Job], now: float) -> bool:
        """The latest messages settle together and last, so that a restart finds all that an alert's counts need."""
        current, snapshots, record = live.current, self._live.snapshots(live), live.record
        finished = live.is_done
        entries = [(job, snapshot, finished) for job, snapshot in zip(current, snapshots, strict=True)]
        entries += [
            (j, j.ledger.snapshot(), j.phase is Phase.DONE) for j in live.jobs if j in changed and j not in current
        ]
        for job, snapshot, settled in entries:
            self._progress.messages[job.id] = snapshot, count_statuses(snapshot), now if settled else None
        counts = count_statuses(combine(snapshots[: len(record.warnings)]))
        self._progress.alerts[record.id] = record.revision, record.cancelled_at is not None, counts, live.stop_pending
        self._core.journal.counted(record.id, counts["scheduled"])
        self._core.publish("cells", {"id": record.id, "cells": counts})
        if not self._live.has_ended(live):
            live.jobs = [job for job in live.jobs if job.phase is not Phase.DONE or job in current]
        return finished and self._live.has_ended(live)
