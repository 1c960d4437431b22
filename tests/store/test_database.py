from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import delete, select, text, update
from sqlalchemy.exc import DBAPIError

from pedoop.common.errors import Conflict, Invalid
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.decisions import rulings
from pedoop.conduct.decisions.decide import decide
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import enrolment
from pedoop.conduct.randomization import arms, assignments
from pedoop.conduct.trials import designs
from pedoop.design.patients.patient import PatientData
from pedoop.store import tables
from pedoop.store.database import Database
from pedoop.store.migrate import migrate

ADMIN = Actor("k", "Admin", "admin")


@pytest.fixture
def filled(database, engine):
    designs.create(database, ADMIN, designs.NewTrial(id="T", design={"doses": [1, 2]}))
    first = decide(database, engine, ADMIN, "T", "next_dose")
    with edit(database, ADMIN, "T") as ledger:
        rulings.record(ledger, rulings.NewRuling(decision=first.id, dose=1, reason="A test"))
        arms.open_phase_two(ledger, arms.PhaseTwoOpening(doses=[1], reason="A test"))
        assignments.assign(ledger, assignments.AssignmentRequest(patient="A"))
    decide(database, engine, ADMIN, "T", "probabilities")
    return database


def contents(database):
    with database.read() as connection:
        return {
            table.name: connection.execute(select(table)).all() for table in tables.metadata.sorted_tables
        }


def test_the_migrations_build_the_schema_that_the_code_uses(database):
    migrate(database)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_database_of_a_later_release_is_left_alone(database):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(Conflict, match="later release"):
        migrate(database)


def test_the_database_itself_refuses_to_rewrite_history(filled):
    before = contents(filled)
    for table in (tables.audit, tables.decisions, tables.assignments, tables.designs, tables.rulings):
        assert before[table.name]
        first = next(iter(table.columns))
        bulk = f"REPLACE INTO {table} SELECT * FROM {table}" if filled.is_sqlite else f"TRUNCATE {table}"
        for statement in (update(table).values({first: first}), delete(table), text(bulk)):
            with pytest.raises(DBAPIError, match="append-only"), filled.write() as connection:
                connection.execute(statement)
    assert contents(filled) == before


def test_a_change_is_not_stored_without_its_audit_entry(filled):
    before = contents(filled)
    with pytest.raises(DBAPIError), edit(filled, ADMIN, "T") as ledger:
        # The entry will collide with the last one, after the patient's row has been written.
        ledger.trail.head = ledger.trail.head._replace(sequence=ledger.trail.head.sequence - 1)
        enrolment.enrol(ledger, PatientData(id="B", arm="1"))
    assert contents(filled) == before


@pytest.mark.parametrize("url", ["mysql://host/name", "sqlite://", "sqlite:///:memory:", "pedoop.db"])
def test_only_a_sqlite_file_or_postgresql_is_accepted(url):
    with pytest.raises(Invalid, match="sqlite:///FILE"):
        Database(url)


def test_writers_queue_whatever_isolation_postgresql_defaults_to(postgres):
    url = postgres.new_database()
    with psycopg.connect(url, autocommit=True) as connection:
        name = url.rpartition("/")[2]
        connection.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")

    def enrol(number):
        with database.read() as connection:  # which must not leave its own isolation on the connection
            connection.execute(select(1))
        with edit(database, ADMIN, "T") as ledger:
            return enrolment.enrol(ledger, PatientData(id=f"P{number}", dose=1)).patient.cohort

    with closing(Database(url)) as database, ThreadPoolExecutor(6) as pool:
        migrate(database)
        designs.create(database, ADMIN, designs.NewTrial(id="T", design={"doses": [1, 2], "method": "doop"}))
        assert sorted(pool.map(enrol, range(12))) == [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4]
