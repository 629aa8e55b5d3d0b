"""What the CBC keeps, in SQLite or PostgreSQL. Every call blocks, and is one transaction."""

from ._copying import RunningAlertsError, back_up, move, restore
from ._database import StoreError, StoreFullError, UnsureError
from ._lease import DeposedError
from ._records import AlertRecord, AuditEntry, Changes, Glance, MessageRecord, Position, Progress, Token
from ._store import Store

__all__ = [
    "AlertRecord",
    "AuditEntry",
    "Changes",
    "DeposedError",
    "Glance",
    "MessageRecord",
    "Position",
    "Progress",
    "RunningAlertsError",
    "Store",
    "StoreError",
    "StoreFullError",
    "Token",
    "UnsureError",
    "back_up",
    "move",
    "restore",
]
