"""Writing and reading what delivery has learnt."""

from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from ..delivery import Failure
from . import _blobs, _rows
from ._records import Progress
from ._tables import alerts, failed_cells, messages, peers

_MESSAGE = update(messages).where(messages.c.id == bindparam("key"))
_ALERT = update(alerts).where(
    alerts.c.id == bindparam("key"),
    alerts.c.revision == bindparam("of"),
    alerts.c.cancelled_at.is_not(None) == bindparam("cancelled"),
)


def pack_messages(progress: Progress) -> list[dict[str, Any]]:
    """Return the rows for `write_progress`. This takes long, so it is done before the transaction."""
    return [
        {
            "key": key,
            "cells": _blobs.pack_snapshot(message.snapshot),
            "evidence": _blobs.pack_evidence(message.evidence) if message.evidence else None,
            "counts": message.counts,
            "settled_at": message.settled_at,
        }
        for key, message in progress.messages.items()
    ]


def write_progress(db: Connection, progress: Progress, message_rows: list[dict[str, Any]]) -> None:
    if message_rows:
        tick = _rows.next_tick(db)
        alert_rows = [
            {"key": key, "of": alert.revision, "cancelled": alert.is_cancelled, "tick": tick}
            | {
                name: getattr(alert, name)
                for name in ("counts", "stop_pending", "has_started", "has_expired", "problems")
            }
            for key, alert in progress.alerts.items()
        ]
        db.execute(_MESSAGE, message_rows)
        db.execute(_ALERT, alert_rows)
    if progress.failed_cells:
        forget = delete(failed_cells).where(failed_cells.c.cell == bindparam("key"))
        db.execute(forget, [{"key": key} for key in progress.failed_cells])
        rows = [{"cell": key, "since": f.since, "peer": f.peer} for key, f in progress.failed_cells.items() if f]
        if rows:
            db.execute(insert(failed_cells), rows)
    if progress.peers:
        db.execute(delete(peers).where(peers.c.name.in_(progress.peers)))
        db.execute(insert(peers), [{"name": name, "facts": facts} for name, facts in progress.peers.items()])


def read_network(db: Connection) -> tuple[dict[int, Failure], dict[str, dict[str, Any]]]:
    """Return the failed cells by their keys, and what each peer has shown of itself."""
    failures = {row.cell: Failure(row.since, row.peer) for row in db.execute(select(failed_cells))}
    return failures, {row.name: row.facts for row in db.execute(select(peers))}
