"""The lease, by which one of the CBCs on a store is the active one.

No clock is stored. The holder counts `beat` on, and another may take over once it has itself watched that stand
still for long enough. `token` grows with each term, and progress is stored only under the latest.
"""

from collections.abc import Collection
from typing import Any

from sqlalchemy import Connection, select, update

from ._database import Database, StoreError, to_json
from ._records import Glance
from ._tables import lease, messages

_RENEW = "UPDATE lease SET beat = beat + 1, peers = :peers WHERE token = :token AND holder IS NOT NULL RETURNING beat"
_IDS_AT_ONCE = 10_000
"""A statement can have only so many parameters."""


class DeposedError(StoreError):
    """Its term is over."""


def require_token(db: Connection, token: int | None) -> None:
    """Within a write, so that no term can begin before the commit."""
    if db.execute(select(lease.c.token)).scalar_one() != token:
        raise DeposedError("another term of the lease has begun")


class Lease:
    def __init__(self, db: Database) -> None:
        self._db = db

    def glance(self) -> Glance:
        row: Any = self._db.peek("SELECT holder, token, beat FROM lease")[0]
        return Glance(*row)

    def peers(self) -> list[dict[str, Any]]:
        """As the holder last told of them."""
        with self._db.reading() as db:
            return list(db.execute(select(lease.c.peers)).scalar_one())

    def acquire(self, holder: str, seen: Glance) -> int | None:
        """The new token; or None, if the lease has been renewed or taken since it was `seen`."""
        query = update(lease).where(lease.c.token == seen.token, lease.c.beat == seen.beat).returning(lease.c.token)
        with self._db.writing(vital=True) as db:
            return db.execute(query.values(holder=holder, token=lease.c.token + 1, peers=[])).scalar()

    def renew(self, token: int, peers: list[dict[str, Any]]) -> bool:
        """One statement, so that it neither waits for a long write nor can stall with a lock in hand."""
        return bool(self._db.peek(_RENEW, token=token, peers=to_json(peers)))

    def release(self, token: int) -> None:
        with self._db.writing(vital=True) as db:
            db.execute(update(lease).where(lease.c.token == token), {"holder": None, "peers": []})

    def confess(self, holder: str, keys: Collection[int]) -> bool:
        """A request of a past term may have been late, and so have undone the work of another CBC.

        If another has led since, these messages and all later ones of their alerts count as unsettled again, and
        the present term ends. The next sends everything again. Returns whether that was needed.
        """
        late = messages.alias()
        of_later = late.c.alert_id == messages.c.alert_id, late.c.revision <= messages.c.revision
        ids = list(keys)
        with self._db.writing(vital=True) as db:
            if db.execute(select(lease.c.holder)).scalar_one() == holder:
                return False
            for start in range(0, len(ids), _IDS_AT_ONCE):
                is_late = late.c.id.in_(ids[start : start + _IDS_AT_ONCE])
                db.execute(update(messages).where(is_late, *of_later).values(settled_at=None, evidence=None))
            db.execute(update(lease).values(token=lease.c.token + 1))
        return True
