"""Whether a phase I patient's dose is the one that stood ruled or recommended, and if not, why not."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pedoop.common.errors import FitFailed
from pedoop.conduct.decisions.unsampled import without_concentrations
from pedoop.conduct.ledger import Ledger
from pedoop.design.decisions import NextDoseDecision
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patient import Patient
from pedoop.design.trial import Design
from pedoop.design.trial_history import Hazard
from pedoop.methods import method_of
from pedoop.rules import RULES_VERSION, safety
from pedoop.rules.escalation import Risks

Counts = Sequence[tuple[int, int]]
"""Each dose's (patients, DLTs)."""


def counts_in(decision: NextDoseDecision) -> Counts:
    return tuple((dose.patients, dose.dlts) for dose in decision.doses)


def is_worse(then: Counts, now: Counts) -> bool:
    """Whether some dose has more DLTs, or fewer patients without one."""
    return any(y > x or m - y < n - x for (n, x), (m, y) in zip(then, now, strict=True))


def _fields(recommended: float | None, why: Notice | None) -> dict[str, Any]:
    return {"recommended_dose": recommended, "deviation": why is not None, "deviation_reason": why}


def _other_dose(design: Design, recommended: float, stale: str = "") -> Notice:
    return Notice(code="other_dose", message=f"The dose to give was {design.label(recommended)}.{stale}")


def _nobody(why: str) -> Notice:
    return Notice(code="treat_nobody", message=f"Nobody was to be treated: {why}")


class _Order(NamedTuple):
    """What an enrolment is compared with: the ruling in force, or else the last next dose given."""

    decision: NextDoseDecision
    dose: float | None
    ruled: bool = False
    accepted: tuple[Hazard, ...] = ()


def _order(ledger: Ledger) -> _Order | None:
    trial = ledger.trial
    if trial.ruling:
        return _Order(ledger.next_dose(trial.ruling.decision), trial.ruling.dose, True, trial.ruling.risks)
    if "next_dose" not in trial.latest_decisions:
        return None
    decision = ledger.next_dose(trial.latest_decisions["next_dose"])
    # While outcomes are awaited, a cohort that has begun may be filled.
    return _Order(decision, trial.recommended_dose if decision.action == "wait" else decision.dose)


def _objections(
    design: Design, evidence: Evidence, dose: float, risks: Risks | None = None
) -> Iterator[tuple[Hazard, str]]:
    try:
        risks = risks or without_concentrations(design)(evidence)
    except FitFailed:  # which must not keep a treated patient off the record
        risks = Risks([0.0] * evidence.levels, [0.0] * evidence.levels)
    return safety.hazards(design, evidence, method_of(design).limit(evidence, risks), dose)


def _hazard(found: Iterator[tuple[Hazard, str]]) -> Notice | None:
    return next((Notice(code=code, message=f"{clause}.") for code, clause in found), None)


class _Enrolment:
    """A new patient in the latest cohort or a new one, against the outcomes on record."""

    def __init__(self, ledger: Ledger, dose: float, cohort: int, treated_earlier: bool) -> None:
        self.design, self.dose, self.design_version = ledger.design, dose, ledger.trial.design_version
        self.now = Evidence.of(self.design, (p for p in ledger.roster.values() if p.phase == 1))
        before = self.now.only(row for row in self.now.rows if row.cohort != cohort)
        self.joins = before != self.now
        # A patient who comes with an outcome may have been treated before those of the cohort were known.
        self.known = [before] if treated_earlier or not self.joins else [before, self.now]

    def unasked(self) -> Notice | None:
        """No decision names a dose, so only what no decision could name is a deviation."""
        return _hazard(found for known in self.known for found in _objections(self.design, known, self.dose))

    def against(self, order: _Order) -> Notice | None:
        decision, made = order.decision, order.decision.provenance
        amended = made.design_version != self.design_version
        moved = amended or counts_in(decision) != self.now.dlt_counts
        stale = f" Decision {decision.id} was stale by then." if moved else ""
        waiting = decision.action == "wait" and not order.ruled
        if waiting and self.now.pending and not self.joins:
            return _nobody("DLT outcomes were pending, and the last decision was to wait.")
        if order.dose is None and not waiting:
            said = (
                "so the committee had ruled."
                if order.ruled
                else f"the last decision was “{decision.summary}”"
            )
            return _nobody(said + stale)
        if order.dose not in (None, self.dose):
            return _other_dose(self.design, order.dose or 0, stale)
        outdated = amended or made.rules_version != RULES_VERSION
        if not (waiting or outdated or is_worse(counts_in(decision), self.now.dlt_counts)):
            return None
        risks = None if moved else Risks.of(decision.doses)
        why = self._no_longer_allowed(order, risks, [self.now] if waiting or risks else self.known)
        if why and (moved or not waiting):
            return Notice(
                code="stale_decision", message=f"Decision {decision.id} was stale by then. {why.message}"
            )
        return why

    def _no_longer_allowed(
        self, order: _Order, risks: Risks | None, known: Sequence[Evidence]
    ) -> Notice | None:
        design, dose = self.design, self.dose
        found = (item for evidence in known for item in _objections(design, evidence, dose, risks))
        if why := _hazard(item for item in found if item[0] not in order.accepted):
            return why
        if order.ruled or self.joins:
            return None
        estimate = without_concentrations(design)
        try:
            level = method_of(design).next_dose(self.now, estimate, risks).level
        except FitFailed:
            return None
        if level is None or design.doses[level] >= dose:
            return None
        return Notice(code="other_dose", message="The outcomes on record called for a lower dose.")


def _phase_one_is_full(ledger: Ledger, cohort: int) -> bool:
    planned = ledger.design.escalation.max_patients
    earlier = (p for p in ledger.roster.values() if p.phase == 1 and p.cohort != cohort and p.counts)
    return len(list(islice(earlier, planned))) == planned


def at_enrolment(ledger: Ledger, dose: float, cohort: int, *, treated_earlier: bool) -> dict[str, Any]:
    """A new patient's `recommended_dose`, `deviation` and `deviation_reason`."""
    design, order = ledger.design, _order(ledger)
    fellows = [patient for patient in ledger.cohort(cohort) if patient.dose == dose]
    if ledger.trial.state != "phase_one" or any(
        p.counts and (p.cohort or 0) > cohort for p in ledger.recent()
    ):
        # A late entry stands as the cohort that it joins does.
        return fellows[0].model_dump(include=set(_fields(None, None))) if fellows else _fields(None, None)
    if _phase_one_is_full(ledger, cohort) and not (order and order.ruled):
        return _fields(None, _nobody("phase I was full."))
    enrolment = _Enrolment(ledger, dose, cohort, treated_earlier)
    if order:
        return _fields(order.dose, enrolment.against(order))
    recommended = (
        fellows[0].recommended_dose if fellows else None if enrolment.now.rows else design.start_dose
    )
    if recommended not in (None, dose):
        return _fields(recommended, _other_dose(design, recommended or 0))
    return _fields(recommended, enrolment.unasked())


def at_corrected_dose(ledger: Ledger, patient: Patient, dose: float) -> dict[str, Any]:
    """The same fields, had the patient been enrolled at `dose`."""
    design, recommended, was = ledger.design, patient.recommended_dose, patient.deviation_reason
    if was and was.code == "treat_nobody":
        return {}
    if recommended is not None:
        return _fields(recommended, None if dose == recommended else _other_dose(design, recommended))
    earlier = (p for p in ledger.roster.values() if p.phase == 1 and (p.cohort or 0) < (patient.cohort or 0))
    return _fields(None, _hazard(_objections(design, Evidence.of(design, earlier), dose)))
