"""The queries."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, exists, func, insert, select, update

from ..delivery import Failure, Snapshot
from ..planning import Receipt, Target
from . import _blobs, _rows
from ._changes import read_changes
from ._database import Database, StoreError, StoreFullError
from ._lease import Lease, require_token
from ._opening import open_database
from ._progress import pack_messages, read_network, write_progress
from ._records import AlertRecord, AuditEntry, Changes, Position, Progress, Token
from ._retention import purge_some
from ._tables import alerts, audit, idempotency, messages, receipt_links, receipts, revisions, settings, state, tokens

# An alert waits for these, so they are built once.
_NEW_ALERT, _NEW_MESSAGE = insert(alerts).returning(alerts.c.number), insert(messages).returning(messages.c.id)
_NEW_REVISION = insert(revisions)
_TOKEN_BY_DIGEST = f"SELECT {', '.join(tokens.c.keys())} FROM tokens WHERE digest = :digest"
_NAMES_AT_ONCE = 5000


class Store:
    """Raises `StoreError`. For one thread at a time, unless it `is_shared`."""

    def __init__(self, url: str, *, serving: bool = True, must_exist: bool = False) -> None:
        self._db = db = open_database(url, serving=serving, must_exist=must_exist)
        self.name, self.is_shared, self.lease = db.name, db.is_shared, Lease(db)
        self.close, self.has_room, self.lock_commits = db.close, db.has_room, db.lock_commits
        self._intake_seen = -1
        try:
            require_not_moved(db)
        except StoreError:
            db.close()
            raise

    # Alerts

    def changes(self, since: Position | None, settled_since: float, with_cells: bool) -> Changes:
        """Alerts can be taken in only by one who has asked for these since any other CBC took one in."""
        with self._db.reading() as db:
            changes, seen = read_changes(db, since, settled_since, with_cells)
        self._intake_seen = seen
        return changes

    @contextmanager
    def _taking_in(self, *, vital: bool = False) -> Iterator[tuple[Connection, int]]:
        """For a write that was decided on what this CBC knows. It fails if that is out of date."""
        with self._db.writing(vital=vital) as db:
            if (tick := _rows.next_intake_tick(db, self._intake_seen)) is None:
                raise StoreError("another CBC has changed the alerts meanwhile; try again")
            yield db, tick
        self._intake_seen = tick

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

        `repeat_key` is the caller, its idempotency key and a fingerprint of the request. A Stop-All is stored even
        on a full disk, as a cancel is.
        """
        save = partial(self._save_revision, alert, request, target, entry, repeat_key, cancelling, receipt)
        try:
            return save()
        except StoreFullError:  # which has just freed the reserve
            if alert.kind != "stop-all":
                raise
            return save()

    def _save_revision(
        self,
        alert: AlertRecord,
        request: dict[str, Any],
        target: Target,
        entry: AuditEntry,
        repeat_key: tuple[str, str, str] | None,
        cancelling: Sequence[str],
        receipt: Receipt | None,
    ) -> AlertRecord:
        row = _rows.alert_row(alert)
        blob = _blobs.pack_target(target)
        with self._taking_in(vital=alert.kind == "stop-all") as (db, tick):
            if alert.revision == 1:
                alert = replace(alert, number=db.execute(_NEW_ALERT, row | {"tick": tick}).scalar_one())
            else:
                db.execute(update(alerts).where(alerts.c.id == alert.id), row | {"tick": tick})
                _withdraw(db, alert.id, alert.updated_at)
            db.execute(
                _NEW_REVISION,
                {"alert_id": alert.id, "revision": alert.revision, "request": request, "target": blob},
            )
            saved = tuple(
                replace(message, id=db.execute(_NEW_MESSAGE, _rows.message_row(message)).scalar_one())
                for message in alert.messages
            )
            if repeat_key:
                db.execute(insert(idempotency), dict(zip(idempotency.c.keys(), (*repeat_key, alert.id), strict=True)))
            if receipt:
                _rows.add_receipt(db, replace(receipt, alert_id=alert.id))
            cancels = [
                AuditEntry(entry.at, entry.actor, "alert.cancel", other, {"by": alert.id}) for other in cancelling
            ]
            cancel_alerts(db, cancels, tick)
            _rows.append(db, [entry, *cancels])
        return replace(alert, messages=saved)

    def cancel(self, entry: AuditEntry) -> None:
        try:
            self._cancel(entry)
        except StoreFullError:  # which has just freed the reserve
            self._cancel(entry)

    def _cancel(self, entry: AuditEntry) -> None:
        with self._taking_in(vital=True) as (db, tick):
            cancel_alerts(db, [entry], tick)
            _rows.append(db, [entry])

    def repeated(self, caller: str, key: str) -> tuple[str, str] | None:
        """The fingerprint and the alert of an earlier request with this idempotency key."""
        with self._db.reading() as db:
            row = db.execute(
                select(idempotency).where(idempotency.c.caller == caller, idempotency.c.key == key)
            ).first()
        return None if row is None else (row.fingerprint, row.alert_id)

    def alert(self, alert_id: str) -> AlertRecord | None:
        with self._db.reading() as db:
            return next(iter(_rows.read_alerts(db, alerts.c.id == alert_id)), None)

    def alerts(self, in_state: str | None, before: int | None, limit: int, now: float) -> list[AlertRecord]:
        """The newest first."""
        standing = alerts.c.cancelled_at.is_(None)
        running = _rows.unended(now)
        by_state = {
            "cancelled": ~standing,
            "expired": standing & ((alerts.c.ends_at <= now) | alerts.c.has_expired),
            "pending": running & (alerts.c.starts_at > now) & ~alerts.c.has_started,
            "active": running & ((alerts.c.starts_at <= now) | alerts.c.has_started),
        }
        conditions = [by_state[in_state]] if in_state else []
        with self._db.reading() as db:
            return _rows.read_alerts(db, *conditions, *([alerts.c.number < before] if before else []), limit=limit)

    def request(self, alert: AlertRecord) -> dict[str, Any]:
        with self._db.reading() as db:
            return dict(db.execute(select(revisions.c.request).where(_revision(alert.id, alert.revision))).scalar_one())

    def cells(self, alert: AlertRecord) -> list[tuple[Target, Snapshot | None]]:
        """For each of its messages, as last stored."""
        with self._db.reading() as db:
            target = _target(db, alert.id, alert.revision)
            return [(target, _snapshot(db, message.id)) for message in alert.warnings]

    def last_audited(self) -> dict[str, float]:
        """For each alert that is not settled, when a change of its state was last audited."""
        waiting = select(messages.c.alert_id).where(messages.c.settled_at.is_(None))
        changes = audit.c.alert_id.in_(waiting) & audit.c.action.startswith("alert.")
        with self._db.reading() as db:
            rows = db.execute(select(audit.c.alert_id, func.max(audit.c.at)).where(changes).group_by(audit.c.alert_id))
            return {row[0]: row[1] for row in rows}

    def save_progress(self, progress: Progress, token: int | None) -> None:
        """On a shared store, all but the audit entries needs the lease's `token`, or it raises `DeposedError`."""
        message_rows = pack_messages(progress)
        with self._db.writing() as db:
            if self.is_shared and progress.needs_the_lease:
                require_token(db, token)
            write_progress(db, progress, message_rows)
            _rows.append(db, progress.audit)

    def network(self) -> tuple[dict[int, Failure], dict[str, dict[str, Any]]]:
        """Return the failed cells by their keys, and what each peer has shown of itself."""
        with self._db.reading() as db:
            return read_network(db)

    def purge(self, before: float) -> Counter[str]:
        """Delete some of what ended `before`. Returns how much of each kind, which is nothing once all is done."""
        with self._db.writing(vital=True) as db:
            return +Counter(purge_some(db, before))

    def audit(self, alert_id: str | None, before: int | None, limit: int) -> list[AuditEntry]:
        """The newest first."""
        conditions = [audit.c.alert_id == alert_id] * bool(alert_id) + [audit.c.id < (before or 0)] * bool(before)
        with self._db.reading() as db:
            rows = db.execute(select(audit).where(*conditions).order_by(audit.c.id.desc()).limit(limit))
            return [AuditEntry(**row._asdict()) for row in rows]

    # Notices

    def add_receipt(self, receipt: Receipt) -> None:
        """Of a notice that only stops, or bars, others."""
        with self._taking_in(vital=True) as (db, _):
            _rows.add_receipt(db, receipt)

    def receipts(self, names: set[str]) -> list[Receipt]:
        """Those that have one of these names, or refer to it. The oldest first."""
        wanted, rows = list(map(_rows.link_name, names)), dict[int, Row[Any]]()
        with self._db.reading() as db:
            for at in range(0, len(wanted), _NAMES_AT_ONCE):
                linked = select(receipt_links.c.receipt_id).where(
                    receipt_links.c.name.in_(wanted[at : at + _NAMES_AT_ONCE])
                )
                rows |= {row.id: row for row in db.execute(select(receipts).where(receipts.c.id.in_(linked)))}
        return [_rows.to_receipt(rows[key]) for key in sorted(rows)]

    # Tokens and settings

    def add_token(self, token: Token, entry: AuditEntry) -> bool:
        """False if the name is taken."""
        with self._db.writing() as db:
            if db.execute(select(tokens.c.name).where(tokens.c.name == token.name)).first():
                return False
            db.execute(insert(tokens), asdict(token))
            _rows.append(db, [entry])
        return True

    def revoke_token(self, name: str, entry: AuditEntry) -> bool:
        """False if there is no such token in force."""
        with self._db.writing(vital=True) as db:
            query = update(tokens).where(tokens.c.name == name, tokens.c.revoked_at.is_(None))
            if revoked := bool(db.execute(query, {"revoked_at": entry.at}).rowcount):
                _rows.append(db, [entry])
        return revoked

    def tokens(self) -> list[Token]:
        with self._db.reading() as db:
            return [Token(**row._asdict()) for row in db.execute(select(tokens).order_by(tokens.c.created_at))]

    def token(self, digest: str) -> Token | None:
        """Return the token with this digest. Any thread may call this."""
        rows: list[Any] = self._db.peek(_TOKEN_BY_DIGEST, digest=digest)
        return Token(*rows[0]) if rows else None

    def cell_list(self) -> tuple[int, bytes | None, str | None]:
        """The tick of the last upload, its cells, and the digest of the file that was configured then."""
        query = select(
            select(state.c.cells_tick).scalar_subquery(), settings.c.uploaded_cells, settings.c.cells_file_digest
        )
        with self._db.reading() as db:
            tick, cells, digest = db.execute(query).one()
        return tick, cells, digest

    def cell_list_tick(self) -> object:
        return self._db.peek("SELECT cells_tick FROM state")[0][0]

    def save_cell_list(self, cells: bytes, file_digest: str | None, entry: AuditEntry) -> int:
        """Returns its tick."""
        with self._db.writing() as db:
            db.execute(update(settings), {"uploaded_cells": cells, "cells_file_digest": file_digest})
            db.execute(update(state), {"cells_tick": (tick := _rows.next_tick(db))})
            _rows.append(db, [entry])
        return tick

    def set_ceased(self, ceased: bool, entry: AuditEntry) -> None:
        with self._db.writing() as db:
            db.execute(update(settings), {"ceased": ceased})
            _rows.next_tick(db)
            _rows.append(db, [entry])


def require_not_moved(database: Database) -> None:
    if to := database.peek("SELECT moved_to FROM state")[0][0]:
        raise StoreError(f"{database.name} has been moved to {to}")


def cancel_alerts(db: Connection, entries: Sequence[AuditEntry], tick: int) -> None:
    for entry in entries:
        is_unsettled = exists().where(messages.c.alert_id == entry.alert_id, messages.c.settled_at.is_(None))
        values = {"cancelled_at": entry.at, "updated_at": entry.at, "stop_pending": is_unsettled, "tick": tick}
        db.execute(update(alerts).where(alerts.c.id == entry.alert_id).values(values))
        _withdraw(db, entry.alert_id, entry.at)


def _revision(alert_id: str, revision: int) -> ColumnElement[bool]:
    return (revisions.c.alert_id == alert_id) & (revisions.c.revision == revision)


def _target(db: Connection, alert_id: str, revision: int) -> Target:
    return _blobs.unpack_target(
        db.execute(select(revisions.c.target).where(_revision(alert_id, revision))).scalar_one()
    )


def _snapshot(db: Connection, key: int) -> Snapshot | None:
    blob = db.execute(select(messages.c.cells).where(messages.c.id == key)).scalar_one()
    return _blobs.unpack_snapshot(blob) if blob else None


def _withdraw(db: Connection, alert_id: str | None, at: float) -> None:
    db.execute(
        update(messages).where(messages.c.alert_id == alert_id, messages.c.withdrawn_at.is_(None)), {"withdrawn_at": at}
    )
