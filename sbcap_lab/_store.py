"""`sbcap cbc store ...`: backup, restore and move."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cbc import store
from cbc.config import load_config

from ._console import REFUSED, CommandError, bad_input, count, say


def store_url(db: str | None, config: Path | None) -> str:
    with bad_input():
        return load_config(config, {"db": db} if db else {}).db


def local_actor() -> str:
    return f"local user {os.getuid()}"


def back_up(file: Path, url: str) -> None:
    with _explained():
        say(f"Wrote {file} with {_contents(store.back_up(url, file))}")


def restore(file: Path, url: str, resume: bool, cancel: bool) -> None:
    if resume and cancel:
        raise CommandError("give --resume or --cancel, not both")
    with _explained():
        entry = store.AuditEntry(time.time(), local_actor(), "store.restore", None, {"from": file.name})
        rows = store.restore(file, url, "resume" if resume else "cancel" if cancel else None, entry)
    say(f"Restored {_contents(rows)}")


def move(to: str, url: str) -> None:
    with _explained():
        rows = store.move(url, to, store.AuditEntry(time.time(), local_actor(), "store.move"))
    say(f"Moved {_contents(rows)}. Start the CBC with the new store; the old one can no longer be used")


def _contents(rows: dict[str, int]) -> str:
    entries = f"{rows['audit']:,} audit entr{'y' if rows['audit'] == 1 else 'ies'}"
    return f"{count(rows['alerts'], 'alert')}, {count(rows['tokens'], 'token')} and {entries}"


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except store.RunningAlertsError as error:
        raise CommandError(f"{error}; give --resume to put them on air, or --cancel to stop them", REFUSED) from None
    except store.StoreError as error:
        raise CommandError(str(error)) from None
