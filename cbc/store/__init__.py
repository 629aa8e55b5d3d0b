"""What the CBC keeps. Every call blocks, and is one transaction."""

from ._database import StoreError, StoreFullError
from ._records import AlertRecord, AuditEntry, MessageRecord, Progress, Token
from ._store import Store

__all__ = ["AlertRecord", "AuditEntry", "MessageRecord", "Progress", "Store", "StoreError", "StoreFullError", "Token"]
