"""A PostgreSQL database that several CBCs share. No call waits for long, whoever stalls: the server or another CBC."""

import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, create_engine, text
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from ._database import Database, StoreError, StoreFullError, UnsureError, to_json

_DEFAULTS = {"connect_timeout": "2", "application_name": "sbcap"}
_WRITING, _TURN = 0x5BCA9001, 0x5BCA9002
"""Advisory locks."""
_STALLED_MS = 2000
"""After which the server takes its locks from a CBC that has fallen silent. It is less than a lease."""
_LOCK_MS, _LOCK_TRIES, _SILENT_SECONDS = 500, 8, 5
_DISK_FULL, _LOCK_NOT_AVAILABLE = "53100", "55P03"
_EVICT = """SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
WHERE locktype = 'advisory' AND classid = 0 AND objid = {key} AND granted AND datname = current_database()
AND state = 'active' AND wait_event_type = 'Client' AND state_change < clock_timestamp() - interval '{ms} ms'"""
"""No timeout of the server ends a session whose client stalls within a statement, or in a pipeline of them."""


class _Connection(psycopg.Connection[Any]):
    """A server that is frozen still acknowledges TCP, so libpq alone would wait for ever."""

    def wait(self, gen: Generator[Any, Any, Any], *arguments: Any, **options: Any) -> Any:
        return super().wait(self._unless_silent(gen), *arguments, **options)

    def _unless_silent(self, operation: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = time.monotonic()
        try:
            wanted = next(operation)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() > heard + _SILENT_SECONDS:
                    self.close()
                    raise psycopg.OperationalError(f"the server has been silent for {_SILENT_SECONDS} s")
                wanted = operation.send(ready)
        except StopIteration as end:
            return end.value


class Postgres(Database):
    is_shared = True

    def __init__(self, url: str, *, must_exist: bool) -> None:
        """libpq reads the URL, so its parameters, variables and password file all work."""
        if re.match(r"[^:]*://[^@/]*[@/][^?]*@", url):  # libpq would take part of the password for a name, and quote it
            raise StoreError("in the store's URL, write an @ in a name or password as %40, and a / as %2F")
        try:
            given = conninfo_to_dict(re.sub(r"^[^:]*", "postgresql", url))
        except psycopg.Error:  # whose text may quote the password
            raise StoreError("the store's URL must be as postgresql://USER@HOST:PORT/DATABASE") from None
        self._parameters: dict[str, Any] = _DEFAULTS | given | {"client_encoding": "UTF8"}
        self.name, self._is_closed = _name(given), False
        self._engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            json_serializer=to_json,
            pool_pre_ping=True,
            max_overflow=-1,
            use_native_hstore=False,
        )
        with ExitStack() as undo:
            undo.callback(self.close)
            self._migrate(must_exist)
            undo.pop_all()

    def _connect(self) -> _Connection:
        connection = _Connection.connect(**self._parameters)
        with ExitStack() as undo:
            undo.callback(connection.close)
            if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
                raise StoreError(f"{self.name} has the encoding {encoding}; make it with ENCODING 'UTF8'")
            connection.execute(f"SET lock_timeout = {_LOCK_MS}")
            connection.execute("SET extra_float_digits = 3")
            # Any stronger setting, such as one that waits for a replica, stays as it is.
            if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
                connection.execute("SET synchronous_commit = on")
            connection.commit()
            undo.pop_all()
        return connection

    def close(self) -> None:
        self._is_closed = True
        self._engine.pool.dispose()

    def has_room(self) -> bool:
        return True

    def peek(self, sql: str, **values: object) -> list[tuple[object, ...]]:
        with self._connection("AUTOCOMMIT") as connection:
            return [tuple(row) for row in connection.execute(text(sql), values)]

    def reading(self) -> AbstractContextManager[Connection]:
        return self._connection("REPEATABLE READ")

    @contextmanager
    def writing(self, *, vital: bool = False, patient: bool = False) -> Iterator[Connection]:
        with self._connection("READ COMMITTED") as connection:
            _lock(connection, _WRITING, 0 if patient else _STALLED_MS)
            yield connection
            try:
                connection.commit()
            except DBAPIError as error:
                if error.connection_invalidated:
                    raise UnsureError(self._describe(error)) from None
                raise

    def lock_commits(self) -> Callable[[], None]:
        with ExitStack() as undo:
            _lock(undo.enter_context(self._connection("READ COMMITTED")), _TURN, _STALLED_MS)
            held = undo.pop_all()

        def give_up() -> None:
            with suppress(StoreError):  # then the server has taken it already
                held.close()

        return give_up

    @contextmanager
    def _connection(self, isolation: str) -> Iterator[Connection]:
        """What is not committed is rolled back."""
        try:
            with self._engine.connect() as connection:
                yield connection.execution_options(isolation_level=isolation)
        except (SQLAlchemyError, psycopg.Error) as error:
            raise (StoreFullError if _sqlstate(error) == _DISK_FULL else StoreError)(self._describe(error)) from None
        finally:
            if self._is_closed:  # meanwhile, by another thread
                self.close()

    def _describe(self, error: Exception) -> str:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        return f"{self.name}: {cause.rpartition(' failed: ')[2]}"


def _lock(connection: Connection, key: int, stalled_ms: int) -> None:
    """Until the transaction ends."""
    limit = f"set_config('idle_in_transaction_session_timeout', '{stalled_ms}', true)"
    for tries_left in reversed(range(_LOCK_TRIES)):
        try:
            connection.exec_driver_sql(f"SELECT {limit}, pg_advisory_xact_lock({key})")
        except DBAPIError as error:
            if not tries_left or _sqlstate(error) != _LOCK_NOT_AVAILABLE:
                raise
            connection.rollback()
            connection.exec_driver_sql(_EVICT.format(key=key, ms=_STALLED_MS))
        else:
            return


def _sqlstate(error: Exception) -> str | None:
    return getattr(getattr(error, "orig", error), "sqlstate", None)


def _name(parameters: dict[str, Any]) -> str:
    user, host, port, database = (quote(parameters.get(key) or "", ",") for key in ("user", "host", "port", "dbname"))
    return f"postgresql://{user}{'@' if user else ''}{host}{':' if port else ''}{port}/{database}"
