"""A real trial in a real database, for files to be imported into."""

from itertools import count

import pytest
from sqlalchemy import func, select

from pedoop.common.errors import Conflict, Invalid
from pedoop.conduct.access.roles import Actor
from pedoop.conduct.patients.importing import import_files
from pedoop.conduct.trials import designs
from pedoop.imports.mapping import Mapping
from pedoop.imports.reading import Upload
from pedoop.store import patients, tables
from pedoop.store.database import Database
from pedoop.store.migrate import migrate

ACTOR = Actor("key", "data manager", "admin")
_numbers = count()


def _upload(number, file):
    if hasattr(file, "read_bytes"):
        return Upload(file.name, file.read_bytes())
    return Upload(f"file{number}", file.encode() if isinstance(file, str) else file)


class Trial:
    def __init__(self, database, doses=(15, 30, 60), **design):
        self.database, self.id = database, f"T{next(_numbers)}"
        designs.create(database, ACTOR, designs.NewTrial(id=self.id, design={"doses": doses, **design}))

    def load(self, *files, reason=None, dry_run=False, format=None, **mapping):
        """Files are text, bytes or paths. Other keywords are the mapping's options."""
        uploads = [_upload(number, file) for number, file in enumerate(files, start=1)]
        options = {"mapping": Mapping(**mapping), "reason": reason, "dry_run": dry_run, "format": format}
        return import_files(self.database, ACTOR, self.id, uploads, **options)

    def faults(self, *files, refusal=(Invalid, Conflict), **options):
        """Why the files are refused, having checked that nothing was stored."""
        before = self.patients, self.audit_rows
        with pytest.raises(refusal) as caught:
            self.load(*files, **options)
        assert (self.patients, self.audit_rows) == before
        return caught.value.faults

    def needs(self, *files, **options):
        """The options that a refusal asks for."""
        return {(fault.field or "").removeprefix("mapping.") for fault in self.faults(*files, **options)}

    @property
    def patients(self):
        with self.database.read() as connection:
            return {patient.id: patient for patient in patients.load(connection, self.id)}

    @property
    def audit_rows(self):
        with self.database.read() as connection:
            return connection.scalar(select(func.count()).select_from(tables.audit))

    def samples(self, patient):
        """(time, value), with a limit as its negative."""
        return [(s.time, -s.below if s.below else s.value) for s in self.patients[patient].concentrations]

    def doses(self, patient):
        return [(a.time, a.amount, a.duration) for a in self.patients[patient].given()]


@pytest.fixture(scope="session")
def _imports_database(tmp_path_factory):
    database = Database(f"sqlite:///{tmp_path_factory.mktemp('imports')}/trials.db")
    migrate(database)
    yield database
    database.close()


@pytest.fixture
def new_trial(_imports_database):
    return lambda *args, **design: Trial(_imports_database, *args, **design)


@pytest.fixture
def trial(new_trial):
    return new_trial()
