"""What the store needs of a database, whichever it is."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from sqlalchemy import Connection, inspect, text

FORMAT = "3"
"""The last of the migrations."""

to_json = partial(json.dumps, separators=(",", ":"))


class StoreError(Exception):
    """Nothing of the transaction was stored, unless it is an `UnsureError`."""


class StoreFullError(StoreError):
    """There is no room on the disk."""


class UnsureError(StoreError):
    """The database went away during the commit, which it may have made."""


class Database(ABC):
    name: str
    """For people, so without a password."""
    is_shared: bool
    """Several CBCs may use it at once, and any number of threads. Otherwise one of each."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Connection]:
        """All that the block reads is of one moment."""

    @abstractmethod
    def writing(self, *, vital: bool = False, patient: bool = False) -> AbstractContextManager[Connection]:
        """One writer at a time. It is committed and on the disk when the block ends.

        Only a `vital` one may use the last room on a full disk. Only a `patient` one may keep others waiting for long.
        """

    @abstractmethod
    def peek(self, sql: str, **values: object) -> list[tuple[object, ...]]:
        """A small read that waits for no write. Parameters are written as `:name`."""

    @abstractmethod
    def lock_commits(self) -> Callable[[], None]:
        """Wait until no other CBC has the turn. Returns the function that gives it up.

        One that stalls loses the lock unawares, so this keeps CBCs from colliding but is no proof that they did not.
        """

    @abstractmethod
    def has_room(self) -> bool: ...

    @abstractmethod
    def close(self) -> None: ...

    def _migrate(self, must_exist: bool) -> None:
        """A store that is up to date is only read, so that a CBC which starts holds no other up."""
        with self.reading() as connection:
            tables = inspect(connection).get_table_names()
            if "alembic_version" in tables and connection.scalar(text("SELECT * FROM alembic_version")) == FORMAT:
                return
        if must_exist and not tables:
            raise StoreError(f"there is no store in {self.name}")
        if tables and "alembic_version" not in tables:
            raise StoreError(f"{self.name} is some other program's database")

        from alembic import command, config, util  # which is slow to load

        settings = config.Config()
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with self.writing(patient=True) as connection:
            settings.attributes["connection"] = connection
            try:
                command.upgrade(settings, "head")
            except util.CommandError:
                raise StoreError(
                    f"{self.name} was written by a newer version of sbcap, or by another program"
                ) from None
