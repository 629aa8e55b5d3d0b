"""What goes into the store and comes out."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

from sbcap.cbs import TRIGGER_MESSAGE_ID

from ..delivery import Snapshot
from ..planning import Draft, Target

Counts = dict[str, int]


@dataclass(frozen=True, slots=True, kw_only=True)
class MessageRecord:
    id: int = 0
    """Given by the store."""
    alert_id: str
    revision: int
    draft: Draft
    serial: int
    withdrawn_at: float | None = None
    settled_at: float | None = None
    """When nothing more had to be sent for it."""
    counts: Counts


@dataclass(frozen=True, slots=True, kw_only=True)
class AlertRecord:
    number: int = 0
    """Given by the store, in order."""
    id: str
    kind: str
    """`alert` or `stop-all`."""
    origin: str
    """`api` or `ecbe`."""
    message_id: int
    revision: int
    created_at: float
    updated_at: float
    starts_at: float
    ends_at: float = math.inf
    cancelled_at: float | None = None
    notes: list[str]
    counts: Counts
    stop_pending: bool = False
    """Some message of it is to be stopped, and no peer has taken that yet."""
    messages: tuple[MessageRecord, ...]
    """Of the latest revision."""

    @property
    def warnings(self) -> tuple[MessageRecord, ...]:
        """Its messages without the geo-fencing trigger, which the CBC may have put after them."""
        last = self.messages[-1].draft
        is_added = len(self.messages) > 1 and last.message_id == TRIGGER_MESSAGE_ID and last.text is None
        return self.messages[:-1] if is_added else self.messages

    def cancelled(self, at: float) -> Self:
        return replace(self, cancelled_at=at, updated_at=at, stop_pending=True)

    def state(self, now: float) -> str:
        """It follows from the times, so starting and expiring need no write."""
        if self.cancelled_at is not None:
            return "cancelled"
        return "expired" if self.ends_at <= now else "pending" if now < self.starts_at else "active"


@dataclass(frozen=True, slots=True)
class AuditEntry:
    at: float
    actor: str
    action: str
    alert_id: str | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    id: int = 0


@dataclass(slots=True)
class Progress:
    """What delivery has learnt. It is written a little later than it happens, as losing it only causes repeats."""

    messages: dict[int, tuple[Snapshot, Counts, float | None]] = field(default_factory=dict)
    """By id: its cells, their counts, and when it settled."""
    alerts: dict[str, tuple[int, bool, Counts, bool]] = field(default_factory=dict)
    """By id: a revision, whether it is known to be cancelled, its counts, and whether a stop is pending."""
    audit: list[AuditEntry] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Position:
    """How far a CBC has followed the store."""

    tick: int
    last_message: int


@dataclass(frozen=True, slots=True)
class Changes:
    """What a CBC needs to catch up: since a `Position`, or from nothing."""

    position: Position
    ceased: bool
    alerts: list[AlertRecord]
    """Oldest first, as are the rest."""
    unsettled: list[tuple[MessageRecord, Target, Snapshot | None]]
    """The messages that are new to it, and may still need sending."""
    settled: list[tuple[int, int, int, float]]
    """Id, message identifier, serial number and time."""


@dataclass(frozen=True, slots=True)
class Glance:
    """At the lease."""

    holder: str | None
    token: int
    beat: int


@dataclass(frozen=True, slots=True)
class Token:
    name: str
    digest: str
    role: str
    message_ids: str | None
    created_at: float
    revoked_at: float | None = None
