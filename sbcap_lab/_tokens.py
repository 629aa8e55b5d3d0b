"""`sbcap cbc token ...`. Whoever can write the store can make a token, which is how the first one is made."""

import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from cbc._errors import RefusedError
from cbc.service import make_token, token_to_json
from cbc.store import AuditEntry, Store, StoreError
from cbc.store._opening import sqlite_path

from ._client import Client
from ._console import REFUSED, CommandError, columns, complain, say
from ._store import local_actor, store_url


class Tokens:
    def __init__(self, db: str | None, config: Path | None, url: str) -> None:
        self._api = Client(url) if os.environ.get("SBCAP_TOKEN") and not db and not config else None
        self._db, self._actor = store_url(db, config), local_actor()

    def create(self, name: str, role: str, ids: str | None) -> None:
        if self._api:
            made = self._api.call("POST", "/tokens", {"name": name, "role": role, "message_ids": ids})
        else:
            with self._store(must_exist=False) as store:
                made = make_token(store, name, role, ids, self._actor, time.time())
                complain(f"made the {made['role']} token {name} in {store.name}; it cannot be shown again")
        say(made["token"])

    def show(self) -> None:
        if self._api:
            tokens = self._api.call("GET", "/tokens")["tokens"]
        else:
            with self._store() as store:
                tokens = [token_to_json(token) for token in store.tokens()]
        for line in columns(("NAME", "ROLE", "IDENTIFIERS", "CREATED", "REVOKED"), map(dict.values, tokens)):
            say(line)

    def revoke(self, name: str) -> None:
        if self._api:
            self._api.call("DELETE", f"/tokens/{quote(name, safe='', errors='replace')}")
        else:
            with self._store() as store:
                if not store.revoke_token(
                    name, AuditEntry(time.time(), self._actor, "token.revoke", None, {"name": name})
                ):
                    raise CommandError(f"no token called {name!r} is in force", REFUSED)
        say(f"Revoked {name}")

    @contextmanager
    def _store(self, must_exist: bool = True) -> Iterator[Store]:
        try:
            if must_exist and (file := sqlite_path(self._db)) and not file.exists():
                raise CommandError(f"there is no store at {file}; give --db or --config")
            with closing(Store(self._db, serving=False, must_exist=must_exist)) as store:
                yield store
        except (StoreError, RefusedError) as error:
            raise CommandError(str(error)) from None
