"""Rulings, renamed and void patients, arms closed by a person, and which decisions are current."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    # A trial's rules_version of 1 has the service fill in the derived columns when it first opens the trial.
    op.add_column("trials", sa.Column("rules_version", sa.Integer(), nullable=False, server_default="1"))
    op.add_column("trials", sa.Column("on_present_data", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("trials", sa.Column("earlier_decisions", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("trials", sa.Column("closed_arms", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("trials", sa.Column("ruling", sa.JSON(), nullable=True))

    # Assignments can never be updated, so what they refer to must outlast a change of id.
    op.execute('ALTER TABLE patients RENAME COLUMN id TO "key"')
    op.add_column("patients", sa.Column("id", sa.Text(), nullable=False, server_default=""))
    op.execute('UPDATE patients SET id = "key"')
    op.create_index("ix_patients_trial_id_id", "patients", ["trial_id", "id"], unique=True)
    op.add_column("patients", sa.Column("former_ids", sa.JSON(), nullable=False, server_default="[]"))
    op.add_column("patients", sa.Column("void", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("patients", sa.Column("deviation_reason", sa.JSON(), nullable=True))
    op.add_column("patients", sa.Column("dosed", sa.Boolean(), nullable=False, server_default=sa.true()))
    op.add_column("patients", sa.Column("pk_hash", sa.Text(), nullable=False, server_default=""))

    has_reason = sa.text("reason IS NOT NULL")
    op.create_index(
        "ix_audit_trial_subject_sequence",
        "audit",
        ["trial", "subject", "sequence"],
        sqlite_where=has_reason,
        postgresql_where=has_reason,
    )

    op.create_table(
        "rulings",
        sa.Column("trial_id", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("ruling", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["trial_id"], ["trials.id"], name=op.f("fk_rulings_trials")),
        sa.PrimaryKeyConstraint("trial_id", "number", name=op.f("pk_rulings")),
    )
    _refuse_changes_to_rulings()
    _name_the_rules_of_finished_studies()


def _refuse_changes_to_rulings() -> None:
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE TRIGGER rulings_is_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON rulings "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )
        return
    refuse = "BEGIN SELECT RAISE(ABORT, 'rulings is append-only'); END"
    for change in ("update", "delete"):
        op.execute(f"CREATE TRIGGER rulings_refuses_{change} BEFORE {change} ON rulings {refuse}")
    op.execute(
        "CREATE TRIGGER rulings_refuses_replace BEFORE INSERT ON rulings WHEN EXISTS "
        f"(SELECT 1 FROM rulings WHERE trial_id = NEW.trial_id AND number = NEW.number) {refuse}"
    )


def _name_the_rules_of_finished_studies() -> None:
    """They ran the paper's escalation, and would otherwise be shown with today's defaults."""
    jobs = sa.table("simulations", sa.column("id"), sa.column("state"), sa.column("study", sa.JSON()))
    connection = op.get_bind()
    for job in connection.execute(sa.select(jobs).where(jobs.c.state == "done")).all():
        job.study["design"]["escalation"] |= {"speed_up": "paper", "eliminate": None}
        connection.execute(jobs.update().where(jobs.c.id == job.id).values(study=job.study))
