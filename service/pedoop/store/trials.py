"""Trials and their design versions."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping, Select, insert, select, update

from pedoop.common.base import Model
from pedoop.common.errors import NotFound
from pedoop.design.decisions import Closure, Kind
from pedoop.design.trial import Design, arm_doses, arm_name
from pedoop.design.trial_history import DesignVersion, Ruling, State, Stop
from pedoop.store.tables import designs, trials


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


def find(connection: Connection, trial_id: str, *, lock: bool = False) -> StoredTrial | None:
    # Two statements: a join that had waited for the lock would miss a design added meanwhile.
    query = select(trials).where(trials.c.id == trial_id)
    row = connection.execute(query.with_for_update() if lock else query).mappings().first()
    if row is None:
        return None
    design = design_row(connection, trial_id, row["design_version"])["design"]
    return StoredTrial.model_validate({**row, "design": design})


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
    connection.execute(update(trials).where(trials.c.id == trial.id), _columns(trial))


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
