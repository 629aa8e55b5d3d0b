"""The alerts that may still need sending. Every CBC on a store holds them, and the active one delivers them."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import trio

from ..delivery import (
    Instant,
    MessageDelivery,
    Phase,
    Snapshot,
    is_stop_pending,
    problems_of,
    radios_with_unknown_remains,
    restore,
    with_remains,
)
from ..intake import parse_ids
from ..planning import Serials, Target
from ..planning._serials import HOLD_SECONDS
from ..store import AlertRecord, AuditEntry, Changes, Position, Unsettled
from ._core import Core
from ._peers import Peers

_log = logging.getLogger(__name__)

_MAX_PROBLEMS = 20


@dataclass
class LiveAlert:
    """An alert with the delivery of its messages."""

    record: AlertRecord
    messages: list[MessageDelivery] = field(default_factory=list)
    """The messages of every revision, until they have finished. They share this list, so it is never replaced."""
    state: str = ""
    """The state that was last published."""

    @property
    def current(self) -> list[MessageDelivery]:
        return [message for message in self.messages if message.revision == self.record.revision]

    @property
    def is_done(self) -> bool:
        return all(message.phase is Phase.DONE for message in self.messages)

    def is_stop_pending(self, now: Instant) -> bool:
        return any(is_stop_pending(message, now.monotonic) for message in self.messages)

    def problems(self) -> list[dict[str, str]]:
        problems = dict.fromkeys(problem for message in self.messages for problem in problems_of(message))
        return [problem._asdict() for problem in list(problems)[:_MAX_PROBLEMS]]

    def note_start_and_expiry(self) -> None:
        """Put on record what delivery has done, so that the state does not turn back with the clock."""
        record = self.record
        if record.cancelled_at is None and (current := self.current):
            has_started = record.has_started or current[0].rank is not None
            has_expired = current[0].phase in (Phase.STOPPING, Phase.DONE)
            if (has_started, has_expired) != (record.has_started, record.has_expired):
                self.record = replace(record, has_started=has_started, has_expired=has_expired)


class LiveAlerts:
    """The alerts that have messages left to write or stop.

    Whoever calls `take_over`, `catch_up`, `put` or `withdraw` holds the commit lock.
    """

    def __init__(self, core: Core, peers: Peers) -> None:
        self.by_id: dict[str, LiveAlert] = {}
        self.serials = Serials(core.rng)
        self.ceased = False
        self.unstored_cancels: list[AuditEntry] = []
        self.delivers = False
        self.token: int | None = None
        """On a shared store, the fencing token of the term in which this CBC delivers."""
        self._core = core
        self._peers = peers
        self._position = Position(0, 0)
        self._is_stale = True

    def delivered(self, alert_id: str) -> LiveAlert | None:
        """Return the alert if this CBC knows more of its cells than the store does."""
        return self.by_id.get(alert_id) if self.delivers else None

    def snapshots(self, live: LiveAlert) -> list[Snapshot]:
        """Return the cells of each current message. Once the alert has ended, earlier revisions count too."""
        dispatcher = self._peers.dispatcher
        now = self._core.clock.read()
        current = live.current
        snapshots = [dispatcher.snapshot(message, now) for message in current]
        if self.has_ended(live):
            for earlier in live.messages:
                if earlier not in current:
                    remains = dispatcher.snapshot(earlier, now)
                    radios = radios_with_unknown_remains(earlier)
                    snapshots = [with_remains(snapshot, remains, radios) for snapshot in snapshots]
        return snapshots

    def has_ended(self, live: LiveAlert) -> bool:
        return live.record.state(self._core.now()) in ("cancelled", "expired")

    def standing_keys(self) -> set[tuple[int, int]]:
        """Return the identifier and serial number of each message that is not being stopped."""
        records = (live.record for live in self.by_id.values() if not self.has_ended(live))
        return {(message.draft.message_id, message.serial) for record in records for message in record.messages}

    # What this CBC commits

    def put(self, record: AlertRecord, target: Target, cancelled: Sequence[AlertRecord] = ()) -> None:
        """Deliver a new revision, and stop what it replaces or has `cancelled`."""
        self._position = replace(self._position, last_message=record.messages[-1].id)
        for each in *cancelled, record:
            self._revise(each)
        self._start([Unsettled(message, target) for message in record.messages])

    def withdraw(self, record: AlertRecord) -> None:
        if record.id in self.by_id:  # or else it has expired and been stopped
            self._revise(record)
            self._peers.send_requests()

    def set_ceased(self, ceased: bool) -> None:
        if ceased != self.ceased:
            self.ceased = ceased
            self._core.publish("intake", {"ceased": ceased})

    def forget(self, live: LiveAlert) -> None:
        """Drop a finished alert, unless a CBC whose clock is behind has updated it meanwhile."""
        if self.delivered(live.record.id) is live and live.is_done:
            del self.by_id[live.record.id]

    # A wrong step of the clock

    def may_be_revived(self, record: AlertRecord) -> bool:
        """Return whether the alert has time left by the clock as it was before its last step forward."""
        return record.cancelled_at is None and record.ends_at > self._core.clock.without_step()

    async def revive_when_the_step_is_undone(self) -> None:
        """Put back on air what a wrong step of the clock has made expire, until cancelled."""
        clock = self._core.clock
        while True:
            await clock.step_undone.wait()
            clock.step_undone = trio.Event()
            now = clock.read()
            for live in self.by_id.values():
                if self.delivers and self.may_be_revived(live.record) and live.record.ends_at > now.wall:
                    self._revive(live, now)
            self._peers.send_requests()

    def _revive(self, live: LiveAlert, now: Instant) -> None:
        live.note_start_and_expiry()
        if not live.record.has_expired:
            return
        _log.warning("the clock was set back, so the alert %s has not expired after all", live.record.id)
        live.record = replace(live.record, has_expired=False)
        for message in live.current:
            if message.phase is Phase.DONE:
                self.serials.hold(message.key)
            self._peers.dispatcher.resume(message, now, has_started=_has_started(live.record, message))

    # What is in the store

    async def take_over(self, token: int | None) -> None:
        """Begin to deliver. After a start or a takeover, any peer may have been sent any unsettled message."""
        core = self._core
        changes = await core.run_in_store_thread(core.store.changes, None, core.now() - HOLD_SECONDS, True)
        audited = await core.run_in_store_thread(core.store.last_audited)
        failed_cells, facts = await core.run_in_store_thread(core.store.network)
        self.delivers = True
        self.token = token
        self._is_stale = False
        self._load(changes)
        self._peers.restore_facts(facts)
        self._peers.dispatcher.failed_cells.restore(failed_cells)
        for live in self.by_id.values():  # so that what has started or expired meanwhile is audited too
            live.state = live.record.state(audited.get(live.record.id, core.now()))
        self._recover(changes.unsettled)
        if changes.unsettled:
            _log.info("resuming %d alert(s) from the store", len(changes.alerts))

    def stand_by(self) -> None:
        self.delivers = False
        self.token = None
        self._is_stale = True

    async def catch_up(self) -> None:
        """Learn what other CBCs have committed. Raises `StoreError`."""
        core = self._core
        since = None if self._is_stale else self._position
        changes = await core.run_in_store_thread(core.store.changes, since, core.now() - HOLD_SECONDS, False)
        if since:
            self._follow(changes)
        else:
            self._is_stale = False
            self._load(changes)
            self._start(changes.unsettled)

    def _load(self, changes: Changes) -> None:
        now = self._core.now()
        self._position = changes.position
        self.serials = Serials(self._core.rng)
        self.set_ceased(changes.ceased)
        self.by_id = {record.id: LiveAlert(record, state=record.state(now)) for record in changes.alerts}
        for _, message_id, serial, settled_at in changes.settled:
            self.serials.release((message_id, serial), settled_at)

    def _follow(self, changes: Changes) -> None:
        last_known = self._position.last_message
        self._position = changes.position
        self.set_ceased(changes.ceased)
        revised = {each.message.alert_id for each in changes.unsettled}
        for record in changes.alerts:
            live = self.by_id.get(record.id)
            if record.id in revised or (live and record.cancelled_at != live.record.cancelled_at):
                self._revise(record)
            elif not self.delivers:
                if not live and any(message.settled_at is None for message in record.messages):
                    self._is_stale = True  # the active CBC has revived it
                live = live or LiveAlert(record)
                live.record = record
                self.publish(live)
                self._core.publish("cells", {"id": record.id, "cells": record.counts})
        self._start(changes.unsettled)
        if not self.delivers:
            self._drop_settled(changes, last_known)

    def _drop_settled(self, changes: Changes, last_known: int) -> None:
        """On a standby, drop finished messages and release their serial numbers. Some it has never held."""
        lives = [live for record in changes.alerts if (live := self.by_id.get(record.id))]
        held = {message.id for live in lives for message in live.messages}
        settled = set()
        for key, message_id, serial, settled_at in changes.settled:
            settled.add(key)
            if key > last_known:
                self.serials.hold((message_id, serial))
            if key > last_known or key in held:
                self.serials.release((message_id, serial), settled_at)
        for live in lives:
            live.messages[:] = [message for message in live.messages if message.id not in settled]
            if not live.current:
                del self.by_id[live.record.id]

    # Handing messages to the dispatcher

    def _revise(self, record: AlertRecord) -> None:
        live = self.by_id.setdefault(record.id, LiveAlert(record))
        live.record = record
        if self.delivers:
            dispatcher = self._peers.dispatcher
            for message in live.messages:
                dispatcher.withdraw(message, self._core.clock.read())
            dispatcher.changed.update(dict.fromkeys(live.current))  # they may have expired before this cancel
        self.publish(live, always=True)

    def _start(self, unsettled: Sequence[Unsettled]) -> None:
        """Take in messages that have just been committed."""
        messages = [(self._hold(each), each) for each in unsettled]
        if self.delivers:
            now = self._core.clock.read()
            for message, _ in messages:
                if message.is_stop_all:  # so that nothing is revived after it
                    self._core.clock.forget_step()
                self._core.journal.begin(message.alert_id, self.by_id[message.alert_id].record.starts_at)
                self._peers.dispatcher.add(message, now)
            self._schedule(messages, now)
        self._peers.send_requests()

    def _recover(self, unsettled: Sequence[Unsettled]) -> None:
        """Take in messages that may have been sent. They go on air in the order in which they did before."""
        now = self._core.clock.read()
        messages = [(self._hold(each), each) for each in unsettled]
        for message, stored in messages:
            restore(message, stored.snapshot, stored.evidence, has_ended=self._is_over(stored))
            self._peers.dispatcher.add(message, now, is_recovered=True)
        messages.sort(key=lambda pair: (pair[0].rank or math.inf, pair[0].draft.starts, pair[0].id))
        self._schedule(messages, now)

    def _schedule(self, messages: Iterable[tuple[MessageDelivery, Unsettled]], now: Instant) -> None:
        for message, stored in messages:
            record = self.by_id[message.alert_id].record
            if self._is_over(stored):
                self._peers.dispatcher.withdraw(message, now)
            else:
                self._peers.dispatcher.schedule(message, now, has_started=_has_started(record, message))

    def _is_over(self, stored: Unsettled) -> bool:
        return stored.message.withdrawn_at is not None or self.by_id[stored.message.alert_id].record.has_expired

    def _hold(self, stored: Unsettled) -> MessageDelivery:
        record = stored.message
        live = self.by_id[record.alert_id]
        allowed_ids = live.record.allowed_ids
        message = MessageDelivery(
            id=record.id,
            alert_id=record.alert_id,
            revision=record.revision,
            draft=record.draft,
            serial=record.serial,
            target=stored.target.only(record.draft.radios),
            is_stop_all=live.record.kind == "stop-all",
            may_replace=parse_ids(allowed_ids) if allowed_ids else None,
            siblings=live.messages,
        )
        live.messages.append(message)
        self.serials.hold(message.key)
        return message

    def publish(self, live: LiveAlert, always: bool = False) -> None:
        before = live.state
        live.state = live.record.state(self._core.now())
        if always or before != live.state:
            self._core.publish("alert", {"id": live.record.id, "state": live.state, "revision": live.record.revision})
        if self.delivers and not always and before != live.state:
            self._core.record("CBC", "alert.expire" if live.state == "expired" else "alert.start", live.record.id)


def _has_started(record: AlertRecord, message: MessageDelivery) -> bool:
    """Return whether the store says that a message has started. A geo-fencing trigger may start after its alert."""
    return record.has_started and message.draft.starts <= record.starts_at
