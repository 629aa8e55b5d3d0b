"""What several CBCs need to share a store, and retention. A released migration is never changed."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, Integer, Text, false

revision = "2"
down_revision = "1"

Count = BigInteger().with_variant(Integer(), "sqlite")

_KEPT = "OLD.at >= (SELECT purged_before FROM state)"
_REFUSAL = "'the audit log is append-only'"


def upgrade() -> None:
    op.add_column("alerts", Column("stop_pending", Boolean, nullable=False, server_default=false()))
    op.add_column("alerts", Column("tick", Count, nullable=False, server_default="0"))
    op.create_index("alerts_by_tick", "alerts", ["tick"])
    op.create_index("idempotency_by_alert", "idempotency", ["alert_id"])
    op.create_index("receipts_by_alert", "receipts", ["alert_id"])
    op.create_index("receipt_links_by_receipt", "receipt_links", ["receipt_id"])
    op.create_index("audit_by_time", "audit", ["at"])
    op.create_table(
        "state",
        Column("id", Count, primary_key=True),
        Column("tick", Count, nullable=False),
        Column("intake_tick", Count, nullable=False),
        Column("cells_tick", Count, nullable=False),
        Column("purged_before", Double, nullable=False),
        Column("moved_to", Text),
    )
    op.create_table(
        "lease",
        Column("id", Count, primary_key=True),
        Column("holder", Text),
        Column("token", Count, nullable=False),
        Column("beat", Count, nullable=False),
        Column("peers", JSON, nullable=False),
    )
    op.execute("INSERT INTO state (id, tick, intake_tick, cells_tick, purged_before) VALUES (1, 0, 0, 0, 0)")
    op.execute("INSERT INTO lease (id, token, beat, peers) VALUES (1, 0, 0, '[]')")
    if op.get_bind().dialect.name == "sqlite":
        op.execute("DROP TRIGGER audit_no_delete")
        op.execute(
            f"CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit WHEN {_KEPT} "
            f"BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
        )
    else:
        op.execute(
            "CREATE FUNCTION audit_guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"IF TG_OP <> 'DELETE' OR {_KEPT} THEN RAISE EXCEPTION {_REFUSAL}; END IF; RETURN OLD; END $$"
        )
        op.execute(
            "CREATE TRIGGER audit_guard BEFORE UPDATE OR DELETE ON audit FOR EACH ROW EXECUTE FUNCTION audit_guard()"
        )
        op.execute("CREATE TRIGGER audit_no_truncate BEFORE TRUNCATE ON audit EXECUTE FUNCTION audit_guard()")
