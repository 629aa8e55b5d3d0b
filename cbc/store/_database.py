"""An SQLite file that is durable, up to date, and still takes cancels when the disk is full."""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from alembic import command, config, util
from sqlalchemy import URL, Connection, StaticPool, create_engine, event, inspect
from sqlalchemy.exc import DBAPIError

_RESERVE_OCTETS = 512 * 1024
_FULL = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}


class StoreError(Exception):
    """Nothing of the transaction was stored."""


class StoreFullError(StoreError):
    """There is no room on the disk."""


def sqlite_path(url: str) -> Path:
    """Of `sqlite:///PATH`, or of a bare path."""
    scheme, separator, path = url.partition(":///")
    if separator and scheme in ("sqlite", "sqlite+pysqlite") and path not in ("", ":memory:"):
        return Path(path)
    if "://" in url or url in ("", ":memory:"):
        raise StoreError(f"the store must be a file, given as sqlite:///PATH, not {url.partition('://')[0]!r}")
    return Path(url)


class Database:
    """For one thread at a time."""

    def __init__(self, url: str, *, serving: bool) -> None:
        """Only one process may be `serving`. Others may still manage tokens."""
        self.path = sqlite_path(url)
        self.full = False
        self._reserve = Path(f"{self.path}.reserve")
        self._engine = create_engine(
            URL.create("sqlite", database=str(self.path)),
            poolclass=StaticPool,
            connect_args={"check_same_thread": False, "isolation_level": None},
            json_serializer=partial(json.dumps, separators=(",", ":")),
        )
        event.listen(self._engine, "connect", _configure)
        with ExitStack() as undo:
            undo.callback(self._engine.dispose)
            try:
                if not self.path.exists():  # closing any handle on a file that is open would drop SQLite's locks
                    self.path.touch(0o600)
                if serving:
                    fcntl.flock(undo.enter_context(Path(f"{self.path}.lock").open("a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StoreError(f"another CBC is running on {self.path}") from None
            except OSError as error:
                raise StoreError(f"cannot open {self.path}: {error.strerror}") from None
            self._migrate()
            self._aside = undo.enter_context(closing(sqlite3.connect(self.path, check_same_thread=False)))
            if serving:
                self._make_reserve()
            self.close = undo.pop_all().close

    def peek(self, sql: str, *values: object) -> list[Any]:
        """A small read on a connection of its own. It waits for no write, so the event loop may call it."""
        try:
            return self._aside.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"{self.path}: {error}") from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self, *, vital: bool = False) -> Iterator[Connection]:
        """Committed and on the disk when the block ends.

        When the disk fills, a reserve file is deleted. Only `vital` writes may use that room.
        """
        if self.full and not vital and not self.has_room():
            raise StoreFullError(f"the disk of {self.path} is full")
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def has_room(self) -> bool:
        self.full = self.full and not self._make_reserve()
        return not self.full

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except DBAPIError as error:
            if getattr(error.orig, "sqlite_errorcode", None) not in _FULL:
                raise StoreError(f"{self.path}: {error.orig}") from None
            self.full = True
            self._reserve.unlink(missing_ok=True)
            self._shorten_log()
            raise StoreFullError(f"the disk of {self.path} is full") from None

    def _shorten_log(self) -> None:
        """So that the next write can go where the write-ahead log already has room."""
        with suppress(DBAPIError), self._engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(RESTART)")

    def _make_reserve(self) -> bool:
        """With as much again to spare."""
        try:
            with self._reserve.open("wb") as file:
                file.write(os.urandom(2 * _RESERVE_OCTETS))  # which no file system can compress
                file.flush()
                file.truncate(_RESERVE_OCTETS)
        except OSError:
            self._reserve.unlink(missing_ok=True)
            return False
        return True

    def _migrate(self) -> None:
        settings = config.Config()
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.writing() as connection:
            tables = inspect(connection).get_table_names()
            if tables and "alembic_version" not in tables:
                raise StoreError(f"{self.path} is some other program's database")
            settings.attributes["connection"] = connection
            try:
                command.upgrade(settings, "head")
            except util.CommandError:
                raise StoreError(
                    f"{self.path} was written by a newer version of sbcap, or by another program"
                ) from None


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    for pragma in "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "wal_autocheckpoint=100":
        connection.execute(f"PRAGMA {pragma}")
