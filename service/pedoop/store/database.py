"""Connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from typing import TypeVar

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError

from pedoop.common.errors import Invalid
from pedoop.store.rows import read_document

Found = TypeVar("Found")

_SERVICE_LOCK = int.from_bytes(b"pedoop")
_WAIT_SECONDS = 60
# Without these, a request would wait a quarter of an hour for a host that has vanished.
_POSTGRESQL = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
    "tcp_user_timeout": 30_000,
}


def now() -> datetime:
    return datetime.now(UTC)


def _checked(url: str) -> URL:
    try:
        parsed = make_url(url.replace("postgres://", "postgresql://", 1))
    except (ArgumentError, ValueError):
        parsed = make_url("unreadable://")
    if parsed.get_backend_name() == "postgresql":
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.get_backend_name() == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return parsed
    raise Invalid("The database URL must be sqlite:///FILE or postgresql://USER@HOST/NAME", "database_url")


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    deadline = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:
            # A change of journal mode does not wait for another process that is making the same one.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA foreign_keys=ON")


def _first(connection: Connection, ask: Callable[[Connection], Found]) -> Found:
    """A first statement, which must change nothing. It is sent again if the connection died in the pool."""
    try:
        return ask(connection)
    except DBAPIError as error:
        if not error.connection_invalidated:
            raise
    connection.rollback()  # after which it reconnects
    return ask(connection)


class Database:
    """A pool of connections. Nothing is committed unless its block ends without an exception."""

    def __init__(self, url: str) -> None:
        parsed = _checked(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.engine: Engine = create_engine(
            parsed,
            connect_args={"timeout": _WAIT_SECONDS} if self.is_sqlite else _POSTGRESQL,
            # Transactions are begun below. A driver's own BEGIN comes too late to give SQLite a snapshot.
            isolation_level="AUTOCOMMIT",
            pool_size=10,
            max_overflow=10,
            json_deserializer=read_document,
            hide_parameters=True,  # errors are logged, and parameters are patient data
        )
        if self.is_sqlite:
            event.listen(self.engine, "connect", _configure_sqlite)
        # SQLite has one writer. Queueing for it here is fairer and faster than its own polling.
        self._writer = threading.Lock() if self.is_sqlite else nullcontext()

    def look_up(self, ask: Callable[[Connection], Found]) -> Found:
        """What `ask` reads, without a transaction. Each statement is a snapshot by itself."""
        with self.engine.connect() as connection:
            return _first(connection, ask)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            _first(connection, lambda fresh: fresh.exec_driver_sql(begin))
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot."""
        begin = "BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY"
        with self._transaction(begin) as connection:
            yield connection
            if not self.is_sqlite:
                connection.commit()  # at a rollback, psycopg drops the statements that it has prepared

    @contextmanager
    def write(self, *, exclusive: bool = False) -> Iterator[Connection]:
        """One transaction. On PostgreSQL lock the rows you rely on, or be `exclusive` if there are none."""
        # A write locks a trial's row, then must see what the lock's last holder committed. A PostgreSQL
        # whose default is stricter would fail it instead.
        begin = "BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN ISOLATION LEVEL READ COMMITTED"
        with self._writer, self._transaction(begin) as connection:
            if exclusive and not self.is_sqlite:
                connection.execute(select(func.pg_advisory_xact_lock(_SERVICE_LOCK)))
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()
