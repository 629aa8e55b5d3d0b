"""Taking alerts in: plan, commit, and only then deliver and acknowledge."""

import hashlib
import json
import logging
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from http import HTTPStatus
from typing import Any

import trio

from sbcap._validation import validate
from sbcap.cbs import TRIGGER_MESSAGE_ID, GeofenceTrigger, message_class
from sbcap.cells import CellTable

from .._errors import RefusedError, conflict, invalid, not_found
from ..delivery import Dispatcher, count_statuses, unsent
from ..intake import AlertRequest, StopAllRequest
from ..planning import Plan, Receipt, plan_alert, plan_stop_all
from ..planning._plan import NATIONAL_IDS
from ..planning._targeting import is_small
from ..store import AlertRecord, AuditEntry, MessageRecord, StoreError
from ._access import Caller, Role
from ._commit_lock import CommitLock
from ._core import Core
from ._live import LiveAlert, LiveAlerts
from ._peers import Peers
from ._rules import Rules

_log = logging.getLogger(__name__)

MAX_LIVE_ALERTS = 20_000
NEEDS_CELL_LIST = "area: shapes and geocodes need a cell list, and none is loaded"


@dataclass(frozen=True)
class Submission:
    caller: Caller
    request: AlertRequest | StopAllRequest
    updates: str | None = None
    """The id of the alert that it replaces."""
    key: str | None = None
    """The caller's idempotency key."""
    ecbe_serial: int | None = None
    """osmo-cbc's API has the sender choose it."""
    receipt: Receipt | None = None
    """The receipt for the notice that asks for this alert, if one does."""

    @property
    def document(self) -> dict[str, Any]:
        return self.request.model_dump(mode="json", exclude_defaults=True)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps([self.updates, self.document], sort_keys=True).encode()).hexdigest()


class Alerts:
    def __init__(
        self,
        core: Core,
        peers: Peers,
        live: LiveAlerts,
        commit_lock: CommitLock,
        table: Callable[[], CellTable | None],
        rules: Rules,
    ) -> None:
        self.commit_lock = commit_lock
        self._core = core
        self._peers = peers
        self._live = live
        self._table = table
        self._rules = rules
        self._planning = trio.CapacityLimiter(2)
        self._dry_runs = trio.CapacityLimiter(1)

    def planner(self, now: float) -> Callable[[AlertRequest | StopAllRequest], Plan]:
        """Return a function that plans with today's cell list. Any thread may call it, and it raises `ValueError`."""
        arguments = self._table(), self._peers.limits, now, self._rules.boundaries
        dispatcher = self._peers.dispatcher

        def plan(request: AlertRequest | StopAllRequest) -> Plan:
            if isinstance(request, StopAllRequest):
                return _with_pool_notes(plan_stop_all(request.area, *arguments), dispatcher, is_stop_all=True)
            return _with_pool_notes(plan_alert(request, *arguments, self._rules.profile.trigger_seconds), dispatcher)

        return plan

    async def plan(self, request: AlertRequest | StopAllRequest, *, dry_run: bool = False) -> Plan:
        planner = self.planner(self._core.now())
        area = request.area
        urgent = (
            isinstance(request, StopAllRequest)
            or request.message_id in NATIONAL_IDS
            or message_class(request.message_id).etws
        )
        limiter = self._dry_runs if dry_run else self._planning if area.geometry and not urgent else None
        try:
            if isinstance(request, AlertRequest) and is_small(area, self._table()):  # a thread would double its time
                return planner(request)
            return await self._core.compute(planner, request, limiter=limiter)
        except ValueError as error:
            raise invalid(str(error)) from None

    async def submit(self, submission: Submission) -> tuple[AlertRecord, bool]:
        """Commit an alert. Return it, and whether this was only a repeat. Raises `RefusedError` or `StoreError`."""
        caller = submission.caller
        request = submission.request
        began = time.perf_counter()
        caller.require(Role.ADMIN if isinstance(request, StopAllRequest) else Role.SENDER)
        if earlier := await self._repeated(submission):
            return earlier, True
        plan = await self.plan(request)
        caller.require_ids(draft.message_id for draft in plan.drafts)
        if plan.unresolved:
            raise invalid(NEEDS_CELL_LIST)
        async with self.commit_lock.acquire(plan.drafts[0].urgent):
            if earlier := await self._repeated(submission):
                return earlier, True
            record = await self.commit(submission, plan)
        self._core.metrics.commit.observe(time.perf_counter() - began)
        return record, False

    async def trigger(self, caller: Caller, alert_id: str, key: str | None) -> tuple[AlertRecord, bool]:
        """Broadcast a geo-fencing trigger for an alert, once and over its area. It is an alert of its own."""
        record = await self.record(alert_id)
        caller.require_ids(message.draft.message_id for message in record.warnings)
        if (state := record.state(self._core.now())) != "active":
            raise conflict(f"the alert is {state}, so no handset is to show it")
        if not record.messages[0].draft.coordinates:
            raise conflict("the alert was sent without geofence, so no handset holds it back")
        content = GeofenceTrigger(
            (message.draft.message_id, message.serial) for message in record.warnings
        ).to_content()
        request = {
            "message_id": TRIGGER_MESSAGE_ID,
            "content": {"dcs": int(content.dcs), "data": content.data.hex()},
            "area": (await self._core.run_in_store_thread(self._core.store.request, record))["area"],
            "repeat_seconds": 0,
        }
        return await self.submit(Submission(caller, await self._core.compute(validate, AlertRequest, request), key=key))

    async def cancel(self, caller: Caller, alert_id: str) -> AlertRecord:
        """Cancel an alert, unless it has ended. This is allowed while intake has ceased, and on a full disk."""
        async with self.commit_lock.acquire(urgent=True):
            return await self.withdraw(caller, alert_id)

    async def withdraw(self, caller: Caller, alert_id: str) -> AlertRecord:
        """Cancel an alert for a caller that already holds the commit lock."""
        record = await self.record(alert_id)
        now = self._core.now()
        caller.require_ids(message.draft.message_id for message in record.warnings)
        entry = next((entry for entry in self._live.unstored_cancels if entry.alert_id == alert_id), None)
        if not entry and not self._live.may_be_revived(record) and record.state(now) not in ("pending", "active"):
            return record
        cancelled = record.cancelled(now)
        try:
            await self._core.run_in_store_thread(
                self._core.store.cancel, AuditEntry(now, caller.actor, "alert.cancel", alert_id)
            )
        except StoreError as error:
            if self._core.store.is_shared:  # the next to be active would put it back on air
                raise
            self._live.unstored_cancels += [] if entry else [AuditEntry(now, caller.actor, "alert.cancel", alert_id)]
            self._live.withdraw(cancelled)
            text = f"the alert is being stopped, but a restart would resume it, as that is not stored yet: {error}"
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, "not-stored", text) from None
        self._live.withdraw(cancelled)
        self._done(caller, "cancel", cancelled)
        return cancelled

    async def record(self, alert_id: str) -> AlertRecord:
        """Return an alert as any CBC has last committed it."""
        if not self._core.store.is_shared and (live := self._live.by_id.get(alert_id)):
            return live.record
        if record := await self._core.run_in_store_thread(self._core.store.alert, alert_id):
            return record
        raise not_found(f"there is no alert {alert_id[:64]!r}")

    def unended(self, alert_ids: Sequence[str]) -> list[AlertRecord]:
        records = (live.record for alert_id in alert_ids if (live := self._live.by_id.get(alert_id)))
        return [record for record in records if record.state(self._core.now()) in ("pending", "active")]

    def running(self, *states: str) -> list[LiveAlert]:
        now = self._core.now()
        return [live for live in self._live.by_id.values() if live.record.state(now) in states]

    async def _repeated(self, submission: Submission) -> AlertRecord | None:
        caller = submission.caller.name
        key = submission.key
        earlier = await self._core.run_in_store_thread(self._core.store.repeated, caller, key) if key else None
        if not earlier:
            return None
        if earlier[0] != submission.fingerprint:
            raise RefusedError(
                HTTPStatus.UNPROCESSABLE_ENTITY, "key-reused", "this Idempotency-Key came with a different request"
            )
        return await self.record(earlier[1])

    async def commit(self, submission: Submission, plan: Plan, cancelling: Sequence[AlertRecord] = ()) -> AlertRecord:
        """Store a revision and deliver it. The caller holds the commit lock."""
        caller = submission.caller
        stop_all = isinstance(submission.request, StopAllRequest)
        if self._live.ceased and not stop_all:
            raise RefusedError(
                HTTPStatus.SERVICE_UNAVAILABLE, "ceased", "intake has ceased; an administrator can resume it"
            )
        old = await self._updated(submission)
        if not old and not plan.drafts[0].urgent and not stop_all and self._is_full():
            raise RefusedError(
                HTTPStatus.TOO_MANY_REQUESTS, "too-many", f"{MAX_LIVE_ALERTS:,} alerts are being delivered already"
            )
        if displaced := self._displaced_by(plan, submission.updates):
            caller.require_ids(other.message_id for other in displaced)
            plan = replace(
                plan, notes=(*plan.notes, f"where they meet, it replaces {', '.join(o.id for o in displaced[:10])}")
            )
        now = self._core.now()
        silenced = self._silenced_by(plan, submission.request.area.whole_network) if stop_all else cancelling
        record = _new_record(submission, *self._with_trigger(plan, self._serials(submission, plan, old)), old, now)
        action = "stop-all" if stop_all else "update" if old else "create"
        sent = [{"message_id": m.draft.message_id, "serial": m.serial, "text": m.draft.text} for m in record.warnings]
        detail = {"revision": record.revision, "messages": sent, "cells": len(plan.target.keys)}
        record = await self._core.run_in_store_thread(
            self._core.store.save_revision,
            record,
            submission.document,
            plan.target,
            AuditEntry(now, caller.actor, f"alert.{action}", record.id, detail),
            (caller.name, submission.key, submission.fingerprint) if submission.key else None,
            [other.id for other in silenced],
            submission.receipt,
        )
        self._live.put(record, plan.target, [other.cancelled(now) for other in silenced])
        self._done(caller, action, record)
        return record

    def _is_full(self) -> bool:
        """Return whether there is no room for another alert.

        Alerts that are only being stopped do not count, or an absent node could block all intake.
        """
        return len(self._live.by_id) >= MAX_LIVE_ALERTS and len(self.running("pending", "active")) >= MAX_LIVE_ALERTS

    async def _updated(self, submission: Submission) -> AlertRecord | None:
        if submission.updates is None:
            return None
        old = await self.record(submission.updates)
        submission.caller.require_ids(message.draft.message_id for message in old.warnings)
        if (state := old.state(self._core.now())) not in ("pending", "active"):
            raise conflict(f"the alert is {state}; send a new one")
        return old

    def _serials(self, submission: Submission, plan: Plan, old: AlertRecord | None) -> list[int]:
        if isinstance(submission.request, StopAllRequest):
            return [self._live.serials.choose_for_stop_all(plan.drafts[0].message_id)]
        if submission.ecbe_serial is None:
            replacing = [(message.draft.message_id, message.serial) for message in old.messages] if old else []
            return self._live.serials.choose(plan, self._core.now(), replacing, self._live.standing_keys)
        message_id = plan.drafts[0].message_id
        unended = self.running("pending", "active")
        if any(message.draft.message_id == message_id for live in unended for message in live.record.messages):
            raise conflict(f"message identifier {message_id} is in use")
        return [submission.ecbe_serial]

    def _with_trigger(self, plan: Plan, serials: list[int]) -> tuple[Plan, list[int]]:
        if not (trigger := plan.trigger(serials)):
            return plan, serials
        try:
            own = self._live.serials.choose(
                replace(plan, drafts=(trigger,)), self._core.now(), [], self._live.standing_keys
            )
        except RefusedError as error:  # the warning matters more
            return replace(plan, notes=(*plan.notes, f"no trigger is sent after all: {error}")), serials
        return replace(plan, drafts=(*plan.drafts, trigger)), serials + own

    def _displaced_by(self, plan: Plan, own_id: str | None) -> list[AlertRecord]:
        """Return the ETWS alerts that an ETWS alert will take off the air."""
        new = plan.drafts[0]
        if not new.replaces_others:
            return []
        return [
            live.record
            for live in self.running("active")
            if (other := live.current[0]).draft.replaces_others
            and (other.draft.is_test or not new.is_test)
            and live.record.id != own_id
            and other.target.may_meet(plan.target)
        ]

    def _silenced_by(self, stop_all: Plan, is_whole_network: bool) -> list[AlertRecord]:
        """Return the alerts that a Stop-All cancels, since they would otherwise be put back on air.

        To cancel one that reaches further would silence too much, so that raises `RefusedError`.
        """
        if is_whole_network:
            return [live.record for live in self.running("active")]
        meeting = [live for live in self.running("active") if live.current[0].target.may_meet(stop_all.target)]
        if beyond := [live.record.id for live in meeting if not live.current[0].target.surely_within(stop_all.target)]:
            raise conflict(
                f"these alerts may reach beyond the area, so update or cancel them first: {', '.join(beyond[:10])}"
            )
        return [live.record for live in meeting]

    def _done(self, caller: Caller, action: str, record: AlertRecord) -> None:
        pairs = ", ".join(f"{message.draft.message_id}/0x{message.serial:04x}" for message in record.warnings)
        _log.info("%s: %s %s (%s)", caller.actor, action, record.id, pairs)
        self._core.metrics.intake.labels(action).inc()


def _with_pool_notes(plan: Plan, dispatcher: Dispatcher, *, is_stop_all: bool = False) -> Plan:
    """Add to a plan's notes what the peers that it goes to cannot do."""
    if not dispatcher.pools:
        return replace(plan, notes=(*plan.notes, "no peer is configured, so nothing is sent"))
    notes = []
    parts = plan.target.parts
    if strangers := sorted({part.pool for part in parts if part.pool and part.pool not in dispatcher.pools}):
        notes.append(f"no peer is in {', '.join(strangers[:5])}, so those cells go to every pool")
    kinds_of_part = {(part.pool, part.radio): part for part in parts}.values()
    for pool in dict.fromkeys(pool for part in kinds_of_part for pool in dispatcher.pools_for(part)):
        if is_stop_all:
            unable = [peer.name for peer in pool.peers if peer.limits.stop_all is False]
            notes += [f"{name} passes no Stop-All on, so other senders' warnings stay on air there" for name in unable]
            continue
        if pool.carries_one_warning:
            notes.append(f"the pool {pool.name} carries one warning at a time, so only the most important is on air")
        if pool.ignores_areas and any(part.area for part in parts):
            notes.append(f"the pool {pool.name} ignores areas, so all its cells broadcast this")
    return replace(plan, notes=(*plan.notes, *notes))


def _new_record(
    submission: Submission, plan: Plan, serials: Sequence[int], old: AlertRecord | None, now: float
) -> AlertRecord:
    alert_id, revision = (old.id, old.revision + 1) if old else (str(uuid.uuid4()), 1)
    ended = now if isinstance(submission.request, StopAllRequest) else None
    counts = count_statuses(unsent(plan.target.keys))
    first = plan.drafts[0]
    return AlertRecord(
        number=old.number if old else 0,
        id=alert_id,
        kind="alert" if ended is None else "stop-all",
        origin="api" if submission.ecbe_serial is None else "ecbe",
        message_id=first.message_id,
        revision=revision,
        created_at=old.created_at if old else now,
        updated_at=now,
        starts_at=first.starts,
        ends_at=first.ends,
        cancelled_at=ended,
        notes=list(plan.notes),
        counts=counts,
        stop_pending=bool(old or ended),
        has_started=first.starts <= now,
        allowed_ids=submission.caller.message_ids,
        messages=tuple(
            MessageRecord(
                alert_id=alert_id, revision=revision, draft=draft, serial=serial, withdrawn_at=ended, counts=counts
            )
            for draft, serial in zip(plan.drafts, serials, strict=True)
        ),
    )
