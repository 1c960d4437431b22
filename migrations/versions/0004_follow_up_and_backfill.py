"""A patient's follow-up, the time of their DLT, and whether they are backfill."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("patients", sa.Column("follow_up", sa.Double(), nullable=True))
    op.add_column("patients", sa.Column("dlt_time", sa.Double(), nullable=True))
    op.add_column("patients", sa.Column("backfill", sa.Boolean(), nullable=False, server_default=sa.false()))
