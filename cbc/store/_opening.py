"""From a URL to its database."""

import re
from pathlib import Path

from ._database import Database, StoreError
from ._sqlite import Sqlite

_POSTGRES = "postgresql://", "postgres://", "postgresql+psycopg://"


def sqlite_path(url: str) -> Path | None:
    """Of `sqlite:///PATH` or a bare path; None for PostgreSQL. Raises `StoreError` for anything else."""
    if url.lower().startswith(_POSTGRES):
        return None
    if re.search(
        r"(^|/)postgres(ql)?:|(^|[/ ])(host|dbname|password)=", url
    ):  # or each CBC would make a file of its own
        raise StoreError("the store's URL must be as postgresql://USER@HOST:PORT/DATABASE")
    scheme, separator, path = url.partition(":///")
    if separator and scheme in ("sqlite", "sqlite+pysqlite") and path not in ("", ":memory:"):
        return Path(path)
    if "://" in url or url in ("", ":memory:"):
        raise StoreError(
            f"the store must be a file, as sqlite:///PATH, or postgresql://..., not {url.partition('://')[0]!r}"
        )
    return Path(url)


def open_database(url: str, *, serving: bool, must_exist: bool = False) -> Database:
    """With today's tables. Only one process may be `serving` on a file."""
    if path := sqlite_path(url):
        if must_exist and not path.exists():
            raise StoreError(f"there is no store at {path}")
        return Sqlite(path, serving=serving, must_exist=must_exist)
    try:
        from ._postgres import Postgres
    except ImportError:
        raise StoreError(
            "PostgreSQL needs psycopg: install sbcap with its extra, as `pip install '.[postgresql]'`"
        ) from None
    return Postgres(url, must_exist=must_exist)
