"""Deleting what is old."""

from sqlalchemy import Connection, delete, exists, func, or_, select, update

from ._tables import alerts, audit, idempotency, messages, receipt_links, receipts, revisions, state

_AT_ONCE = 200


def purge_some(db: Connection, before: float) -> dict[str, int]:
    """How many rows of each kind have gone. It takes few at a time, since alerts wait for it.

    An alert goes whole, once all its messages were known to be stopped `before`. Until then it keeps its audit entries.
    The one with the latest message stays, or SQLite would give its ids out again, and delivery's timers go by id.
    """
    latest = select(messages.c.alert_id).order_by(messages.c.id.desc()).limit(1).scalar_subquery()
    recent = or_(messages.c.settled_at.is_(None), messages.c.settled_at >= before)
    old = select(alerts.c.id).where(
        alerts.c.updated_at < before, alerts.c.id != latest, ~exists().where(messages.c.alert_id == alerts.c.id, recent)
    )
    ids = db.execute(old.order_by(alerts.c.number).limit(_AT_ONCE)).scalars().all()

    # A notice that was not broadcast may be the link between an alert that came before it and a Cancel.
    running = select(func.min(alerts.c.created_at)).join(messages).where(messages.c.settled_at.is_(None))
    unneeded = receipts.c.received_at < min(before, db.scalar(running) or before)
    loose = select(receipts.c.id).where(receipts.c.alert_id.is_(None), unneeded)
    notices = [
        *db.execute(loose.limit(_AT_ONCE)).scalars(),
        *db.execute(select(receipts.c.id).where(receipts.c.alert_id.in_(ids))).scalars(),
    ]
    db.execute(delete(receipt_links).where(receipt_links.c.receipt_id.in_(notices)))
    db.execute(delete(receipts).where(receipts.c.id.in_(notices)))
    for table in idempotency, messages, revisions:
        db.execute(delete(table).where(table.c.alert_id.in_(ids)))
    db.execute(delete(alerts).where(alerts.c.id.in_(ids)))

    if db.execute(select(func.max(state.c.purged_before))).scalar_one() < before:
        db.execute(update(state).values(purged_before=before))  # which the audit log's guard reads
    entries = select(audit.c.id).where(audit.c.at < before, ~exists().where(alerts.c.id == audit.c.alert_id))
    gone = db.execute(delete(audit).where(audit.c.id.in_(entries.limit(20 * _AT_ONCE)))).rowcount
    return {"alerts": len(ids), "notices": len(notices), "entries": gone}
