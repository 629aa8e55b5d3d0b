"""What delivery has learnt of cells and peers. A released migration is never changed."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, LargeBinary, Text, false

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("alerts", Column("has_started", Boolean, nullable=False, server_default=false()))
    op.add_column("alerts", Column("has_expired", Boolean, nullable=False, server_default=false()))
    op.execute("UPDATE alerts SET has_started = (starts_at <= updated_at)")
    op.execute(
        "UPDATE alerts SET has_expired = TRUE"
        " WHERE cancelled_at IS NULL AND id NOT IN (SELECT alert_id FROM messages WHERE settled_at IS NULL)"
    )
    op.add_column("alerts", Column("allowed_ids", Text))
    op.add_column("alerts", Column("problems", JSON, nullable=False, server_default="[]"))
    op.add_column("messages", Column("evidence", LargeBinary))
    op.create_table(
        "failed_cells",
        Column("cell", BigInteger, primary_key=True, autoincrement=False),
        Column("since", Double, nullable=False),
        Column("peer", Text, nullable=False),
    )
    op.create_table("peers", Column("name", Text, primary_key=True), Column("facts", JSON, nullable=False))
