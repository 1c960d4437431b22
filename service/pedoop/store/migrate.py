"""Bringing a database up to this release's schema."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from pedoop.bundled import MIGRATIONS
from pedoop.common.errors import Conflict
from pedoop.store.database import Database


def migrate(database: Database) -> None:
    """All or nothing, and one replica at a time."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.write(exclusive=True) as connection:
        current = MigrationContext.configure(connection).get_current_revision()
        if current is not None and current not in known:
            raise Conflict(
                f"The database has schema {current}, from a later release; upgrade pedoop to open it"
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
