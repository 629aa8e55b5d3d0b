"""The CMSP gateway of ATIS-0700010 (5.3, 7): notices come in, and alerts start, change or stop."""

import logging
import secrets
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, zip_longest
from typing import Any, Literal

import trio

from .._errors import RefusedError, conflict, forbidden, invalid
from ..intake import Changes, Kind, Notice, ReplyTo, ResponseCode, UnreadableError, read_notices, write_reply
from ..planning import Decision, Standing, among_themselves, decide, standing_of
from ..planning._decision import Broadcast
from ..profiles import Profile, load_profile
from ..store import AlertRecord, StoreError
from ._access import Caller, Role
from ._alerts import NEEDS_CELL_LIST, Alerts, Submission
from ._core import Core
from ._rules import Rules

_log = logging.getLogger(__name__)

_LARGE = 20_000

Source = bytes | dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What came of a notice, or of one of its broadcasts."""

    action: Literal["broadcast", "update", "cancel", "none"] = "none"
    reason: str
    identifier: str | None = None
    record: AlertRecord | None = None
    notes: tuple[str, ...] = ()
    repeated: bool = False
    declined: bool = False
    error: RefusedError | StoreError | UnreadableError | None = None
    reply_to: ReplyTo | None = None


@dataclass(frozen=True)
class Terms:
    """What a sender adds to a notice."""

    changes: Changes
    profile: str | None = None


class Gateway:
    def __init__(
        self, core: Core, alerts: Alerts, rules: Rules, name: str, set_ceased: Callable[[Caller, bool], Awaitable[None]]
    ) -> None:
        self._core = core
        self._alerts = alerts
        self._rules = rules
        self._name = name
        self._set_ceased = set_ceased
        self._reply_numbers = count(secrets.randbits(31))  # so that no restart or other CBC is likely to repeat them
        self._large = trio.CapacityLimiter(2)

    def require_may_skip_signing(self, caller: Caller) -> None:
        """Refuse an unsigned alert where signatures are demanded, or any sender's token would get round that demand."""
        if self._rules.signers and caller.role < Role.ADMIN:
            raise forbidden(
                "this CBC demands signatures, so only an administrator may send, change or stop an alert without one"
            )

    async def take(self, caller: Caller, source: Source, terms: Terms | None) -> list[Result]:
        """Act on each notice of a document, and return the results in its order. A failure is in its own `error`."""
        try:
            profile, items = await self._read(caller, source, terms)
        except UnreadableError as error:
            return [self._audited(caller, _failed(error, error.reply_to))]
        results: dict[int, list[Result]] = {}
        # The latest first, so that what the same document cancels is not on air even for a moment.
        for index, item in sorted(enumerate(items), key=lambda pair: _precedence(*pair)):
            if isinstance(item, UnreadableError):
                results[index] = [_failed(item, item.reply_to)]
                continue
            try:
                own = await self._act(caller, await self._decide(item, profile, terms, len(items) > 1))
            except (RefusedError, StoreError) as error:
                own = [_failed(error, None)]
            results[index] = [replace(result, identifier=item.identifier, reply_to=item.reply_to) for result in own]
        return [self._audited(caller, result) for index in sorted(results) for result in results[index]]

    async def dry_run(
        self, caller: Caller, source: Source, terms: Terms | None
    ) -> list[tuple[dict[str, Any], Broadcast | None]]:
        """Plan a document as if no notice had come before. Raises `UnreadableError` if any notice cannot be read."""
        profile, items = await self._read(caller, source, terms)
        decisions = []
        for item in items:
            if isinstance(item, UnreadableError):
                raise item
            decisions.append(await self._decide(item, profile, terms, True))
        decisions = await self._core.compute(among_themselves, decisions, self._core.now(), limiter=self._large)
        return [pair for decision in decisions for pair in zip_longest(decision.to_json(), decision.broadcasts)]

    def reply(self, to: ReplyTo, code: ResponseCode | None, note: str) -> bytes:
        return write_reply(to, self._name, next(self._reply_numbers), self._core.now(), code, note)

    async def _read(
        self, caller: Caller, source: Source, terms: Terms | None
    ) -> tuple[Profile, list[Notice | UnreadableError]]:
        caller.require(Role.SENDER)
        if terms:
            self.require_may_skip_signing(caller)
        try:
            profile = load_profile(terms.profile) if terms and terms.profile else self._rules.profile
        except ValueError as error:
            raise invalid(f"profile: {error}") from None
        limiter = self._large if not isinstance(source, bytes) or len(source) > _LARGE else None
        return profile, await self._core.compute(
            read_notices, source, self._rules.signers, self._core.now(), limiter=limiter
        )

    async def _decide(self, notice: Notice, profile: Profile, terms: Terms | None, can_wait: bool) -> Decision:
        """Decide what a notice asks for.

        Large shapes take turns, so that they cannot hold up a small alert or a Cancel.
        """
        limiter = self._large if notice.infos and (can_wait or _is_laborious(notice)) else None
        now = self._core.now()
        return await self._core.compute(
            decide,
            notice,
            profile,
            terms.changes if terms else Changes(),
            self._alerts.planner(now),
            now,
            limiter=limiter,
        )

    async def _act(self, caller: Caller, decision: Decision) -> list[Result]:
        notice = decision.notice
        broadcasts = decision.broadcasts
        nothing = Result(reason=decision.reason, notes=decision.notes, declined=decision.declined)
        if notice.kind in (Kind.CEASE, Kind.RESUME):
            if notice.status.is_rehearsal:
                return [Result(reason=f"its status is {notice.status}, not System", declined=True)]
            await self._set_ceased(caller, notice.kind is Kind.CEASE)
        if decision.faulty:
            raise invalid(decision.reason + ("; what it refers to is left as it is" if notice.references else ""))
        if not broadcasts and not decision.stops_others and not notice.kind.has_content:
            return [nothing]
        message_ids = [draft.message_id for broadcast in broadcasts for draft in broadcast.plan.drafts]
        caller.require_ids(message_ids)
        if any(broadcast.plan.unresolved for broadcast in broadcasts):
            raise invalid(NEEDS_CELL_LIST)
        async with self._alerts.commit_lock.acquire(not broadcasts or any(b.plan.drafts[0].urgent for b in broadcasts)):
            find = partial(standing_of, notice, self._core.now(), self._core.store.receipts, message_ids)
            standing = await self._core.run_in_store_thread(find)
            if broadcasts and not standing.overtaken:
                return await self._start(caller, decision, standing)
            if sent := next((copy.alert_id for copy in standing.copies if copy.alert_id), None):
                return [await self._repeat(sent)]
            if broadcasts:
                nothing = Result(reason=standing.overtaken or "")
            # An alert that is issued again under its identifier replaces itself, even by one that is not to be sent.
            reissued = standing.replaces and not decision.powerless and not standing.clashes
            return await self._stop(caller, standing, nothing) if decision.stops_others or reissued else [nothing]

    async def _start(self, caller: Caller, decision: Decision, standing: Standing) -> list[Result]:
        if standing.clashes:
            raise conflict("another message with this identifier and time has come, and says something else")
        old = self._live(caller, standing.replaces)
        done = {copy.part: copy.alert_id for copy in standing.copies if copy.alert_id}
        results = []
        remaining = len(set(range(len(decision.broadcasts))) - done.keys())
        for part, broadcast in enumerate(decision.broadcasts):
            if part in done:
                results.append(await self._repeat(done[part]))
                continue
            remaining -= 1
            updated = old.pop(0).id if old else None
            receipt = replace(standing.receipt, part=part, allowed_ids=caller.message_ids)
            submission = Submission(caller, broadcast.request, updated, receipt=receipt)
            record = await self._alerts.commit(submission, broadcast.plan, () if remaining else old)
            unknown = decision.notice.kind is Kind.UPDATE and not updated
            reason = broadcast.reason + ("; nothing that it updates is on air, so it is a new alert" if unknown else "")
            results.append(Result(action="update" if updated else "broadcast", reason=reason, record=record))
        return results

    async def _stop(self, caller: Caller, standing: Standing, nothing: Result) -> list[Result]:
        """Cancel what a notice ends, and then store the notice, so that a failing store keeps nothing on air."""
        old = self._live(caller, standing.replaces)
        failures = []
        results = []
        for record in old:
            try:
                stopped = await self._alerts.withdraw(caller, record.id)
                results.append(replace(nothing, action="cancel", record=stopped, declined=False))
            except RefusedError as error:
                failures.append(error)
        if failures:
            raise failures[0]
        if not any(copy.allowed_ids in (None, caller.message_ids) for copy in standing.copies):
            await self._core.run_in_store_thread(
                self._core.store.add_receipt, replace(standing.receipt, allowed_ids=caller.message_ids)
            )
        if results or standing.receipt.kind != Kind.CANCEL:
            return results or [nothing]
        if standing.copies:
            return [Result(reason="it has come before", repeated=True)]
        return [Result(reason="nothing that it cancels is on air; if that comes later, it is not broadcast")]

    def _live(self, caller: Caller, alert_ids: Sequence[str]) -> list[AlertRecord]:
        records = self._alerts.unended(alert_ids)
        caller.require_ids(message.draft.message_id for record in records for message in record.warnings)
        return records

    async def _repeat(self, alert_id: str) -> Result:
        reason = "it has come before; to be sent again it needs a new identifier"
        return Result(reason=reason, record=await self._alerts.record(alert_id), repeated=True)

    def _audited(self, caller: Caller, result: Result) -> Result:
        action = "refused" if result.error else result.action
        reason = result.reason[:1000]
        alert_id = result.record.id if result.record else None
        self._core.record(caller.actor, f"notice.{action}", alert_id, identifier=result.identifier, reason=reason)
        if action in ("refused", "none"):
            self._core.metrics.intake.labels(action).inc()
            _log.info("%s: nothing is done for %s: %s", caller.actor, result.identifier or "a message", reason)
        return result


def _is_laborious(notice: Notice) -> bool:
    """Return whether planning may take long. Each circle and each geocode is a search of the cell list."""
    points = sum(len(ring) for info in notice.infos for polygon in info.zone.polygons for ring in polygon)
    searches = sum(len(info.zone.circles) + len(info.zone.geocodes) for info in notice.infos)
    return points > 1000 or searches > 100 or len(notice.infos) > 20


def _failed(error: RefusedError | StoreError | UnreadableError, reply_to: ReplyTo | None) -> Result:
    return Result(reason=str(error), declined=True, error=error, reply_to=reply_to)


def _precedence(index: int, item: Notice | UnreadableError) -> tuple[int, float, int]:
    """Return a key that sorts Cancels first, then Updates from the latest back, and then the rest as they come."""
    if isinstance(item, Notice) and item.kind in (Kind.CANCEL, Kind.UPDATE):
        return int(item.kind is Kind.UPDATE), -item.sent, -index
    return 2, 0, index
