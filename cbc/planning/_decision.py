"""All that follows from a notice alone, before any that came earlier are considered."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..intake import AlertRequest, Changes, Kind, Notice, Status
from ..profiles import Profile
from ._geofence import GeofenceError
from ._judging import EndedError, Verdict, judge, objection_to
from ._plan import NO_CELLS, Plan
from ._targeting import NO_GEOCODES
from ._threads import Receipt, standing_of

_NO_ALERT = {
    Kind.LINK_TEST: "it is a link test, which is answered and never broadcast",
    Kind.CEASE: "it asks the CBC to take no alerts until it is told to resume",
    Kind.RESUME: "it asks the CBC to take alerts again",
}


@dataclass(frozen=True, slots=True)
class Broadcast:
    request: AlertRequest
    plan: Plan
    reason: str


@dataclass(frozen=True)
class Decision:
    notice: Notice
    broadcasts: tuple[Broadcast, ...] = ()
    reason: str = ""
    """Why there are none."""
    notes: tuple[str, ...] = ()
    declined: bool = False
    """It asks for something that is not done. An area without cells is no such case (ATIS-0700010 5.2)."""
    faulty: bool = False
    """It should go on air, and cannot."""
    ended: bool = False
    """It says that its event is over."""
    powerless: bool = False
    """It is a draft or the like, which changes nothing."""
    stops_others: bool = False
    """What it refers to is to be stopped, whether or not it goes on air itself (ATIS-0700010 7.3)."""

    def to_json(self) -> list[dict[str, Any]]:
        """As a dry run shows it: once for each broadcast, or once."""
        about = {"identifier": self.notice.identifier}
        is_update = self.notice.kind is Kind.UPDATE
        if self.broadcasts:
            plans = ((broadcast.reason, broadcast.plan.to_json()) for broadcast in self.broadcasts)
            action = "update" if is_update else "broadcast"
            return [plan | about | {"action": action, "reason": f"{why}; {plan['reason']}"} for why, plan in plans]
        cancels = self.stops_others and (self.ended or self.notice.kind is Kind.CANCEL)
        notes = ["what it refers to is stopped, if that is on air"] if self.stops_others and not cancels else []
        said: dict[str, Any] = {
            "action": "cancel" if cancels else "none",
            "reason": self.reason,
            "cells": 0,
            "messages": [],
        }
        nothing: dict[str, Any] = {
            "starts": None,
            "expires": None,
            "repeat_seconds": 0,
            "broadcasts": 0,
            "requests": 0,
            "pools": [],
        }
        return [said | nothing | {"notes": [*self.notes, *notes]} | about]


def decide(
    notice: Notice, profile: Profile, changes: Changes, planner: Callable[[AlertRequest], Plan], now: float
) -> Decision:
    nothing = Decision(notice, notes=notice.notes)
    if notice.kind in _NO_ALERT:
        return replace(nothing, reason=_NO_ALERT[notice.kind])
    if not notice.kind.has_content and notice.kind is not Kind.CANCEL:
        return replace(nothing, reason=f"its type is {notice.kind}, which asks for no broadcast", declined=True)
    if notice.kind is Kind.ALERT and not notice.infos and notice.status in (Status.TEST, Status.SYSTEM):
        return replace(nothing, reason=_NO_ALERT[Kind.LINK_TEST], powerless=True)  # as CAP has them
    if objection := objection_to(notice, profile):
        return replace(nothing, reason=objection, declined=True, powerless=True)
    if notice.kind is Kind.CANCEL:
        return replace(nothing, reason="it stops the alerts that it refers to", stops_others=True)
    verdicts = judge(notice, profile, changes, now)
    planned = [(verdict, _plan(verdict, planner)) for verdict in verdicts]
    going = [(v, plan) for v, plan in planned if plan and (plan.target.parts or plan.unresolved)]
    objections = [verdict.objection for verdict in verdicts if verdict.objection]
    reasons = [str(objection) for objection in objections] + [NO_CELLS] * (len(planned) - len(going) - len(objections))
    if going:
        left_out = [f"another of its info blocks is not sent: {reason}" for reason in reasons]
        broadcasts = (
            Broadcast(v.request, replace(plan, notes=_once(notice.notes, v.notes, plan.notes, left_out)), v.reason)
            for v, plan in going
            if v.request
        )
        return replace(nothing, broadcasts=tuple(broadcasts), stops_others=notice.kind is Kind.UPDATE)
    faults = [str(objection) for objection in objections if isinstance(objection, ValueError)]
    unplaced = [note for _, plan in planned if plan for note in plan.notes if note != NO_CELLS]
    return Decision(
        notice,
        reason="; ".join(_once(faults or reasons)[:3]),
        notes=_once(notice.notes, unplaced),
        declined=len(objections) == len(verdicts) or bool(faults),
        faulty=bool(faults),
        ended=all(isinstance(verdict.objection, EndedError) for verdict in verdicts),
        stops_others=notice.kind is Kind.UPDATE and not faults,
    )


def among_themselves(decisions: Sequence[Decision], now: float) -> list[Decision]:
    """For a dry run of several notices: without the broadcasts that one of the others has overtaken."""
    by_name: defaultdict[str, list[Receipt]] = defaultdict(list)
    for decision in decisions:
        if decision.stops_others or decision.broadcasts:
            for name in (receipt := Receipt.of(decision.notice, now)).links:
                by_name[name].append(receipt)

    def lookup(names: set[str]) -> set[Receipt]:
        return {receipt for name in names for receipt in by_name[name]}

    reasons = (standing_of(d.notice, now, lookup).overtaken if d.broadcasts else None for d in decisions)
    return [Decision(d.notice, reason=why) if why else d for d, why in zip(decisions, reasons, strict=True)]


def _plan(verdict: Verdict, planner: Callable[[AlertRequest], Plan]) -> Plan | None:
    if not verdict.request:
        return None
    try:
        try:
            plan = planner(verdict.request)
        except GeofenceError as error:
            verdict.notes.append(f"it goes to whole cells, with no {error}")
            verdict.request = verdict.request.model_copy(update={"geofence": False, "trigger_seconds": None})
            plan = planner(verdict.request)
        if NO_GEOCODES in plan.notes and not plan.target.parts:  # its area may well have cells
            raise ValueError(NO_GEOCODES)
    except ValueError as error:
        verdict.request, verdict.objection = None, error
        return None
    return plan


def _once(*lists: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text for texts in lists for text in texts))
