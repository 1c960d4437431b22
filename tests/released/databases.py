"""A released database, put where a service can open it."""

import shutil
from datetime import UTC, datetime

from alembic import command
from alembic.config import Config
from sqlalchemy import MetaData, create_engine, insert, make_url, select

from pedoop.bundled import MIGRATIONS
from pedoop.store.database import Database


def copy_to_postgresql(file, url):
    """The same rows, under the schema that their release would have built there."""
    source, target, schema = create_engine(f"sqlite:///{file}"), Database(url), MetaData()
    schema.reflect(source)
    with source.connect() as old, target.write() as new:
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(config, old.scalar(select(schema.tables["alembic_version"])))
        for table in schema.sorted_tables:
            for row in old.execute(select(table)).mappings() if table.name != "alembic_version" else ():
                known = {name: value for name, value in row.items() if value is not None}
                times = {n: v.replace(tzinfo=UTC) for n, v in known.items() if isinstance(v, datetime)}
                new.execute(insert(table).values(known | times))
    source.dispose()
    target.close()


def restore(file, url, scratch):
    if url.startswith("sqlite"):
        shutil.copy(file, make_url(url).database)
    else:
        copy_to_postgresql(shutil.copy(file, scratch), url)
