"""The first tables. A released migration is never changed."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, ForeignKey, Index, Integer, LargeBinary, Text

revision = "1"
down_revision = None

Count = BigInteger().with_variant(Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "alerts",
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
    )
    op.create_table(
        "revisions",
        Column("alert_id", Text, ForeignKey("alerts.id"), primary_key=True),
        Column("revision", Integer, primary_key=True),
        Column("request", JSON, nullable=False),
        Column("target", LargeBinary, nullable=False),
    )
    op.create_table(
        "messages",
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
        Index("messages_by_alert", "alert_id", "revision"),
        Index("messages_by_settling", "settled_at"),
    )
    op.create_table(
        "idempotency",
        Column("caller", Text, primary_key=True),
        Column("key", Text, primary_key=True),
        Column("fingerprint", Text, nullable=False),
        Column("alert_id", Text, ForeignKey("alerts.id"), nullable=False),
    )
    op.create_table(
        "receipts",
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
    )
    op.create_table(
        "receipt_links",
        Column("name", Text, primary_key=True),
        Column("receipt_id", Count, ForeignKey("receipts.id"), primary_key=True),
    )
    op.create_table(
        "audit",
        Column("id", Count, primary_key=True),
        Column("at", Double, nullable=False),
        Column("actor", Text, nullable=False),
        Column("action", Text, nullable=False),
        Column("alert_id", Text),
        Column("detail", JSON, nullable=False),
        Index("audit_by_alert", "alert_id"),
    )
    op.create_table(
        "tokens",
        Column("name", Text, primary_key=True),
        Column("digest", Text, nullable=False, unique=True),
        Column("role", Text, nullable=False),
        Column("message_ids", Text),
        Column("created_at", Double, nullable=False),
        Column("revoked_at", Double),
    )
    op.create_table(
        "settings",
        Column("id", Count, primary_key=True),
        Column("ceased", Boolean, nullable=False),
        Column("cells_file_digest", Text),
        Column("uploaded_cells", LargeBinary),
    )
    op.execute("INSERT INTO settings (id, ceased) VALUES (1, false)")
    for change in ("UPDATE", "DELETE") if op.get_bind().dialect.name == "sqlite" else ():
        op.execute(
            f"CREATE TRIGGER audit_no_{change.lower()} BEFORE {change} ON audit "
            "BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END"
        )
