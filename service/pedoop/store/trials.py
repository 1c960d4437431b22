"""Trials and their design versions."""

from datetime import datetime
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, RowMapping, Select, Text, bindparam, cast, insert, select, update

from pedoop.common.base import Model
from pedoop.common.errors import NotFound
from pedoop.design.decisions import Closure, Kind
from pedoop.design.trial import Design, arm_doses, arm_name
from pedoop.design.trial_history import DesignVersion, Ruling, State, Stop
from pedoop.store.rows import as_dicts, read_document
from pedoop.store.tables import designs, trials

_NAMED = trials.c.id == bindparam("trial")
_LOCK = select(trials.c.id).where(_NAMED).with_for_update()
_FIND = (
    select(trials, cast(designs.c.design, Text).label("design"))
    .join_from(trials, designs)
    .where(_NAMED, designs.c.version == trials.c.design_version)
)
_SAVE = update(trials).where(_NAMED)


class StoredTrial(Model):
    """A trial with its current design. It holds the secret seed, so it is never sent as it is."""

    id: str
    title: str | None
    state: State = "phase_one"
    design_version: int = 1
    design: Design
    seed: str
    recommended_dose: float | None = None
    """The last dose that a decision or a ruling named."""
    ruling: Ruling | None = None
    """The one in force."""
    phase_two_doses: tuple[float, ...] = ()
    closures: tuple[Closure, ...] = ()
    closed_arms: tuple[str, ...] = ()
    latest_decisions: dict[Kind, str] = {}  # noqa: RUF012
    """The decision last given of each kind."""
    stop: Stop | None = None
    stop_basis: str | None = None
    """If a rule stopped the trial: the hash of the escalation's inputs at that moment."""
    rules_version: int
    """The rules under which the next two fields were worked out."""
    on_present_data: dict[Kind, dict[str, str | None]] = {}  # noqa: RUF012
    """The decisions made on the data as they now are: by id, None if current, or else why it is stale."""
    earlier_decisions: dict[str, dict[str, str | None]] = {}  # noqa: RUF012
    """The same for decisions of earlier rules, by the hash that their data have under today's."""
    created_at: datetime
    created_by: str

    @property
    def arms(self) -> tuple[str, ...]:
        """Phase II's; none until it opens."""
        doses = self.phase_two_doses
        return tuple(arm_name(dose) for dose in arm_doses(self.design, doses)) if doses else ()

    def with_renamed(self, old: str, new: str) -> "StoredTrial":
        """With a patient's new id in the closures that name them."""
        closures = tuple(
            closure.model_copy(
                update={"patients": tuple(new if id_ == old else id_ for id_ in closure.patients)}
            )
            for closure in self.closures
        )
        return self.model_copy(update={"closures": closures})


@lru_cache(maxsize=512)
def _design(document: str) -> Design:
    """Kept by its whole text, so it is right whichever database or backup that came from."""
    return Design.model_validate(read_document(document))


def find(connection: Connection, trial_id: str, *, lock: bool = False) -> StoredTrial | None:
    """A single statement, unless it locks."""
    # The lock comes first: a join that had waited for it would miss a design added meanwhile.
    if lock and connection.execute(_LOCK, {"trial": trial_id}).first() is None:
        return None
    rows = as_dicts(connection.execute(_FIND, {"trial": trial_id}))
    return StoredTrial.model_validate(rows[0] | {"design": _design(rows[0]["design"])}) if rows else None


def load(connection: Connection, trial_id: str, *, lock: bool = False) -> StoredTrial:
    trial = find(connection, trial_id, lock=lock)
    if trial is None:
        raise NotFound(f"There is no trial '{trial_id}'", "trial_id")
    return trial


def _columns(trial: StoredTrial) -> dict[str, Any]:
    return trial.model_dump(mode="json", exclude={"design", "created_at"})


def add(connection: Connection, trial: StoredTrial) -> None:
    connection.execute(insert(trials), _columns(trial) | {"created_at": trial.created_at})


def save(connection: Connection, trial: StoredTrial) -> None:
    connection.execute(_SAVE, _columns(trial) | {"trial": trial.id})


def listing(ids: tuple[str, ...] | None) -> Select:
    query = select(trials.c.id, trials.c.title, trials.c.state, trials.c.design_version, trials.c.created_at)
    return (query if ids is None else query.where(trials.c.id.in_(ids))).order_by(
        trials.c.created_at, trials.c.id
    )


def design_row(connection: Connection, trial_id: str, version: int) -> RowMapping:
    query = select(designs).where(designs.c.trial_id == trial_id, designs.c.version == version)
    return connection.execute(query).mappings().one()


def design_versions(trial_id: str) -> Select:
    columns = [designs.c[name] for name in DesignVersion.model_fields]
    return select(*columns).where(designs.c.trial_id == trial_id).order_by(designs.c.version)


def add_design(connection: Connection, trial_id: str, version: DesignVersion, stated: dict[str, Any]) -> None:
    row = version.plain() | {"trial_id": trial_id, "stated": stated, "created_at": version.created_at}
    connection.execute(insert(designs), row)
