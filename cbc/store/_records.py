"""What goes into the store and comes out."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from sbcap.cbs import TRIGGER_MESSAGE_ID

from ..delivery import Failure, Snapshot, StoredEvidence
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
    """Some message of it is to be stopped, and that is not yet accepted, or not yet confirmed."""
    has_started: bool = False
    """Its later start has come, whatever the clock says since."""
    has_expired: bool = False
    """Its expiry has come, likewise."""
    allowed_ids: str | None = None
    """The message identifiers to which its sender was limited."""
    problems: list[dict[str, str]] = field(default_factory=list)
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
        """Return `pending`, `active`, `expired` or `cancelled`. A start or an expiry need not be stored first."""
        if self.cancelled_at is not None:
            return "cancelled"
        if self.has_expired or self.ends_at <= now:
            return "expired"
        return "active" if self.has_started or self.starts_at <= now else "pending"


@dataclass(frozen=True, slots=True)
class AuditEntry:
    at: float
    actor: str
    action: str
    alert_id: str | None = None
    detail: dict[str, Any] = field(default_factory=dict)
    id: int = 0


class MessageProgress(NamedTuple):
    """What is known of a message's cells."""

    snapshot: Snapshot
    counts: Counts
    settled_at: float | None
    evidence: StoredEvidence | None = None


class AlertProgress(NamedTuple):
    """What is known of an alert. It is stored only if the revision, and whether it is cancelled, are still so."""

    revision: int
    is_cancelled: bool
    counts: Counts
    stop_pending: bool
    has_started: bool
    has_expired: bool
    problems: list[dict[str, str]]


@dataclass(slots=True)
class Progress:
    """What delivery has learnt. It is written a little later than it happens, as losing it only causes repeats."""

    messages: dict[int, MessageProgress] = field(default_factory=dict)
    alerts: dict[str, AlertProgress] = field(default_factory=dict)
    failed_cells: dict[int, Failure | None] = field(default_factory=dict)
    """The changes, by the cells' keys. None stands for a cell that works again."""
    peers: dict[str, dict[str, Any]] = field(default_factory=dict)
    audit: list[AuditEntry] = field(default_factory=list)

    @property
    def needs_the_lease(self) -> bool:
        return bool(self.messages or self.failed_cells or self.peers)


@dataclass(frozen=True, slots=True)
class Position:
    """How far a CBC has followed the store."""

    tick: int
    last_message: int


class Unsettled(NamedTuple):
    """A message that may still need sending, with what was last stored of its cells."""

    message: MessageRecord
    target: Target
    snapshot: Snapshot | None = None
    evidence: StoredEvidence | None = None


@dataclass(frozen=True, slots=True)
class Changes:
    """What a CBC needs to catch up: since a `Position`, or from nothing."""

    position: Position
    ceased: bool
    alerts: list[AlertRecord]
    """Oldest first, as are the rest."""
    unsettled: list[Unsettled]
    """The messages that are new to it, and may still need sending."""
    settled: list[tuple[int, int, int, float]]
    """Id, message identifier, serial number and time."""


@dataclass(frozen=True, slots=True)
class Glance:
    """The lease row as it was last read."""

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
