"""The queries."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, func, insert, or_, select, update

from ..delivery import Snapshot
from ..planning import Draft, Receipt, Target
from . import _blobs
from ._database import Database, StoreFullError
from ._records import AlertRecord, AuditEntry, MessageRecord, Progress, Token
from ._tables import alerts, audit, idempotency, messages, receipt_links, receipts, revisions, settings, tokens

_MESSAGE_COLUMNS = [column for column in messages.c if column.name != "cells"]
_DRAFT_FIELDS = (
    "message_id",
    "language",
    "text",
    "short_text",
    "dcs",
    "content",
    "warning_type",
    "coordinates",
    "period",
)

# An alert waits for these, so they are built once.
_NEW_ALERT, _NEW_MESSAGE = insert(alerts).returning(alerts.c.number), insert(messages).returning(messages.c.id)
_NEW_REVISION, _NEW_ENTRY = insert(revisions), insert(audit)
_TOKEN_BY_DIGEST = f"SELECT {', '.join(tokens.c.keys())} FROM tokens WHERE digest = ?"
_NAMES_AT_ONCE = 5000

Unsettled = tuple[MessageRecord, Target, Snapshot | None]


class Store:
    """Raises `StoreError`. For one thread at a time."""

    def __init__(self, url: str, *, serving: bool = True) -> None:
        self._db = Database(url, serving=serving)
        self.path, self.close, self.has_room = self._db.path, self._db.close, self._db.has_room

    # Alerts

    def save_revision(
        self,
        alert: AlertRecord,
        request: dict[str, Any],
        target: Target,
        entry: AuditEntry,
        repeat_key: tuple[str, str, str] | None = None,
        cancelling: Sequence[str] = (),
        receipt: Receipt | None = None,
    ) -> AlertRecord:
        """A new alert, or an update that withdraws the messages before it. Returns it with its ids.

        `repeat_key` is the caller, its idempotency key and a fingerprint of the request.
        """
        row = {column.name: getattr(alert, column.name) for column in alerts.c if column.name != "number"}
        row["ends_at"], blob = _finite(alert.ends_at), _blobs.pack_target(target)
        with self._db.writing() as db:
            if alert.revision == 1:
                alert = replace(alert, number=db.execute(_NEW_ALERT, row).scalar_one())
            else:
                db.execute(update(alerts).where(alerts.c.id == alert.id), row)
                _withdraw(db, alert.id, alert.updated_at)
            db.execute(
                _NEW_REVISION,
                {"alert_id": alert.id, "revision": alert.revision, "request": request, "target": blob},
            )
            saved = tuple(
                replace(
                    message,
                    id=db.execute(_NEW_MESSAGE, _message_row(message)).scalar_one(),
                )
                for message in alert.messages
            )
            if repeat_key:
                db.execute(insert(idempotency), dict(zip(idempotency.c.keys(), (*repeat_key, alert.id), strict=True)))
            if receipt:
                _add_receipt(db, replace(receipt, alert_id=alert.id))
            cancels = [
                AuditEntry(entry.at, entry.actor, "alert.cancel", other, {"by": alert.id}) for other in cancelling
            ]
            _cancel(db, cancels)
            _append(db, [entry, *cancels])
        return replace(alert, messages=saved)

    def cancel(self, entry: AuditEntry) -> None:
        try:
            self._cancel(entry)
        except StoreFullError:  # which has just freed the reserve
            self._cancel(entry)

    def _cancel(self, entry: AuditEntry) -> None:
        with self._db.writing(vital=True) as db:
            _cancel(db, [entry])
            _append(db, [entry])

    def repeated(self, caller: str, key: str) -> tuple[str, str] | None:
        """The fingerprint and the alert of an earlier request with this idempotency key."""
        with self._db.reading() as db:
            row = db.execute(
                select(idempotency).where(idempotency.c.caller == caller, idempotency.c.key == key)
            ).first()
        return None if row is None else (row.fingerprint, row.alert_id)

    def alert(self, alert_id: str) -> AlertRecord | None:
        with self._db.reading() as db:
            return next(iter(_alerts(db, alerts.c.id == alert_id)), None)

    def alerts(self, state: str | None, before: int | None, limit: int, now: float) -> list[AlertRecord]:
        """The newest first."""
        standing = alerts.c.cancelled_at.is_(None)
        running = standing & or_(alerts.c.ends_at.is_(None), alerts.c.ends_at > now)
        by_state = {
            "cancelled": ~standing,
            "expired": standing & (alerts.c.ends_at <= now),
            "pending": running & (alerts.c.starts_at > now),
            "active": running & (alerts.c.starts_at <= now),
        }
        conditions = [by_state[state]] if state else []
        with self._db.reading() as db:
            return _alerts(db, *conditions, *([alerts.c.number < before] if before else []), limit=limit)

    def request(self, alert: AlertRecord) -> dict[str, Any]:
        with self._db.reading() as db:
            return dict(db.execute(select(revisions.c.request).where(_revision(alert.id, alert.revision))).scalar_one())

    def cells(self, alert: AlertRecord) -> list[tuple[Target, Snapshot | None]]:
        """For each of its messages, as last stored."""
        with self._db.reading() as db:
            target = _target(db, alert.id, alert.revision)
            return [(target, _snapshot(db, message.id)) for message in alert.warnings]

    def unsettled(self) -> tuple[list[AlertRecord], list[Unsettled]]:
        """All that may still need sending, oldest first."""
        waiting = messages.c.settled_at.is_(None)
        with self._db.reading() as db:
            records = [
                _message(row) for row in db.execute(select(*_MESSAGE_COLUMNS).where(waiting).order_by(messages.c.id))
            ]
            targets = {key: _target(db, *key) for key in {(record.alert_id, record.revision) for record in records}}
            owners = _alerts(db, alerts.c.id.in_(select(messages.c.alert_id).where(waiting)))
            return owners[::-1], [(r, targets[r.alert_id, r.revision], _snapshot(db, r.id)) for r in records]

    def last_audited(self) -> dict[str, float]:
        """For each alert that is not settled, when a change of its state was last audited."""
        waiting = select(messages.c.alert_id).where(messages.c.settled_at.is_(None))
        changes = audit.c.alert_id.in_(waiting) & audit.c.action.startswith("alert.")
        with self._db.reading() as db:
            rows = db.execute(select(audit.c.alert_id, func.max(audit.c.at)).where(changes).group_by(audit.c.alert_id))
            return {row[0]: row[1] for row in rows}

    def settled_since(self, since: float) -> list[tuple[int, int, float]]:
        """Message identifier, serial number and time, oldest first."""
        query = select(messages.c.message_id, messages.c.serial, messages.c.settled_at).where(
            messages.c.settled_at > since
        )
        with self._db.reading() as db:
            return [(row[0], row[1], row[2]) for row in db.execute(query.order_by(messages.c.settled_at))]

    def save_progress(self, progress: Progress) -> None:
        packed = {key: _blobs.pack_snapshot(snapshot) for key, (snapshot, _, _) in progress.messages.items()}
        with self._db.writing() as db:
            for key, (_, counts, settled_at) in progress.messages.items():
                values = {"cells": packed[key], "counts": counts, "settled_at": settled_at}
                db.execute(update(messages).where(messages.c.id == key), values)
            for alert_id, (revision, counts) in progress.alerts.items():
                db.execute(
                    update(alerts).where(alerts.c.id == alert_id, alerts.c.revision == revision), {"counts": counts}
                )
            _append(db, progress.audit)

    def audit(self, alert_id: str | None, before: int | None, limit: int) -> list[AuditEntry]:
        """The newest first."""
        conditions = [audit.c.alert_id == alert_id] * bool(alert_id) + [audit.c.id < (before or 0)] * bool(before)
        with self._db.reading() as db:
            rows = db.execute(select(audit).where(*conditions).order_by(audit.c.id.desc()).limit(limit))
            return [AuditEntry(**row._asdict()) for row in rows]

    # Notices

    def add_receipt(self, receipt: Receipt) -> None:
        """Of a notice that only stops, or bars, others."""
        with self._db.writing(vital=True) as db:
            _add_receipt(db, receipt)

    def receipts(self, names: set[str]) -> list[Receipt]:
        """Those that have one of these names, or refer to it. The oldest first."""
        wanted, rows = list(names), dict[int, dict[str, Any]]()
        with self._db.reading() as db:
            for at in range(0, len(wanted), _NAMES_AT_ONCE):
                linked = select(receipt_links.c.receipt_id).where(
                    receipt_links.c.name.in_(wanted[at : at + _NAMES_AT_ONCE])
                )
                rows |= {row.id: row._asdict() for row in db.execute(select(receipts).where(receipts.c.id.in_(linked)))}
        return [_receipt(rows[key]) for key in sorted(rows)]

    # Tokens and settings

    def add_token(self, token: Token, entry: AuditEntry) -> bool:
        """False if the name is taken."""
        with self._db.writing() as db:
            if db.execute(select(tokens.c.name).where(tokens.c.name == token.name)).first():
                return False
            db.execute(insert(tokens), asdict(token))
            _append(db, [entry])
        return True

    def revoke_token(self, name: str, entry: AuditEntry) -> bool:
        """False if there is no such token in force."""
        with self._db.writing(vital=True) as db:
            query = update(tokens).where(tokens.c.name == name, tokens.c.revoked_at.is_(None))
            if revoked := bool(db.execute(query, {"revoked_at": entry.at}).rowcount):
                _append(db, [entry])
        return revoked

    def tokens(self) -> list[Token]:
        with self._db.reading() as db:
            return [Token(**row._asdict()) for row in db.execute(select(tokens).order_by(tokens.c.created_at))]

    def token(self, digest: str) -> Token | None:
        """Quick, and needs no turn in the store's thread."""
        return next((Token(*row) for row in self._db.peek(_TOKEN_BY_DIGEST, digest)), None)

    def settings(self) -> dict[str, Any]:
        with self._db.reading() as db:
            return db.execute(select(settings)).one()._asdict()

    def change_settings(self, values: dict[str, Any], entry: AuditEntry) -> None:
        with self._db.writing() as db:
            db.execute(update(settings), values)
            _append(db, [entry])


def _finite(time: float) -> float | None:
    return None if time == math.inf else time


def _revision(alert_id: str, revision: int) -> ColumnElement[bool]:
    return (revisions.c.alert_id == alert_id) & (revisions.c.revision == revision)


def _target(db: Connection, alert_id: str, revision: int) -> Target:
    return _blobs.unpack_target(
        db.execute(select(revisions.c.target).where(_revision(alert_id, revision))).scalar_one()
    )


def _snapshot(db: Connection, key: int) -> Snapshot | None:
    blob = db.execute(select(messages.c.cells).where(messages.c.id == key)).scalar_one()
    return _blobs.unpack_snapshot(blob) if blob else None


def _message_row(message: MessageRecord) -> dict[str, Any]:
    row = {name: getattr(message, name) for name in ("alert_id", "revision", "serial", "withdrawn_at", "counts")}
    row |= {name: getattr(message.draft, name) for name in _DRAFT_FIELDS}
    return row | {"starts_at": message.draft.starts, "ends_at": _finite(message.draft.ends)}


def _message(row: Row[Any]) -> MessageRecord:
    values = row._asdict()
    fields = {name: values.pop(name) for name in _DRAFT_FIELDS}
    draft = Draft(**fields, starts=values.pop("starts_at"), ends=values.pop("ends_at") or math.inf)
    return MessageRecord(**values, draft=draft)


def _alerts(db: Connection, *conditions: ColumnElement[bool], limit: int | None = None) -> list[AlertRecord]:
    query = select(alerts).where(*conditions).order_by(alerts.c.number.desc()).limit(limit)
    chosen = query.with_only_columns(alerts.c.id, alerts.c.revision).subquery()
    latest = (messages.c.alert_id == chosen.c.id) & (messages.c.revision == chosen.c.revision)
    by_alert: defaultdict[str, list[MessageRecord]] = defaultdict(list)
    for row in db.execute(select(*_MESSAGE_COLUMNS).join(chosen, latest).order_by(messages.c.id)):
        by_alert[row.alert_id].append(_message(row))
    rows: list[dict[str, Any]] = [row._asdict() | {"ends_at": row.ends_at or math.inf} for row in db.execute(query)]
    return [AlertRecord(**row, messages=tuple(by_alert[row["id"]])) for row in rows]


def _add_receipt(db: Connection, receipt: Receipt) -> None:
    key = db.execute(insert(receipts).returning(receipts.c.id), asdict(receipt)).scalar_one()
    db.execute(insert(receipt_links), [{"name": name, "receipt_id": key} for name in receipt.links])


def _receipt(row: dict[str, Any]) -> Receipt:
    del row["id"]
    return Receipt(names=tuple(row.pop("names")), references=tuple(row.pop("references")), **row)


def _withdraw(db: Connection, alert_id: str | None, at: float) -> None:
    db.execute(
        update(messages).where(messages.c.alert_id == alert_id, messages.c.withdrawn_at.is_(None)), {"withdrawn_at": at}
    )


def _cancel(db: Connection, entries: Sequence[AuditEntry]) -> None:
    for entry in entries:
        db.execute(
            update(alerts).where(alerts.c.id == entry.alert_id), {"cancelled_at": entry.at, "updated_at": entry.at}
        )
        _withdraw(db, entry.alert_id, entry.at)


def _append(db: Connection, entries: Sequence[AuditEntry]) -> None:
    if entries:
        db.execute(_NEW_ENTRY, [{name: getattr(entry, name) for name in audit.c.keys()[1:]} for entry in entries])
