"""An SQLite file that is durable, up to date, and still takes cancels when the disk is full."""

import fcntl
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, StaticPool, create_engine, event
from sqlalchemy.exc import DBAPIError

from ._database import Database, StoreError, StoreFullError, to_json

_RESERVE_OCTETS = 512 * 1024
_FULL = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE}


class Sqlite(Database):
    is_shared = False

    def __init__(self, path: Path, *, serving: bool, must_exist: bool) -> None:
        """Only one process may be `serving`. Others may still manage tokens, or make a backup."""
        self.path, self.name = path, str(path)
        self.full = False
        self._reserve = Path(f"{self.path}.reserve")
        self._engine = create_engine(
            URL.create("sqlite", database=str(self.path)),
            poolclass=StaticPool,
            connect_args={"check_same_thread": False, "isolation_level": None},
            json_serializer=to_json,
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
            self._migrate(must_exist)
            self._aside = undo.enter_context(closing(sqlite3.connect(self.path, check_same_thread=False)))
            if serving:
                self._make_reserve()
            self._opened = undo.pop_all()

    def close(self) -> None:
        self._opened.close()

    def peek(self, sql: str, **values: object) -> list[tuple[object, ...]]:
        """On a connection of its own, and quick, so the event loop may call it."""
        try:
            return self._aside.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"{self.path}: {error}") from None

    def lock_commits(self) -> Callable[[], None]:
        return lambda: None

    def reading(self) -> AbstractContextManager[Connection]:
        return self._transaction("BEGIN")

    @contextmanager
    def writing(self, *, vital: bool = False, patient: bool = False) -> Iterator[Connection]:
        """When the disk fills, a reserve file is deleted. That makes the room for `vital` writes."""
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


def _configure(connection: sqlite3.Connection, _record: Any) -> None:
    for pragma in "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "wal_autocheckpoint=100":
        connection.execute(f"PRAGMA {pragma}")
