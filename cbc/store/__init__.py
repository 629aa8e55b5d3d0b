"""What the CBC keeps, in SQLite or PostgreSQL. Every call blocks, and is one transaction."""

from ._copying import RunningAlertsError, back_up, move, restore
from ._database import StoreError, StoreFullError, UnsureError
from ._lease import DeposedError
from ._records import (
    AlertProgress,
    AlertRecord,
    AuditEntry,
    Changes,
    Glance,
    MessageProgress,
    MessageRecord,
    Position,
    Progress,
    Token,
    Unsettled,
)
from ._store import Store

__all__ = [
    "AlertProgress",
    "AlertRecord",
    "AuditEntry",
    "Changes",
    "DeposedError",
    "Glance",
    "MessageProgress",
    "MessageRecord",
    "Position",
    "Progress",
    "RunningAlertsError",
    "Store",
    "StoreError",
    "StoreFullError",
    "Token",
    "Unsettled",
    "UnsureError",
    "back_up",
    "move",
    "restore",
]
