"""Reading what a CBC must hold in memory: all of it, or what has changed."""

from sqlalchemy import ColumnElement, Connection, func, select

from . import _blobs, _rows
from ._records import Changes, Position, Unsettled
from ._tables import alerts, messages, revisions, settings, state

_POSITION = select(
    state.c.tick,
    state.c.intake_tick,
    select(settings.c.ceased).scalar_subquery(),
    select(func.max(messages.c.id)).scalar_subquery(),
)


def read_changes(db: Connection, since: Position | None, settled_since: float, with_cells: bool) -> tuple[Changes, int]:
    """Also the tick of the last intake. The number of queries does not grow with the number of alerts."""
    tick, intake_tick, ceased, last_message = db.execute(_POSITION).one()
    position = Position(tick, last_message or 0)
    if since and since.tick == tick:
        return Changes(position, ceased, [], [], []), intake_tick

    waiting: ColumnElement[bool] = messages.c.settled_at.is_(None)
    settled = messages.c.settled_at > settled_since
    if since:
        concerned = alerts.c.tick > since.tick
        waiting &= messages.c.id > since.last_message
        settled = messages.c.settled_at.is_not(None) & messages.c.alert_id.in_(select(alerts.c.id).where(concerned))
    else:
        concerned = alerts.c.id.in_(select(messages.c.alert_id).where(waiting))

    numbers = select(messages.c.id, messages.c.message_id, messages.c.serial, messages.c.settled_at).where(settled)
    changes = Changes(
        position,
        ceased,
        _rows.read_alerts(db, concerned)[::-1],
        _read_unsettled(db, waiting, with_cells),
        [(row[0], row[1], row[2], row[3]) for row in db.execute(numbers.order_by(messages.c.settled_at))],
    )
    return changes, intake_tick


def _read_unsettled(db: Connection, condition: ColumnElement[bool], with_cells: bool) -> list[Unsettled]:
    """Return the messages that meet a condition, the oldest first."""
    query = select(*_rows.MESSAGE_COLUMNS).where(condition).order_by(messages.c.id)
    records = [_rows.to_message(row) for row in db.execute(query)]
    if not records:
        return []
    wanted = select(messages.c.alert_id, messages.c.revision).where(condition).distinct().subquery()
    of_wanted = (revisions.c.alert_id == wanted.c.alert_id) & (revisions.c.revision == wanted.c.revision)
    blobs = select(revisions.c.alert_id, revisions.c.revision, revisions.c.target).join(wanted, of_wanted)
    targets = {(row[0], row[1]): _blobs.unpack_target(row[2]) for row in db.execute(blobs)}
    found = {record.id: Unsettled(record, targets[record.alert_id, record.revision]) for record in records}
    if with_cells:
        for row in db.execute(select(messages.c.id, messages.c.cells, messages.c.evidence).where(condition)):
            found[row.id] = found[row.id]._replace(
                snapshot=_blobs.unpack_snapshot(row.cells) if row.cells else None,
                evidence=_blobs.unpack_evidence(row.evidence) if row.evidence else None,
            )
    return list(found.values())
