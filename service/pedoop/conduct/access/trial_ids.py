"""Which protocol numbers are trials. A role that may ask for an assignment learns as much by asking."""

from pedoop.conduct.access.roles import Actor, Permission
from pedoop.store import trials
from pedoop.store.database import Database


def existing(database: Database, actor: Actor, ids: tuple[str, ...]) -> list[str]:
    for trial_id in ids:
        actor.require(Permission.ASSIGN, trial_id)
    return database.look_up(lambda connection: list(connection.execute(trials.listing(ids)).scalars()))
