"""The report of a decision, from the decision and its stored inputs."""

from collections.abc import Mapping, Sequence
from math import log
from typing import Any, NamedTuple

from pedoop.design.decisions import Decision, GraduationDecision, Inputs, NextDoseDecision, SelectionDecision
from pedoop.design.estimates import PatientPk
from pedoop.design.patients.dosing import as_dosed, doses_of
from pedoop.design.patients.patient import Patient
from pedoop.design.planning import Pathways
from pedoop.design.trial import Design
from pedoop.design.trial_history import Ruling, Stop
from pedoop.reports import allocation, balance, dose_plots, protocol
from pedoop.reports.exposure.sections import pk_pages
from pedoop.reports.follow_up import PendingTable, pending_table
from pedoop.reports.page import render
from pedoop.reports.safety.sections import safety
from pedoop.rules.phase_two.arms import arms_of

Fitted = NextDoseDecision | GraduationDecision | SelectionDecision


class TrialNow(NamedTuple):
    """The trial as it is now. The title, the banners, the rulings and the sections on safety use this."""

    title: str | None = None
    stop: Stop | None = None
    phase_two_opened: bool = False
    rulings: Sequence[Ruling] = ()
    in_force: Ruling | None = None
    patients: Sequence[Patient] = ()
    """Those of the decision's inputs, with what is only reported of them as now on record."""


class _Chosen(NamedTuple):
    dose: float
    name: str


class _Row(NamedTuple):
    patient: Patient
    half_life: float | None = None
    auc: float | None = None


def _chosen(decision: Decision) -> _Chosen | None:
    """The dose that the decision names, if any."""
    match decision:
        case NextDoseDecision(dose=float(dose)):
            return _Chosen(dose, "recommended dose")
        case NextDoseDecision(mtd=float(dose)):
            return _Chosen(dose, "maximum tolerated dose")
        case GraduationDecision(obd=float(dose)):
            return _Chosen(dose, "best dose")
        case SelectionDecision(obd=float(dose)):
            return _Chosen(dose, "optimal dose")
    return None


def _tone(decision: Decision) -> str:
    if decision.stale:
        return "void"
    if decision.kind == "next_dose":
        return {"stop": "harm", "wait": "caution", "de_escalate": "caution"}.get(decision.action, "")
    if decision.kind == "probabilities":
        return "caution" if decision.complete else ""
    return "" if decision.final and decision.obd is not None else "caution"


def _row(design: Design, patient: Patient, fitted: Mapping[str, PatientPk]) -> _Row:
    pk = fitted.get(patient.id)
    if pk is None:
        return _Row(patient)
    auc = doses_of(as_dosed(design, patient).given())[0].amount / pk.volume / pk.elimination_rate
    return _Row(patient, log(2) / pk.elimination_rate, auc)


def _model_sections(
    decision: Fitted, inputs: Inputs, reported: Sequence[Patient], chosen: float | None
) -> dict[str, Any]:
    design, doses = inputs.design, decision.doses
    fitted = {pk.patient: pk for pk in decision.pk.patients} if decision.pk else {}
    cohorts = dose_plots.in_cohorts(inputs.patients)
    risks = dose_plots.intervals if protocol.has_target_interval(design) else dose_plots.overdose
    following = decision.dose if decision.kind == "next_dose" else None
    sections = {
        "toxicity": dose_plots.toxicity(
            design, doses, [(dose.dlts, dose.patients) for dose in doses], chosen
        ),
        "overdose": None if protocol.by_table(design) else risks(design, doses),
        "course": dose_plots.course(design, cohorts, following) if cohorts else None,
        "pk": pk_pages(design, reported, doses, fitted, chosen),
        "listing": [_row(design, patient, fitted) for cohort in cohorts for patient in cohort],
    }
    if decision.kind != "next_dose":
        responses = [(dose.responses or 0, dose.assessed or 0) for dose in doses]
        sections["efficacy"] = dose_plots.efficacy(design, doses, responses, chosen)
    if decision.kind == "graduation":
        sections["conditions"] = dose_plots.conditions(design, doses)
    return sections


def _pending(decision: Decision, design: Design, reported: Sequence[Patient]) -> PendingTable | None:
    """A graduation lists them only where their weights are in its estimates."""
    if decision.kind == "next_dose":
        return pending_table(design, reported, decision.waiting_for)
    weighed = decision.kind == "graduation" and design.weighs and not protocol.by_table(design)
    return pending_table(design, reported) if weighed else None


def _phase_two_sections(inputs: Inputs) -> dict[str, Any]:
    design, adapts = inputs.design, inputs.design.randomization.adapts
    history = allocation.updates(inputs) if adapts else []
    arms = arms_of(design, inputs.phase_two_doses, inputs.patients, inputs.closures, inputs.closed_arms)
    return {
        "arm_counts": [arm.counted(design, arm.outcomes) for arm in arms],
        "allocation": allocation.plot(inputs, history) if history else None,
        "balance": None if adapts else balance.reached(inputs),
    }


def decision_page(
    decision: Decision, inputs: Inputs, now: TrialNow, pathways: Pathways | str | None = None
) -> str:
    """`pathways` are a next dose's, or else a sentence that says why they are missing."""
    chosen = _chosen(decision)
    sections: dict[str, Any] = dict.fromkeys(
        ("toxicity", "efficacy", "allocation", "balance", "listing", "safety", "pk")
    )
    reported = now.patients or inputs.patients
    if decision.kind != "probabilities" and decision.doses:
        sections |= _model_sections(decision, inputs, reported, chosen.dose if chosen else None)
    if decision.kind != "probabilities":
        sections["safety"] = safety(inputs.design, reported)
    if inputs.phase_two_doses:
        sections |= _phase_two_sections(inputs)
    # A decision that itself stopped the trial says so in its own words.
    stop = now.stop if now.stop and now.stop.decision != decision.id else None
    return render(
        "decision.html",
        decision=decision,
        design=inputs.design,
        title=now.title,
        stop=stop,
        superseded=decision.kind == "next_dose" and now.phase_two_opened,
        own_rulings=[ruling for ruling in now.rulings if ruling.decision == decision.id],
        earlier_rulings=[ruling for ruling in now.rulings if ruling.created_at < decision.created_at],
        in_force=now.in_force,
        tone=_tone(decision),
        chosen=chosen,
        pathways=pathways,
        pending=_pending(decision, inputs.design, reported),
        **sections,
    )
