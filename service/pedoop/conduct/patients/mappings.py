"""Mappings saved with a trial, for the export that arrives every week."""

from sqlalchemy import RowMapping

from pedoop.common.base import Identifier, Model, Text
from pedoop.common.errors import Conflict, Invalid, NotFound
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.ledger import Ledger, reading
from pedoop.conduct.snapshot import Snapshot
from pedoop.imports.mapping import OF_ONE_DAY, Mapping
from pedoop.store import mappings
from pedoop.store.database import Database
from pedoop.store.paging import Page, Window, page

MAX_MAPPINGS = 100


class SavedMapping(Model):
    """A mapping that imports into the trial can name."""

    name: Identifier
    mapping: Mapping


class NewMapping(SavedMapping):
    """A mapping to save."""

    reason: Text | None = None
    """Why. Needed to replace a mapping of the same name."""


def _read(row: RowMapping) -> SavedMapping:
    return SavedMapping.model_validate(dict(row))


def _saved(snapshot: Snapshot) -> dict[str, Mapping]:
    rows = snapshot.connection.execute(mappings.listing(snapshot.trial.id)).mappings()
    return {item.name: item.mapping for item in map(_read, rows)}


def listing(database: Database, actor: Actor, trial_id: str, window: Window) -> Page[SavedMapping]:
    with reading(database, actor, trial_id, Permission.RECORD) as snapshot:
        return page(snapshot.connection, mappings.listing(trial_id), window, _read)


def load(database: Database, actor: Actor, trial_id: str, name: str) -> SavedMapping:
    with reading(database, actor, trial_id, Permission.RECORD) as snapshot:
        known = _saved(snapshot)
    if name not in known:
        others = f"; those saved are {', '.join(known)}" if known else ""
        raise NotFound(f"There is no mapping '{name}' in this trial{others}", "mapping_name")
    return SavedMapping(name=name, mapping=known[name])


def save(ledger: Ledger, new: NewMapping) -> bool:
    """Whether anything changed; False for a retry. The audit trail keeps a mapping that is replaced."""
    ledger.require(Permission.RECORD)
    name, stated = new.name, new.mapping.stated()
    for option in OF_ONE_DAY:
        if option in stated:
            message = "This holds for one day's export and not the next; give it with each import"
            raise Invalid(message, f"mapping.{option}")
    known = _saved(ledger)
    old = known.get(name)
    if old == new.mapping:
        return False
    if old is not None and new.reason is None:
        raise Conflict(f"There is another mapping '{name}'; replacing it needs a reason", "reason")
    if old is None and len(known) >= MAX_MAPPINGS:
        raise Conflict(f"A trial holds at most {MAX_MAPPINGS} mappings; replace one", "name")
    mappings.save(ledger.connection, ledger.trial.id, name, stated)
    # A mapping can name patients and their doses, so it is not for those who see only phase I.
    ledger.record(
        "mapping.saved",
        before=None if old is None else {"name": name, "mapping": old.stated()},
        after={"name": name, "mapping": stated},
        reason=new.reason,
        audience="phase_two",
    )
    return True
