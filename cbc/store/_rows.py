"""Records as rows, and the small statements that several queries share."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, insert, select, update

from ..planning import Draft, Receipt
from ._records import AlertRecord, AuditEntry, MessageRecord
from ._tables import alerts, audit, messages, receipt_links, receipts, state

MESSAGE_COLUMNS = [column for column in messages.c if column.name not in ("cells", "evidence")]
_ALERT_FIELDS = [field.name for field in fields(AlertRecord) if field.name != "messages"]
_DRAFT_FIELDS = [field.name for field in fields(Draft) if field.name in messages.c]
_LONGEST_LINK = 500

# An alert waits for these, so they are built once.
_NEW_ENTRY = insert(audit)
_TICK = update(state).values(tick=state.c.tick + 1).returning(state.c.tick)
_INTAKE_TICK = _TICK.values(intake_tick=state.c.tick + 1).where(state.c.intake_tick == bindparam("seen"))


def next_tick(db: Connection) -> int:
    return int(db.execute(_TICK).scalar_one())


def next_intake_tick(db: Connection, seen: int) -> int | None:
    """None if `seen` was not the last."""
    return db.execute(_INTAKE_TICK, {"seen": seen}).scalar()


def unended(now: float) -> ColumnElement[bool]:
    """Of an alert that is pending or active."""
    has_time_left = alerts.c.ends_at.is_(None) | (alerts.c.ends_at > now)
    return alerts.c.cancelled_at.is_(None) & ~alerts.c.has_expired & has_time_left


def alert_row(alert: AlertRecord) -> dict[str, Any]:
    return {name: getattr(alert, name) for name in _ALERT_FIELDS if name != "number"} | {
        "ends_at": _finite(alert.ends_at)
    }


def read_alerts(db: Connection, *conditions: ColumnElement[bool], limit: int | None = None) -> list[AlertRecord]:
    """The newest first."""
    query = (
        select(*(alerts.c[name] for name in _ALERT_FIELDS))
        .where(*conditions)
        .order_by(alerts.c.number.desc())
        .limit(limit)
    )
    chosen = query.with_only_columns(alerts.c.id, alerts.c.revision).subquery()
    latest = (messages.c.alert_id == chosen.c.id) & (messages.c.revision == chosen.c.revision)
    by_alert: defaultdict[str, list[MessageRecord]] = defaultdict(list)
    for row in db.execute(select(*MESSAGE_COLUMNS).join(chosen, latest).order_by(messages.c.id)):
        by_alert[row.alert_id].append(to_message(row))
    rows: list[dict[str, Any]] = [row._asdict() | {"ends_at": row.ends_at or math.inf} for row in db.execute(query)]
    return [AlertRecord(**row, messages=tuple(by_alert[row["id"]])) for row in rows]


def message_row(message: MessageRecord) -> dict[str, Any]:
    row = {name: getattr(message, name) for name in ("alert_id", "revision", "serial", "withdrawn_at", "counts")}
    row |= {name: getattr(message.draft, name) for name in _DRAFT_FIELDS}
    return row | {"starts_at": message.draft.starts, "ends_at": _finite(message.draft.ends)}


def to_message(row: Row[Any]) -> MessageRecord:
    values = row._asdict()
    own = {name: values.pop(name) for name in _DRAFT_FIELDS}
    draft = Draft(**own, starts=values.pop("starts_at"), ends=values.pop("ends_at") or math.inf)
    return MessageRecord(**values, draft=draft)


def add_receipt(db: Connection, receipt: Receipt) -> None:
    key = db.execute(insert(receipts).returning(receipts.c.id), asdict(receipt)).scalar_one()
    db.execute(insert(receipt_links), [{"name": link_name(name), "receipt_id": key} for name in receipt.links])


def link_name(name: str) -> str:
    """An entry of a PostgreSQL index has at most 2,704 octets."""
    return name if len(name) <= _LONGEST_LINK else hashlib.sha256(name.encode()).hexdigest()


def to_receipt(row: Row[Any]) -> Receipt:
    values = row._asdict()
    del values["id"]
    return Receipt(names=tuple(values.pop("names")), references=tuple(values.pop("references")), **values)


def append(db: Connection, entries: Sequence[AuditEntry]) -> None:
    if entries:
        db.execute(_NEW_ENTRY, [{name: getattr(entry, name) for name in audit.c.keys()[1:]} for entry in entries])


def _finite(time: float) -> float | None:
    return None if time == math.inf else time
