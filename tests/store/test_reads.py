"""What must hold however cheaply a read is made."""

import asyncio
import threading
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import func, select

from pedoop.api.threads import Turns
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import enrolment, patient_views
from pedoop.conduct.trials import designs, trial_views
from pedoop.design.patients.patient import PatientData
from pedoop.store import tables
from pedoop.store.database import Database
from pedoop.store.migrate import migrate
from pedoop.store.paging import Window
from pedoop.store.rows import read_document
from tests.server import Client, refusal

ADMIN = Actor("k", "Admin", "admin")


def create(database, doses=(1, 2)):
    designs.create(database, ADMIN, designs.NewTrial(id="T", design={"doses": doses}))


def enrol(database, *ids):
    with edit(database, ADMIN, "T") as ledger:
        for id_ in ids:
            enrolment.enrol(ledger, PatientData(id=id_, dose=1))


def test_every_page_knows_the_total(database):
    create(database)
    assert patient_views.list_patients(database, ADMIN, "T", Window()).total == 0
    enrol(database, *"ABC")
    for limit in range(1, 5):
        for offset in range(6):
            page = patient_views.list_patients(database, ADMIN, "T", Window(limit, offset))
            assert ([patient.id for patient in page.items], page.total) == ([*"ABC"[offset:][:limit]], 3)


def test_a_read_does_not_see_what_is_committed_during_it(database):
    create(database)
    enrolled = select(func.count()).select_from(tables.patients)
    with database.read() as connection:
        assert connection.execute(enrolled).scalar() == 0
        enrol(database, "A")
        assert connection.execute(enrolled).scalar() == 0
    assert database.look_up(lambda connection: connection.execute(enrolled).scalar()) == 1


def test_the_same_trial_and_version_in_two_databases_are_not_confused(database, tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/other.db")) as other:
        migrate(other)
        create(database, (1, 2))
        create(other, (1, 3))
        assert [trial_views.trial(one, ADMIN, "T").design.doses for one in (database, other)] == [
            (1, 2),
            (1, 3),
        ]


def test_a_connection_that_died_in_the_pool_fails_no_request(postgres):
    url = postgres.new_database()
    with closing(Database(url)) as database, psycopg.connect(url, autocommit=True) as outside:

        def end_connections():
            ended = outside.execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE pid <> pg_backend_pid() "
                "AND datname = current_database() AND backend_type = 'client backend'"
            )
            assert (True,) in ended.fetchall()

        migrate(database)
        create(database)
        end_connections()
        enrol(database, "A")
        end_connections()
        assert trial_views.trial(database, ADMIN, "T").id == "T"
        end_connections()
        assert patient_views.list_patients(database, ADMIN, "T", Window()).total == 1
        end_connections()
        with edit(database, ADMIN, "T") as ledger:  # the new connection is in a transaction too
            enrolment.enrol(ledger, PatientData(id="B", dose=1))
            ledger.discard()
        assert patient_views.list_patients(database, ADMIN, "T", Window()).total == 1


def test_a_document_is_read_as_it_was_written():
    assert repr(read_document("[15.0, 15, 5e-324, 0.30000000000000004, -0.0]")) == (
        "[15.0, 15, 5e-324, 0.30000000000000004, -0.0]"
    )
    assert read_document('"\\ud800"') == "\ud800"


@pytest.mark.parametrize("path", ["/trials/T", "/trials?limit=0", "/trials?limt=1", "/trials/%01"])
def test_a_key_is_refused_before_anything_else_in_a_read(lite, path):
    with Client(lite.url, "unknown") as stranger, lite.holder("randomizer") as randomizer:
        refusal(stranger.get(path), 401)
        refusal(randomizer.get(path), 403)


def test_requests_that_wait_do_not_keep_the_next_from_its_turn():
    everyone = threading.Barrier(8, timeout=60)

    async def meet():
        turns = Turns(everyone.parties)
        return await asyncio.gather(*(turns.run(everyone.wait) for _ in range(everyone.parties)))

    assert sorted(asyncio.run(meet())) == list(range(everyone.parties))
