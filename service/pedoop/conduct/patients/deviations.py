"""Whether an escalation patient's dose is the one that stood ruled or recommended, and if not, why not."""

from itertools import islice
from typing import Any

from pedoop.conduct.decisions import unsampled
from pedoop.conduct.ledger import Ledger
from pedoop.conduct.patients.orders import (
    FIELDS,
    Order,
    as_fields,
    first_hazard,
    goes_on_after_waiting,
    nobody,
    order_in_force,
)
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.rules import RULES_VERSION, backfill, follow_up, titration
from pedoop.rules.escalation import Risks
from pedoop.rules.guards import guarded
from pedoop.store import rulings


def _other_dose(design: Design, dose: float, recommended: float) -> Notice:
    question = f" {backfill.QUESTION}" if dose < recommended and recommended != design.start_dose else ""
    return Notice(code="other_dose", message=f"The dose to give was {design.label(recommended)}.{question}")


def _guard(design: Design, before: Evidence, dose: float) -> Notice | None:
    _, broken = guarded(design, before, design.doses.index(dose))
    return Notice(code="against_a_guard", message=broken[0].sentence) if broken else None


class _Enrolment:
    """A new patient in the latest cohort or a new one, against the outcomes on record."""

    def __init__(self, ledger: Ledger, dose: float, cohort: int, treated_earlier: bool) -> None:
        self.design, self.dose, self.design_version = ledger.design, dose, ledger.trial.design_version
        self.now = ledger.evidence(p for p in ledger.roster.values() if p.phase == 1)
        alone = titration.is_running(self.design, self.now)
        self.before = self.now if alone else self.now.without_cohort(cohort)
        self.joins = self.before != self.now
        # A patient who comes with an outcome may have been treated before those of the cohort were known.
        self.known = [self.before] if treated_earlier or not self.joins else [self.before, self.now]

    def unasked(self) -> Notice | None:
        """No decision names a dose, so only what no decision could name is a deviation."""
        return first_hazard(self.design, self.known, self.dose) or _guard(self.design, self.before, self.dose)

    def against(self, order: Order) -> Notice | None:
        design, decision, made = self.design, order.decision, order.decision.provenance
        amended = made.design_version != self.design_version
        moved = amended or not unsampled.has_same_evidence(decision, design, self.now)
        stale = f"Decision {decision.id} was stale by then."
        waiting = goes_on_after_waiting(decision) and not order.ruled
        if order.dose is None and not waiting:
            said = f"the last decision was “{decision.summary}”" + (f" {stale}" if moved else "")
            return nobody("so the committee had ruled." if order.ruled else said)
        outdated = amended or made.rules_version != RULES_VERSION
        too_soon = follow_up.holds_up(design, self.before, design.doses.index(self.dose))
        if order.dose not in (None, self.dose) and not (waiting and too_soon):
            return self._not_named(order, stale if (moved or outdated) and not order.ruled else None)
        if too_soon and not order.ruled:
            return nobody("DLT outcomes of an earlier cohort were pending.")
        remeasured = moved and not unsampled.has_same_exposures(decision, design, self.now)
        if not (waiting or outdated or remeasured or unsampled.has_bad_news(decision, design, self.now)):
            return None
        risks = None if moved else Risks.of(decision.doses)
        known = [self.now] if waiting or risks or order.ruled else self.known
        why = first_hazard(design, known, self.dose, risks, order.accepted)
        if not (why or order.ruled or self.joins) and unsampled.calls_for_less(
            design, self.now, self.dose, risks
        ):
            why = Notice(code="other_dose", message="The data on record called for a lower dose.")
        if why and (moved or not waiting):
            return Notice(code="stale_decision", message=f"{stale} {why.message}")
        return why

    def _not_named(self, order: Order, stale: str | None) -> Notice:
        """A stale decision's dose may be unsafe by now, so it is not called the one to give."""
        if stale is None:
            return _other_dose(self.design, self.dose, order.dose or 0)
        hazard = first_hazard(self.design, self.known, self.dose)
        message = f"No decision named this dose. {stale} {hazard.message if hazard else ''}"
        return Notice(code="other_dose", message=message.strip())


def _phase_one_is_full(ledger: Ledger) -> bool:
    planned = ledger.design.escalation.max_patients
    earlier = (p for p in ledger.roster.values() if p.escalation_cohort and p.counts)
    return len(list(islice(earlier, planned))) == planned


def _looking_back(ledger: Ledger, dose: float, cohort: int, *, named: bool = False) -> Notice | None:
    """Judged by the patients and cohorts before the patient's own. `named` is by a decision or a ruling."""
    design = ledger.design
    enrolled = [p for p in ledger.roster.values() if p.phase == 1]
    began = next((at for at, p in enumerate(enrolled) if p.escalation_cohort >= cohort), len(enrolled))
    earlier = (
        p for at, p in enumerate(enrolled) if p.escalation_cohort < cohort and not (p.backfill and at > began)
    )
    before, ruled = ledger.evidence(earlier), rulings.load(ledger.connection, ledger.trial.id)
    ruled = [ruling for ruling in ruled if (ruling.dose, ruling.cohort) == (dose, cohort)]
    accepted = [hazard for ruling in ruled for hazard in ruling.risks]
    hazard = first_hazard(design, [before], dose, accepted=accepted)
    return hazard or (None if named or ruled else _guard(design, before, dose))


def at_enrolment(ledger: Ledger, dose: float, cohort: int, *, treated_earlier: bool) -> dict[str, Any]:
    """A new patient's `recommended_dose`, `deviation` and `deviation_reason`."""
    design, order = ledger.design, order_in_force(ledger)
    fellows = [patient for patient in ledger.cohort(cohort) if patient.dose == dose]
    if ledger.trial.state != "phase_one" or any(
        p.counts and (p.cohort or 0) > cohort for p in ledger.recent()
    ):
        if fellows:  # A late entry stands as the cohort that it joins does.
            return fellows[0].model_dump(include=set(FIELDS))
        return as_fields(None, _looking_back(ledger, dose, cohort))
    if _phase_one_is_full(ledger) and not (order and order.ruled):
        return as_fields(None, nobody("phase I was full."))
    enrolment = _Enrolment(ledger, dose, cohort, treated_earlier)
    if order:
        return as_fields(order.dose, enrolment.against(order))
    recommended = (
        fellows[0].recommended_dose if fellows else None if enrolment.now.rows else design.start_dose
    )
    if recommended not in (None, dose):
        return as_fields(recommended, _other_dose(design, dose, recommended or 0))
    return as_fields(recommended, enrolment.unasked())


def as_corrected(ledger: Ledger, old: Patient, patient: Patient, dose: float) -> dict[str, Any]:
    """The same fields, had the patient been enrolled as corrected: at `dose`, in the escalation."""
    recommended, was = old.recommended_dose, old.deviation_reason
    if was and was.code == "treat_nobody":
        return {}
    if recommended is not None and recommended != dose:
        return as_fields(recommended, _other_dose(ledger.design, dose, recommended))
    return as_fields(recommended, _looking_back(ledger, dose, patient.cohort or 0, named=dose == recommended))
