"""Backup, restore and moving. Each copies one moment of a store into an empty one, so a backup is an SQLite store."""

import os
import tempfile
import zlib
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from shutil import copyfile
from typing import Any, Literal

from sqlalchemy import Connection, Table, delete, func, insert, select, update

from . import _rows
from ._changes import read_changes
from ._database import Database, StoreError
from ._opening import open_database
from ._records import AuditEntry
from ._store import cancel_alerts, require_not_moved
from ._tables import alerts, audit, lease, messages, metadata, receipts, settings, state, tokens

Counts = Counter[str]
"""The rows of each table."""

_ROWS_AT_ONCE, _OCTETS_AT_ONCE = 500, 8 << 20


class RunningAlertsError(StoreError):
    """The backup has alerts that would go on air, and nobody has said that they should."""


def back_up(url: str, path: Path) -> Counts:
    """While CBCs run on it, too. The file appears only when it is whole."""
    if path.exists():
        raise StoreError(f"{path} exists already")
    with closing(open_database(url, serving=False, must_exist=True)) as source, _beside(path) as partial:
        with closing(open_database(str(partial), serving=False)) as target, target.writing(patient=True) as db:
            counts = _copy(source, db, target.name)
        with _naming(path):
            partial.rename(path)
            _sync(path.parent)
    return counts


def restore(path: Path, url: str, running: Literal["resume", "cancel"] | None, entry: AuditEntry) -> Counts:
    """An alert that the backup has as running may have been cancelled since, so the caller must decide on it."""
    with _beside(Path(tempfile.gettempdir(), path.name)) as spare:
        with _naming(path):  # opening it would migrate it
            if not path.stat().st_size:
                raise StoreError(f"{path} is empty")
            if Path(f"{path}-wal").exists():
                raise StoreError(f"{path} is a store in use, not a backup; make one of it first")
            copyfile(path, spare)
        try:
            source = open_database(str(spare), serving=False, must_exist=True)
        except StoreError as error:
            raise StoreError(str(error).replace(str(spare), str(path))) from None
        with closing(source), _undamaged(path):
            with source.reading() as db:
                read_changes(db, None, entry.at, with_cells=True)  # as a CBC will at its start
            ids = _running(source, entry.at)
            if ids and not running:
                raise RunningAlertsError(
                    f"the backup has {len(ids):,} alert(s) that have not ended, and may have been cancelled since"
                )
            with closing(open_database(url, serving=True)) as target, target.writing(patient=True) as db:
                counts = _copy(source, db, target.name)
                cancels = [AuditEntry(entry.at, entry.actor, "alert.cancel", one) for one in ids if running == "cancel"]
                cancel_alerts(db, cancels, _rows.next_tick(db))
                _rows.append(db, [entry, *cancels])
    return counts


def move(url: str, to: str, entry: AuditEntry) -> Counts:
    """From a file on which no CBC runs. It stays, but is marked, since two CBCs would give out the same numbers."""
    with closing(open_database(url, serving=True, must_exist=True)) as source:
        if source.is_shared:
            raise StoreError("only an SQLite store can be moved; stop every CBC, and use a backup")
        require_not_moved(source)
        with closing(open_database(to, serving=True)) as target, target.writing(patient=True) as db:
            counts = _copy(source, db, target.name)
            _rows.append(db, [entry])
        with source.writing(vital=True) as db:
            db.execute(update(state), {"moved_to": target.name})
    return counts


def _copy(source: Database, db: Connection, name: str) -> Counts:
    in_use = db.execute(select(lease.c.holder)).scalar_one() is not None
    if in_use or any(db.execute(select(table).limit(1)).first() for table in (alerts, tokens, receipts, audit)):
        raise StoreError(f"{name} is not empty")
    db.execute(delete(settings))
    db.execute(delete(state))
    counts = Counter[str]()
    with closing(_batches(source)) as batches:
        for table, batch in batches:
            db.execute(insert(table), batch)
            counts[table.name] += len(batch)
    db.execute(update(state), {"moved_to": None})
    for key in (alerts.c.number, messages.c.id, receipts.c.id, audit.c.id) if db.dialect.name == "postgresql" else ():
        db.execute(select(func.setval(func.pg_get_serial_sequence(key.table.name, key.name), func.max(key))))
    return counts


def _batches(source: Database) -> Generator[tuple[Table, list[dict[str, Any]]], None, None]:
    """A generator, so that the source does not take an error of the target for its own."""
    with source.reading() as db:
        for table in (table for table in metadata.sorted_tables if table is not lease):
            batch, octets = [], 0
            for row in db.execute(select(table).execution_options(yield_per=50)):
                batch.append(row._asdict())
                octets += sum(len(value) for value in row if isinstance(value, bytes))
                if len(batch) >= _ROWS_AT_ONCE or octets >= _OCTETS_AT_ONCE:
                    yield table, batch
                    batch, octets = [], 0
            if batch:
                yield table, batch


def _running(source: Database, now: float) -> list[str]:
    with source.reading() as db:
        return list(db.execute(select(alerts.c.id).where(_rows.unended(now))).scalars())


@contextmanager
def _beside(path: Path) -> Iterator[Path]:
    """A name on the same file system, for a file that is deleted with all that SQLite puts next to it."""
    with _naming(path):
        directory = tempfile.TemporaryDirectory(prefix=".sbcap-", dir=path.parent)
    with directory:
        yield Path(directory.name, path.name)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StoreError(f"{path}: {error.strerror}") from None


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    """SQLite keeps no checksums, so damage within a value shows only when that is decoded."""
    try:
        yield
    except (ValueError, zlib.error) as error:
        raise StoreError(f"{path} is damaged: {error}") from None


def _sync(directory: Path) -> None:
    handle = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
