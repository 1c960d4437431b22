"""A patient's strata, and those that each assignment was drawn within."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("patients", "assignments"):
        op.add_column(table, sa.Column("strata", sa.JSON(), nullable=True))
