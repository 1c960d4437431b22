"""The content of phase I's decisions: the model's fit, put through the rules."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from pedoop.conduct.decisions import opinions
from pedoop.conduct.decisions.record_warnings import escalation_warnings, record_warnings
from pedoop.design.decisions import DoseSummary, Inputs, Reason
from pedoop.design.estimates import Fit, Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.inference.exposure.patients import measure, measured_evidence
from pedoop.methods import method_of
from pedoop.methods.method import Chances
from pedoop.rules import escalation
from pedoop.rules.escalation import Estimator, Risks
from pedoop.rules.graduation import unsupported
from pedoop.wording import against_cutoff, count, dose_list, move_to, patient_list, short


class Analysis(NamedTuple):
    """What the design's method makes of a decision's patients."""

    evidence: Evidence
    fit: Callable[[bool], Fit]
    """With or without their responses."""
    what_if: Estimator

    @classmethod
    def of(cls, engine: Engine, design: Design, patients: Sequence[Patient]) -> "Analysis":
        measured = measure(design, (patient for patient in patients if patient.dose is not None))
        return cls(
            measured_evidence(design, measured),
            lambda efficacy: method_of(design).fit_measured(engine, measured, efficacy=efficacy),
            estimator(engine, design, patients),
        )


def estimator(engine: Engine, design: Design, patients: Sequence[Patient]) -> Estimator:
    """Toxicity on any outcomes, with the PK draws of these patients, drawn when first needed."""
    return method_of(design).estimator(partial(engine.draws, design, patients))


def dose_summaries(design: Design, evidence: Evidence, fit: Fit) -> tuple[DoseSummary, ...]:
    safe = method_of(design).limit(evidence, Risks.of(fit.doses)).safe
    return tuple(
        DoseSummary(
            **dict(estimate),
            patients=counts.patients,
            dlts=counts.dlts,
            safe=level < safe,
            assessed=counts.assessed if estimate.efficacy else None,
            responses=counts.responses if estimate.efficacy else None,
            pending=evidence.treated[level] - counts.patients if design.weighs else None,
            followed=evidence.followed(level) if design.weighs else None,
        )
        for level, (estimate, counts) in enumerate(zip(fit.doses, evidence.tallies, strict=True))
    )


def answer(design: Design, verdict: escalation.Verdict) -> dict[str, Any]:
    """A verdict in doses, as a decision and a step of a pathway both state it."""
    return {
        "action": verdict.action,
        "dose": design.dose_at(verdict.level),
        "places": verdict.places,
        "backfill_doses": tuple(design.doses[level] for level in verdict.backfill),
        "waiting_for": verdict.waiting_for,
        "mtd": design.dose_at(verdict.mtd),
    }


def next_dose(analysis: Analysis, inputs: Inputs) -> dict[str, Any]:
    design, patients, fit = inputs.design, inputs.patients, analysis.fit(False)
    evidence, measured = analysis.evidence, fit.doses[0].exposure is not None
    verdict = method_of(design).next_dose(
        evidence, analysis.what_if, Risks.of(fit.doses), stopped=inputs.held
    )
    return {
        "summary": recommendation(design, verdict, inputs.held),
        **answer(design, verdict),
        "doses": dose_summaries(design, evidence, fit),
        "pk": fit.pk,
        "second_opinions": tuple(opinions.of_tables(design, evidence, verdict)),
        "exposure_opinion": opinions.of_exposures(design, evidence, verdict) if measured else None,
        "reasons": (*verdict.reasons, *_predicted_exposure(design, fit, verdict.level)),
        "warnings": (
            *verdict.warnings,
            *escalation_warnings(design, patients, evidence),
            *record_warnings(inputs),
            *fit.warnings,
        ),
        "diagnostics": fit.diagnostics,
    }


def _predicted_exposure(design: Design, fit: Fit, level: int | None) -> Iterator[Reason]:
    """A reason that states the exposure expected at the next dose, if exposures play a part."""
    if level is None or not method_of(design).needs_exposures or not (found := fit.doses[level].exposure):
        return
    settings = design.exposure
    sentence = (
        f"At {design.label(design.doses[level])} the typical {settings.name} is predicted to be "
        f"{short(found.median)} {settings.unit(design.units)}, with 95% of patients between "
        f"{short(found.new_patient_lower)} and {short(found.new_patient_upper)}."
    )
    if found.prob_above_limit is not None:
        chance = against_cutoff(found.prob_above_limit, settings.limit_cutoff)
        sentence += f" A new patient's chance of exceeding the limit is {chance}."
    yield Reason(rule="predicted_exposure", value=found.median, threshold=settings.limit, sentence=sentence)


def recommendation(design: Design, verdict: escalation.Verdict, stopped: bool) -> str:
    if verdict.level is not None:
        return f"{move_to(design, verdict.action, design.doses[verdict.level])}."
    if verdict.action == "stop":
        return "Treat nobody: the trial is stopped." if stopped else "Stop the trial: no dose is safe."
    if verdict.unconfirmed:
        return "Treat nobody: no dose is safe on the outcomes so far, but the stop is not confirmed."
    if verdict.action == "wait":
        return f"Wait: the DLT outcome of {count(len(verdict.waiting_for), 'patient')} is pending."
    if verdict.mtd is None:
        return "Phase I is complete, without a maximum tolerated dose."
    return f"Phase I is complete: the maximum tolerated dose is {design.label(design.doses[verdict.mtd])}."


def graduation(analysis: Analysis, inputs: Inputs) -> dict[str, Any]:
    design, patients, evidence, fit = inputs.design, inputs.patients, analysis.evidence, analysis.fit(True)
    doses = dose_summaries(design, evidence, fit)
    effective = [d.prob_effective or 0.0 for d in doses] if design.models_efficacy else None
    verdict = method_of(design).graduate(evidence, Chances([d.prob_tolerable for d in doses], effective))
    graduated, obd = [design.doses[level] for level in verdict.graduated], design.dose_at(verdict.obd)
    unfinished = (*_phase_one_unfinished(analysis, inputs), *outcomes_pending(patients))
    warnings = [*record_warnings(inputs), *fit.warnings]
    if unsafe := [design.doses[level] for level in verdict.graduated if not doses[level].safe]:
        message = f"Graduated, but not safe by the escalation's overdose rule: {dose_list(design, unsafe)}."
        warnings.insert(0, Notice(code="graduated_dose_unsafe", message=message))
    if lifted := unsupported(design, evidence, verdict.graduated):
        warnings.insert(0, lifted)
    summary = "No dose graduates."
    if obd is not None:
        verb = "graduates" if len(graduated) == 1 else "graduate"
        summary = f"{dose_list(design, graduated)} {verb}; the best on phase I data is {design.label(obd)}."
    return {
        "summary": f"Not final. {summary}" if unfinished else summary,
        "graduated": graduated,
        "obd": obd,
        "final": not unfinished,
        "doses": doses,
        "phi": fit.phi,
        "pk": fit.pk,
        "reasons": (*unfinished, *verdict.reasons),
        "warnings": warnings,
        "diagnostics": fit.diagnostics,
    }


def _phase_one_unfinished(analysis: Analysis, inputs: Inputs) -> Iterator[Reason]:
    """Convergence is judged as the next dose judges it, on the fit without responses."""
    design, evidence = inputs.design, analysis.evidence
    evaluable, planned = evidence.escalated, design.escalation.max_patients
    if evaluable >= planned or inputs.held:
        return
    if not (
        design.escalation.enough_at_dose
        and method_of(design).next_dose(evidence, analysis.what_if, Risks.of(analysis.fit(False).doses)).ended
    ):
        sentence = f"Phase I is unfinished, with {evaluable} of {count(planned, 'evaluable patient')}."
        yield Reason(rule="phase_unfinished", value=evaluable, threshold=planned, sentence=sentence)


def outcomes_pending(patients: Sequence[Patient]) -> Iterator[Reason]:
    if ids := [p.id for p in patients if p.awaits_outcome]:
        sentence = f"A DLT outcome or a response is pending for {patient_list(ids)}."
        yield Reason(rule="pending_outcomes", value=len(ids), threshold=0, sentence=sentence)
