"""What each kind of decision depends on, as the trial now stands."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import cast

from sqlalchemy import Connection

from pedoop.common.errors import NotFound
from pedoop.design.canonical import digest
from pedoop.design.decisions import Decision, Inputs, Kind, NextDoseDecision
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.exposure.patients import exposure_of
from pedoop.methods import method_of
from pedoop.rules import RULES_VERSION
from pedoop.rules.follow_up import has_late_dlt
from pedoop.rules.phase_two import arms
from pedoop.store import decisions, patients
from pedoop.store.trials import StoredTrial

_PHASE_ONE_IS_OVER = "Phase I is over: phase II has opened since, so no further cohort is treated."


def hash_of(inputs: Inputs, pk_hashes: Mapping[str, str] | None = None) -> str:
    """Each patient's doses and samples enter by their own hash. Given those by id, none need be loaded."""
    sampled = () if inputs.kind == "probabilities" else inputs.patients
    pk = [patients.pk_hash(patient) if pk_hashes is None else pk_hashes[patient.id] for patient in sampled]
    return digest(
        [inputs.model_copy(update={"patients": tuple(p.without_pk() for p in inputs.patients)}), pk]
    )


def arms_in(trial: StoredTrial, enrolled: Sequence[Patient]) -> tuple[arms.Arm, ...]:
    return arms.arms_of(trial.design, trial.phase_two_doses, enrolled, trial.closures, trial.closed_arms)


def _as_seen_by(kind: Kind, design: Design, patient: Patient) -> Patient:
    """The patient without the fields that this kind of decision does not use."""
    settings, fitted = design.escalation, kind != "probabilities"
    patient = patient.for_decisions(titration=settings.titration and kind in ("next_dose", "graduation"))
    opens_backfill = settings.backfill and settings.backfill.needs_response and patient.response
    matters = {
        "response": kind != "next_dose" or opens_backfill,
        "exposure": fitted,
        "strata": patient.phase == 2 and design.randomization.strata,
        "follow_up": fitted and design.weighs and patient.awaits_dlt,
        "dlt_time": fitted and has_late_dlt(design, patient),
    }
    unseen = {
        name: None for name, needed in matters.items() if not needed and getattr(patient, name) is not None
    }
    patient = patient.model_copy(update=unseen) if unseen else patient
    return patient if fitted else patient.without_pk()


def inputs_from(
    trial: StoredTrial, enrolled: Sequence[Patient], kind: Kind, pk_hashes: Mapping[str, str] | None = None
) -> Inputs:
    """Data that play no part in a kind of decision are left out, so that they do not make it stale."""
    design, of_phase_one = trial.design, kind in ("next_dose", "graduation")
    enrolled = [_as_seen_by(kind, design, p) for p in enrolled if p.phase == 1 or not of_phase_one]
    basis = Inputs(
        kind=kind,
        design=design,
        design_version=trial.design_version,
        rules_version=RULES_VERSION,
        patients=tuple(patient for patient in enrolled if not patient.void),
        voided=tuple(p.without_pk() for p in enrolled if p.void and (p.dlt or p.phase == 2)),
    )
    stopped = trial.state == "stopped" and not trial.phase_two_doses
    if kind == "next_dose":
        return basis.model_copy(update={"held": stopped and trial.stop_basis != hash_of(basis, pk_hashes)})
    if kind == "graduation":
        early = sum(p.counts and not p.backfill for p in enrolled) < design.escalation.max_patients
        # A trial that converged, and that its graduation then stopped, was not cut short.
        own_stop = trial.stop and trial.stop.decision == trial.latest_decisions.get(kind, "")
        return basis.model_copy(
            update={"held": stopped and early and not (own_stop and design.escalation.enough_at_dose)}
        )
    counted = arms_in(trial, enrolled)
    # A closure that the present outcomes bear out adds nothing.
    remembered = {arm.dose for arm in counted if not arms.toxicity_risk(design, arm, arm.outcomes)}
    return basis.model_copy(
        update={
            "phase_two_doses": trial.phase_two_doses,
            "closures": tuple(closure for closure in trial.closures if closure.dose in remembered),
            "closed_arms": trial.closed_arms,
            "held": trial.state in ("stopped", "completed") and not arms.arm_status(design, counted).complete,
        }
    )


def is_stale(trial: StoredTrial, kind: Kind, decision_id: str) -> bool:
    """A decision is current if it was made on the present data, and no reason stands against it."""
    reasons = trial.on_present_data.get(kind, {})
    return decision_id not in reasons or reasons[decision_id] is not None


def marked(trial: StoredTrial, decision: Decision) -> Decision:
    """The decision, saying whether it is stale."""
    over = decision.kind == "next_dose" and trial.phase_two_doses
    why = _PHASE_ONE_IS_OVER if over else trial.on_present_data.get(decision.kind, {}).get(decision.id)
    return decision.model_copy(
        update={"stale": is_stale(trial, decision.kind, decision.id), "stale_reason": why}
    )


class Snapshot:
    """A trial within one transaction. Patients are read when first needed."""

    def __init__(self, connection: Connection, trial: StoredTrial) -> None:
        self.connection, self.trial = connection, trial
        self._pk_hashes: dict[str, str] = {}
        self._next_doses: dict[str, NextDoseDecision] = {}

    @cached_property
    def roster(self) -> dict[str, Patient]:
        """Everyone enrolled, in order, void or not. No doses or samples, nor what is only reported."""
        rows = patients.roster(
            self.connection, self.trial.id, titration=self.trial.design.escalation.titration
        )
        self._pk_hashes.update((patient.id, hashed) for patient, hashed in rows)
        return {patient.id: patient for patient, _ in rows}

    @cached_property
    def _renamed(self) -> dict[str, str]:
        return {former: patient.id for patient in self.roster.values() for former in patient.former_ids}

    def formerly(self, patient_id: str) -> Patient | None:
        """A patient who once had this id, if nobody has it now."""
        renamed = None if patient_id in self.roster else self._renamed.get(patient_id)
        return None if renamed is None else self.roster[renamed]

    def load_patients(self) -> list[Patient]:
        return patients.load(self.connection, self.trial.id)

    def evidence(self, enrolled: Iterable[Patient]) -> Evidence:
        """The evidence of these patients. Samples are loaded only where exposures can change a decision."""
        design = self.trial.design
        if not method_of(design).needs_exposures:
            return Evidence.of(design, enrolled)
        return Evidence.of(design, enrolled, lambda patient: self._exposures[patient.id])

    @cached_property
    def _exposures(self) -> dict[str, float | None]:
        return {patient.id: exposure_of(self.trial.design, patient).value for patient in self.load_patients()}

    def inputs(self, kind: Kind) -> Inputs:
        return inputs_from(self.trial, self.load_patients(), kind)

    def data_hash(self, kind: Kind) -> str:
        """The hash of `inputs`, without loading a sample."""
        enrolled = list(self.roster.values())
        return hash_of(inputs_from(self.trial, enrolled, kind, self._pk_hashes), self._pk_hashes)

    def decision(self, decision_id: str, field: str = "decision_id") -> Decision:
        found = decisions.find(self.connection, self.trial.id, decision_id)
        if found is None:
            raise NotFound(f"There is no decision '{decision_id}' in this trial", field)
        return found

    def next_dose(self, decision_id: str) -> NextDoseDecision:
        if decision_id not in self._next_doses:
            self._next_doses[decision_id] = cast(NextDoseDecision, self.decision(decision_id))
        return self._next_doses[decision_id]

    def current_decision(self, kind: Kind) -> Decision | None:
        """The stored decision on the present data, if there is one."""
        current = [id_ for id_, stale in self.trial.on_present_data.get(kind, {}).items() if stale is None]
        return self.decision(current[0]) if current else None

    def on_present_data(self) -> dict[Kind, dict[str, str | None]]:
        """What a write leaves in the trial's row, so that no reader need work it out."""
        trial = self.trial
        asked = [kind for kind in trial.latest_decisions if kind != "next_dose" or not trial.phase_two_doses]
        hashes = {kind: self.data_hash(kind) for kind in asked}
        made = decisions.made_on(self.connection, trial.id, hashes.values()) if hashes else {}
        return {
            kind: trial.earlier_decisions.get(hashed, {}) | ({made[hashed]: None} if hashed in made else {})
            for kind, hashed in hashes.items()
        }
