"""The tables as they are today. `migrations/` gets a database here, and a test holds the two equal.

Times are seconds since 1970 in UTC, since SQLite drops time zones. An end that never comes is NULL.
A *tick* counts the writes that other CBCs must learn of. Writers go one at a time, so ticks and ids are in the
order of their commits.
"""

import re

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    TypeDecorator,
    false,
    types,
)


class _WithNul(TypeDecorator[str]):
    """PostgreSQL's text cannot hold U+0000, so it is escaped with the noncharacter U+FFFF."""

    impl, cache_ok = types.Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\uffff", "\uffff1").replace("\0", "\uffff0")

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and re.sub("\uffff(.)", lambda match: "\0" if match[1] == "0" else "\uffff", value)


Text = types.Text().with_variant(_WithNul(), "postgresql")
Count = BigInteger().with_variant(Integer(), "sqlite")
"""64 bits in both. SQLite numbers rows by itself only in an INTEGER."""

metadata = MetaData()

alerts = Table(
    "alerts",
    metadata,
    Column("number", Count, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("origin", Text, nullable=False),
    Column("message_id", Integer, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
    Column("starts_at", Double, nullable=False),
    Column("ends_at", Double),
    Column("cancelled_at", Double),
    Column("notes", JSON, nullable=False),
    Column("counts", JSON, nullable=False),
    Column("stop_pending", Boolean, nullable=False, server_default=false()),
    Column("tick", Count, nullable=False, server_default="0"),
    Column("has_started", Boolean, nullable=False, server_default=false()),
    Column("has_expired", Boolean, nullable=False, server_default=false()),
    Column("allowed_ids", Text),
    Column("problems", JSON, nullable=False, server_default="[]"),
    Index("alerts_by_tick", "tick"),
)

revisions = Table(
    "revisions",
    metadata,
    Column("alert_id", Text, ForeignKey("alerts.id"), primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("request", JSON, nullable=False),
    Column("target", LargeBinary, nullable=False),
)

messages = Table(
    "messages",
    metadata,
    Column("id", Count, primary_key=True),
    Column("alert_id", Text, ForeignKey("alerts.id"), nullable=False),
    Column("revision", Integer, nullable=False),
    Column("message_id", Integer, nullable=False),
    Column("serial", Integer, nullable=False),
    Column("language", Text),
    Column("text", Text),
    Column("short_text", Text),
    Column("dcs", Integer),
    Column("content", LargeBinary),
    Column("warning_type", LargeBinary),
    Column("coordinates", LargeBinary),
    Column("period", Integer, nullable=False),
    Column("starts_at", Double, nullable=False),
    Column("ends_at", Double),
    Column("withdrawn_at", Double),
    Column("settled_at", Double),
    Column("counts", JSON, nullable=False),
    Column("cells", LargeBinary),
    Column("evidence", LargeBinary),
    Index("messages_by_alert", "alert_id", "revision"),
    Index("messages_by_settling", "settled_at"),
)

failed_cells = Table(
    "failed_cells",
    metadata,
    Column("cell", BigInteger, primary_key=True, autoincrement=False),
    Column("since", Double, nullable=False),
    Column("peer", Text, nullable=False),
)

peers = Table("peers", metadata, Column("name", Text, primary_key=True), Column("facts", JSON, nullable=False))
"""What each peer has shown of itself."""

idempotency = Table(
    "idempotency",
    metadata,
    Column("caller", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("alert_id", Text, ForeignKey("alerts.id"), nullable=False),
    Index("idempotency_by_alert", "alert_id"),
)

receipts = Table(
    "receipts",
    metadata,
    Column("id", Count, primary_key=True),
    Column("names", JSON, nullable=False),
    Column("references", JSON, nullable=False),
    Column("digest", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("identifier", Text, nullable=False),
    Column("sent_at", Double, nullable=False),
    Column("received_at", Double, nullable=False),
    Column("allowed_ids", Text),
    Column("part", Integer, nullable=False),
    Column("alert_id", Text, ForeignKey("alerts.id")),
    Index("receipts_by_alert", "alert_id"),
)

receipt_links = Table(
    "receipt_links",
    metadata,
    Column("name", Text, primary_key=True),
    Column("receipt_id", Count, ForeignKey("receipts.id"), primary_key=True),
    Index("receipt_links_by_receipt", "receipt_id"),
)
"""Each name that a receipt has or refers to."""

audit = Table(
    "audit",
    metadata,
    Column("id", Count, primary_key=True),
    Column("at", Double, nullable=False),
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("alert_id", Text),
    Column("detail", JSON, nullable=False),
    Index("audit_by_alert", "alert_id"),
    Index("audit_by_time", "at"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("message_ids", Text),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

settings = Table(
    "settings",
    metadata,
    Column("id", Count, primary_key=True),
    Column("ceased", Boolean, nullable=False),
    Column("cells_file_digest", Text),
    Column("uploaded_cells", LargeBinary),
)

state = Table(
    "state",
    metadata,
    Column("id", Count, primary_key=True),
    Column("tick", Count, nullable=False),
    Column("intake_tick", Count, nullable=False),
    Column("cells_tick", Count, nullable=False),
    Column("purged_before", Double, nullable=False),
    Column("moved_to", Text),
)
"""One row. It is apart from `settings`, whose cell list SQLite would write again at each change."""

lease = Table(
    "lease",
    metadata,
    Column("id", Count, primary_key=True),
    Column("holder", Text),
    Column("token", Count, nullable=False),
    Column("beat", Count, nullable=False),
    Column("peers", JSON, nullable=False),
)
"""One row."""
