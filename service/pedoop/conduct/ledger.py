"""One locked transaction on one trial."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from typing import Any

from sqlalchemy import Connection

from pedoop.common.base import MAX_PATIENTS
from pedoop.common.errors import Conflict, NotFound
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions.lapsing import why_lapsed
from pedoop.conduct.earlier_rules.upgrade import upgraded
from pedoop.conduct.snapshot import Snapshot
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.design.trial_history import Audience, Ruling
from pedoop.inference.exposure.patients import exposure_of
from pedoop.rules import RULES_VERSION
from pedoop.rules.cohorts import next_cohort
from pedoop.store import audit, patients, rulings, trials
from pedoop.store.database import Database
from pedoop.store.paging import Item, Page


class Refused(Conflict):
    """A refusal that rests on a closure. What the transaction recorded before it, the closure, is kept."""


def audience_of(patient: Patient) -> Audience:
    return "phase_one" if patient.phase == 1 else "phase_two"


def no_such_patient(snapshot: Snapshot, actor: Actor, patient_id: str) -> NotFound:
    """The same whether the patient is unknown or hidden from this role."""
    if not actor.sees(2):
        return NotFound("There is no phase I patient with that id in this trial", "patient_id")
    renamed = snapshot.formerly(patient_id)
    known = f"; that id was corrected to '{renamed.id}'" if renamed else ""
    return NotFound(f"There is no patient '{patient_id}' in this trial{known}", "patient_id")


class Ledger(Snapshot):
    """A trial that nobody else can change meanwhile. Every change goes with a call of `record`."""

    def __init__(self, connection: Connection, actor: Actor, trial_id: str) -> None:
        trial = trials.load(connection, trial_id, lock=True)
        super().__init__(
            connection, trial if trial.rules_version == RULES_VERSION else upgraded(connection, trial)
        )
        self.actor = actor
        self.trail = audit.Trail(connection, trial_id, actor.signature)
        self.record = self.trail.record
        self.discarded = False
        self._saved, self._patients_changed = self.trial, False

    def require(self, permission: Permission) -> None:
        """Each use case begins with this, so that no route or form can forget to."""
        self.actor.require(permission, self.trial.id)

    @property
    def design(self) -> Design:
        return self.trial.design

    @cached_property
    def _cohorts(self) -> dict[int, list[str]]:
        """So that an import's enrolments do not each scan the roster."""
        ids: dict[int, list[str]] = {}
        for patient in self.roster.values():
            if patient.escalation_cohort:
                ids.setdefault(patient.escalation_cohort, []).append(patient.id)
        return ids

    def cohort(self, number: int) -> list[Patient]:
        """Its patients who are not void."""
        return [self.roster[id_] for id_ in self._cohorts.get(number, ()) if not self.roster[id_].void]

    def recent(self) -> list[Patient]:
        """Those of the latest cohort in which a patient counts, and of any cohort after it."""
        found: list[Patient] = []
        for number in sorted(self._cohorts, reverse=True):
            members = self.cohort(number)
            found += members
            if any(patient.counts for patient in members):
                break
        return found

    def enrolled_before(self, patient: Patient) -> list[Patient]:
        """Those who are not void."""
        return [
            p for p in takewhile(lambda other: other.id != patient.id, self.roster.values()) if not p.void
        ]

    def next_cohort(self, dose: float) -> int:
        """The one that a new escalation patient at `dose` joins."""
        return next_cohort(self.design, self.recent(), dose)

    def find(self, patient_id: str) -> Patient | None:
        return patients.find(self.connection, self.trial.id, patient_id)

    def patient(self, patient_id: str) -> Patient:
        patient = self.find(patient_id)
        if patient is None:
            raise no_such_patient(self, self.actor, patient_id)
        return patient

    def add_patient(self, patient: Patient, request_hash: str, reason: str | None = None) -> None:
        if len(self.roster) >= MAX_PATIENTS:
            raise Conflict(f"A trial holds at most {MAX_PATIENTS:,} patients", "id")
        number = len(self.roster) + 1
        self._pk_hashes[patient.id] = patients.add(
            self.connection, self.trial.id, patient, number, request_hash
        )
        if patient.escalation_cohort:
            self._cohorts.setdefault(patient.escalation_cohort, []).append(patient.id)
        self.roster[patient.id] = self._listed(patient)
        self._note_change(patient)
        self.record(
            "patient.enrolled",
            patient.id,
            after=patient.plain(),
            reason=reason,
            audience=audience_of(patient),
        )

    def save_patient(self, patient: Patient) -> None:
        self._pk_hashes[patient.id] = patients.save(self.connection, self.trial.id, patient.id, patient)
        self._note_change(patient)
        if "roster" in vars(self):
            if self.roster[patient.id].escalation_cohort != patient.escalation_cohort:
                vars(self).pop("_cohorts", None)
            self.roster[patient.id] = self._listed(patient)

    def _listed(self, patient: Patient) -> Patient:
        return patient.for_decisions(titration=self.design.escalation.titration).without_pk()

    def _note_change(self, patient: Patient) -> None:
        self._patients_changed = True
        if "_exposures" in vars(self):
            self._exposures[patient.id] = exposure_of(self.design, patient).value

    def save_renamed(self, former_id: str, patient: Patient) -> None:
        patients.save(self.connection, self.trial.id, former_id, patient)
        self.trial, self._patients_changed = self.trial.with_renamed(former_id, patient.id), True
        for stale in ("roster", "_cohorts", "_renamed", "_exposures"):
            vars(self).pop(stale, None)

    def save_trial(self, **changes: object) -> None:
        self.trial = self.trial.model_copy(update=changes)
        if "design" in changes:
            for stale in ("roster", "_exposures"):
                vars(self).pop(stale, None)

    def change_trial(
        self,
        action: str,
        reason: str | None,
        *,
        subject: str | None = None,
        audience: Audience = "phase_one",
        **changes: Any,
    ) -> None:
        """Set fields of the trial, and record their old and new values."""
        before = self.trial.model_dump(mode="json", include=set(changes))
        self.save_trial(**changes)
        after = self.trial.model_dump(mode="json", include=set(changes))
        self.record(action, subject, before=before, after=after, reason=reason, audience=audience)

    @cached_property
    def last_ruling(self) -> Ruling | None:
        """In force or not."""
        asked = "next_dose" in self.trial.latest_decisions and not self.trial.phase_two_doses
        return rulings.last(self.connection, self.trial.id) if asked else None

    def review_ruling(self) -> Ruling | None:
        """The ruling in force. It lapses with the change that ends it, and returns if that is undone."""
        if ruling := self.trial.ruling or self.last_ruling:
            self.last_ruling, why = ruling, why_lapsed(self, ruling)
            if (why is None) != (self.trial.ruling is not None):
                self.save_trial(ruling=None if why else ruling)
                action = "ruling.lapsed" if why else "ruling.reinstated"
                self.record(action, ruling.decision, after={"number": ruling.number}, reason=why)
        return self.trial.ruling

    def record_reading(self, *decision_ids: str) -> None:
        """Note who has seen comparative phase II results."""
        self.record("decisions.read", after={"decisions": list(decision_ids)}, audience="unblinded")

    def discard(self) -> None:
        """Roll everything back when the block ends: a dry run."""
        self.discarded = True

    def finish(self) -> None:
        """Write the trial's row, with which of its decisions and rulings are now current."""
        if self._patients_changed or self.trial != self._saved:
            self.review_ruling()
            self.save_trial(on_present_data=self.on_present_data())
        if self.trial != self._saved:
            trials.save(self.connection, self.trial)


@contextmanager
def edit(database: Database, actor: Actor, trial_id: str) -> Iterator[Ledger]:
    """Changes and their audit entries are committed together, or not at all."""
    with database.write() as connection:
        ledger = Ledger(connection, actor, trial_id)
        try:
            yield ledger
        except Refused:
            ledger.finish()
            connection.commit()
            raise
        if ledger.discarded:
            connection.rollback()
        else:
            ledger.finish()


@contextmanager
def reading(
    database: Database, actor: Actor, trial_id: str, permission: Permission = Permission.READ
) -> Iterator[Snapshot]:
    """One consistent view of a trial. The first since an upgrade brings the trial under today's rules."""
    actor.require(permission, trial_id)
    while True:
        with database.read() as connection:
            trial = trials.load(connection, trial_id)
            if trial.rules_version == RULES_VERSION:
                yield Snapshot(connection, trial)
                return
        with edit(database, actor, trial_id):
            pass


def read_trial(database: Database, actor: Actor, trial_id: str) -> trials.StoredTrial:
    """The trial that `reading` would give, for a reader who needs nothing else and so no transaction."""
    actor.require(Permission.READ, trial_id)
    trial = database.look_up(lambda connection: trials.load(connection, trial_id))
    if trial.rules_version == RULES_VERSION:
        return trial
    with reading(database, actor, trial_id) as snapshot:
        return snapshot.trial


def read_page(
    database: Database, actor: Actor, trial_id: str, ask: Callable[[Connection], Page[Item]]
) -> Page[Item]:
    """Of records that are never removed, so that a page and its total need no transaction to agree."""
    actor.require(Permission.READ, trial_id)
    page = database.look_up(ask)
    if not page.items:
        read_trial(database, actor, trial_id)  # which refuses an unknown trial
    return page
