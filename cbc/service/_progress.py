"""Keeping the store up to date with what delivery learns."""

import logging
from collections.abc import Collection
from dataclasses import replace
from itertools import islice

import trio

from ..delivery import MessageDelivery, Phase, Snapshot, combine, count_statuses, evidence_to_store
from ..store import AlertProgress, AuditEntry, DeposedError, MessageProgress, Progress, StoreError
from ._core import Core
from ._live import LiveAlert, LiveAlerts
from ._peers import Peers, StoredFacts

_log = logging.getLogger(__name__)

_GATHER_SECONDS = 0.25
_RETRY_SECONDS = 1
_ALERTS_AT_ONCE = 500
_ENTRIES_AT_ONCE = 2000
"""Alerts wait for each write, and PostgreSQL ends one that takes long to prepare."""


class Recorder:
    """Writes progress and audit entries a moment after they happen, many at a time."""

    def __init__(self, core: Core, peers: Peers, live: LiveAlerts) -> None:
        self.problem: str | None = None
        """Why the store is behind, if it is."""
        self._core = core
        self._peers = peers
        self._live = live
        self._progress = Progress()
        self._token = live.token
        self._noted_facts: StoredFacts = {}
        self._finished: dict[str, LiveAlert] = {}
        """The alerts that have finished, and are forgotten once that is stored."""
        self._storing = trio.Lock()

    async def keep_stored(self) -> None:
        while True:
            await self._core.dirty.wait()
            await trio.sleep(_RETRY_SECONDS if self.problem else _GATHER_SECONDS)
            self._core.dirty = trio.Event()
            await self.store_progress()

    async def store_progress(self) -> None:
        async with self._storing:
            more = True
            while more:
                with trio.CancelScope(shield=True):
                    more = await self._store_some()
                await trio.lowlevel.checkpoint_if_cancelled()

    async def _store_some(self) -> bool:
        """Return whether it has stored some and left more."""
        core = self._core
        cancels = self._live.unstored_cancels
        if self._token != self._live.token:  # what a past term has not stored is learnt again
            self._progress = Progress()
            self._noted_facts = {}
            self._finished = {}
            self._token = self._live.token
        if self._live.delivers:
            self._gather_messages()
            self._gather_network()
        progress = self._progress
        self._progress = Progress()
        dropped = core.dropped_entries
        if dropped:
            progress.audit.append(AuditEntry(core.now(), "CBC", "audit.gap", None, {"entries_lost": dropped}))
        entries = core.unwritten[:_ENTRIES_AT_ONCE]
        progress.audit += entries
        more = bool(self._peers.dispatcher.changed) or len(core.unwritten) > len(entries)
        try:
            while cancels:
                await core.run_in_store_thread(core.store.cancel, cancels[0])
                del cancels[0]
            if progress.needs_the_lease or progress.audit:
                await core.run_in_store_thread(core.store.save_progress, progress, self._token)
        except StoreError as error:
            if not isinstance(error, DeposedError):
                if not self.problem:
                    _log.error("cannot store progress, and will try on: %s", error)
                self.problem = str(error)
            self._progress = replace(progress, audit=[])
            core.dirty.set()
            return False
        self.problem = None
        del core.unwritten[: len(entries)]
        core.dropped_entries -= dropped
        for alert_id, live in list(self._finished.items()):
            if not self._live.may_be_revived(live.record):
                self._live.forget(self._finished.pop(alert_id))
        return more

    def _gather_network(self) -> None:
        unstored = self._peers.dispatcher.failed_cells.unstored
        self._progress.failed_cells.update(unstored)
        unstored.clear()
        facts = self._peers.facts()
        self._progress.peers.update({name: own for name, own in facts.items() if own != self._noted_facts.get(name)})
        self._noted_facts = facts

    def _gather_messages(self) -> None:
        dispatcher = self._peers.dispatcher
        dispatcher.apply_reports(self._core.clock.read())
        changed = dispatcher.changed | dict.fromkeys(dispatcher.finished)
        chosen = dict.fromkeys(islice(dict.fromkeys(message.alert_id for message in changed), _ALERTS_AT_ONCE))
        dispatcher.changed.clear()
        dispatcher.changed.update({message: None for message in changed if message.alert_id not in chosen})
        while dispatcher.finished:
            self._live.serials.release(dispatcher.finished.popleft().key, self._core.now())
        for alert_id in chosen:
            if live := self._live.by_id.get(alert_id):
                live.note_start_and_expiry()
                self._live.publish(live)
                self._note_alert(live, changed)

    def _note_alert(self, live: LiveAlert, changed: Collection[MessageDelivery]) -> None:
        """Add an alert and its messages to the progress.

        The latest messages settle together and last, so that a restart finds all that an alert's counts need.
        """
        now = self._core.clock.read()
        record = live.record
        current = live.current
        snapshots = self._live.snapshots(live)
        for message, snapshot in zip(current, snapshots, strict=True):
            self._note_message(message, snapshot, live.is_done)
        for message in live.messages:
            if message in changed and message not in current:
                self._note_message(message, self._peers.dispatcher.snapshot(message, now), message.phase is Phase.DONE)
        counts = count_statuses(combine(snapshots[: len(record.warnings)]))
        self._progress.alerts[record.id] = AlertProgress(
            revision=record.revision,
            is_cancelled=record.cancelled_at is not None,
            counts=counts,
            stop_pending=live.is_stop_pending(now),
            has_started=record.has_started,
            has_expired=record.has_expired,
            problems=live.problems(),
        )
        self._core.journal.counted(record.id, counts["scheduled"])
        self._core.publish("cells", {"id": record.id, "cells": counts})
        self._finished.pop(record.id, None)
        if not self._live.has_ended(live):
            live.messages[:] = [each for each in live.messages if each.phase is not Phase.DONE or each in current]
        elif live.is_done:
            self._finished[record.id] = live

    def _note_message(self, message: MessageDelivery, snapshot: Snapshot, is_settled: bool) -> None:
        counts = count_statuses(snapshot)
        if is_settled:
            self._progress.messages[message.id] = MessageProgress(snapshot, counts, self._core.now())
        else:
            self._progress.messages[message.id] = MessageProgress(snapshot, counts, None, evidence_to_store(message))
