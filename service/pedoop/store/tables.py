"""The schema. Databases are built only by the migrations, and a test holds the two together."""

from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)


class UtcDateTime(TypeDecorator[datetime]):
    """SQLite drops the zone and PostgreSQL answers in the session's; both come back as UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# JSON rather than JSONB: PostgreSQL then keeps each number's text, on which the hashes depend.
Document = JSON(none_as_null=True)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(referred_table_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _of_trial() -> Column[str]:
    return Column("trial_id", Text, ForeignKey("trials.id"), primary_key=True)


def _created() -> tuple[Column, Column]:
    return Column("created_at", UtcDateTime, nullable=False), Column("created_by", Text, nullable=False)


trials = Table(
    "trials",
    metadata,
    Column("id", Text, primary_key=True),
    Column("title", Text),
    Column("state", Text, nullable=False),
    Column("design_version", Integer, nullable=False),
    Column("seed", Text, nullable=False),
    Column("recommended_dose", Double),
    Column("phase_two_doses", Document, nullable=False),
    Column("closures", Document, nullable=False),
    Column("latest_decisions", Document, nullable=False),
    Column("stop", Document),
    Column("stop_basis", Text),
    Column("closed_arms", Document, nullable=False),
    Column("ruling", Document),
    Column("rules_version", Integer, nullable=False),
    Column("on_present_data", Document, nullable=False),
    Column("earlier_decisions", Document, nullable=False),
    *_created(),
)

designs = Table(
    "designs",
    metadata,
    _of_trial(),
    Column("version", Integer, primary_key=True),
    Column("design", Document, nullable=False),
    # Only what was stated, so that a default can follow an amended setting.
    Column("stated", Document, nullable=False),
    Column("reason", Text),
    *_created(),
)

patients = Table(
    "patients",
    metadata,
    _of_trial(),
    # Unlike the id, it never changes.
    Column("key", Text, primary_key=True),
    Column("id", Text, nullable=False),
    Column("former_ids", Document, nullable=False),
    Column("void", Boolean, nullable=False),
    Column("number", Integer, nullable=False),
    Column("phase", Integer, nullable=False),
    Column("dose", Double),
    Column("arm", Text),
    Column("cohort", Integer),
    Column("backfill", Boolean, nullable=False),
    Column("dlt", Boolean),
    Column("follow_up", Double),
    Column("dlt_time", Double),
    Column("response", Boolean),
    Column("evaluable", Boolean, nullable=False),
    Column("exposure", Double),
    Column("strata", Document),
    Column("why_not_evaluable", Text),
    # In ISO 8601, since it may lack a time zone.
    Column("first_dose_at", Text),
    Column("first_dose_on", Text),
    Column("adverse_events", Document, nullable=False),
    Column("recommended_dose", Double),
    Column("deviation", Boolean, nullable=False),
    Column("deviation_reason", Document),
    # Of the request that enrolled the patient, to know its retry after later changes.
    Column("request_hash", Text, nullable=False),
    Column("administrations", Document, nullable=False),
    Column("concentrations", Document, nullable=False),
    # Derived from those two, so that most requests need not load them.
    Column("dosed", Boolean, nullable=False),
    Column("pk_hash", Text, nullable=False),
    Index(None, "trial_id", "id", unique=True),
    UniqueConstraint("trial_id", "number"),
)

decisions = Table(
    "decisions",
    metadata,
    _of_trial(),
    Column("id", Text, primary_key=True),
    Column("number", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("data_hash", Text, nullable=False),
    Column("decision", Document, nullable=False),
    Column("inputs", Document, nullable=False),
    UniqueConstraint("trial_id", "number"),
    UniqueConstraint("trial_id", "data_hash"),
)

assignments = Table(
    "assignments",
    metadata,
    Column("trial_id", Text, primary_key=True),
    Column("patient_id", Text, primary_key=True),  # the patient's key
    Column("number", Integer, nullable=False),
    Column("arm", Text, nullable=False),
    Column("run_in", Boolean, nullable=False),
    Column("strata", Document),
    Column("assignment", Document, nullable=False),
    UniqueConstraint("trial_id", "number"),
    ForeignKeyConstraint(["trial_id", "patient_id"], ["patients.trial_id", "patients.key"]),
)

rulings = Table(
    "rulings",
    metadata,
    _of_trial(),
    Column("number", Integer, primary_key=True),
    Column("ruling", Document, nullable=False),
)

_HAS_REASON = text("reason IS NOT NULL")
audit = Table(
    "audit",
    metadata,
    Column("trial", Text, primary_key=True),
    Column("sequence", Integer, primary_key=True),
    Column("at", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject", Text),
    Column("before", Document),
    Column("after", Document),
    Column("reason", Text),
    Column("audience", Text, nullable=False),
    Column("previous_hash", Text, nullable=False),
    Column("hash", Text, nullable=False),
    Index(None, "trial", "subject", "sequence", sqlite_where=_HAS_REASON, postgresql_where=_HAS_REASON),
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("trials", Document),
    Column("hash", Text, nullable=False, unique=True),
    # The key of PEDOOP_ADMIN_KEY, which a new value of that setting replaces.
    Column("configured", Boolean, nullable=False),
    Column("revoked_at", UtcDateTime),
    Column("expires_at", UtcDateTime),
    *_created(),
)

sessions = Table(
    "sessions",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("key_id", Text, ForeignKey("keys.id"), nullable=False),
    Column("expires_at", UtcDateTime, nullable=False),
)

sent_forms = Table(
    "sent_forms",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("location", Text),
    Column("lease_until", UtcDateTime, nullable=False),
)

sign_in_failures = Table(
    "sign_in_failures",
    metadata,
    Column("source", Text, primary_key=True),
    Column("failures", Integer, nullable=False),
    Column("until", UtcDateTime, nullable=False),
)

mappings = Table(
    "mappings",
    metadata,
    _of_trial(),
    Column("name", Text, primary_key=True),
    Column("body", Document, nullable=False),
)

simulations = Table(
    "simulations",
    metadata,
    Column("id", Text, primary_key=True),
    Column("study", Document, nullable=False),
    Column("state", Text, nullable=False),
    Column("done", Integer, nullable=False),
    Column("total", Integer, nullable=False),
    Column("checkpoint", Document),
    Column("result", Document),
    Column("error", Text),
    Column("key_id", Text, nullable=False),
    Column("lease_owner", Text),
    Column("lease_until", UtcDateTime),
    *_created(),
)
