"""Fixtures for every test: the real sampler, real databases and a real server."""

import gc
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.server")

from pedoop.store.database import Database  # noqa: E402
from pedoop.store.migrate import migrate  # noqa: E402

BACKENDS = ["sqlite", "postgresql"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# As in `pedoop serve`. By default, the collector would walk through every loaded module again and again.
gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    """The order that keeps two workers busy, and compiles the PK models once.

    test_repeatable.py must compile them from nothing, and passes them on. Meanwhile the other worker runs
    what needs no sampler. Short files come last, so that both workers end together.
    """
    with_sampler = {item.path for item in items if "engine" in item.fixturenames}

    def turn(item):
        folder = item.path.relative_to(Path(__file__).parent).parts[0]
        if item.path.name == "test_repeatable.py":
            return 0
        if item.path in with_sampler:
            return 2
        return 1 if folder in ("cli", "methods", "simulation") else 2 if folder == "operations" else 3

    items.sort(key=turn)


@pytest.fixture(scope="session")
def engine():
    """One for the whole run, so that each model is compiled once."""
    from pedoop.inference.engine import Engine

    engine = Engine()
    engine.start()
    yield engine
    engine.close()


@pytest.fixture(scope="session")
def postgres():
    from tests.postgres import Postgres

    server = Postgres()
    yield server
    server.close()


def _empty_database(request, backend):
    if backend == "postgresql":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{request.getfixturevalue('tmp_path_factory').mktemp('database') / 'pedoop.db'}"


@pytest.fixture(params=BACKENDS)
def database_url(request):
    """Of an empty database, of each kind in turn."""
    return _empty_database(request, request.param)


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    migrate(database)
    yield database
    database.close()


@pytest.fixture(scope="session")
def services(request, engine):
    """The URL of the shared service on a kind of database, which is started when first asked for."""
    from contextlib import ExitStack
    from functools import cache

    from tests.server import threaded_server

    with ExitStack() as running:

        @cache
        def url(backend):
            database_url = _empty_database(request, backend)
            return running.enter_context(threaded_server(database_url, engine))

        yield url


@pytest.fixture(params=BACKENDS)
def api(request, services):
    """An admin's client, on each kind of database in turn."""
    from tests.server import Client

    with Client(services(request.param)) as client:
        yield client


@pytest.fixture
def lite(services):
    """An admin's client on SQLite alone, for tests of what does not depend on the database."""
    from tests.server import Client

    with Client(services("sqlite")) as client:
        yield client
