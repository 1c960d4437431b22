"""Bringing a trial that earlier rules ran under today's, when it is first opened. No record is altered.

An earlier decision on the present data stays current, unless today's rules would answer differently.
"""

from collections.abc import Iterator

from sqlalchemy import Connection

from pedoop.conduct.decisions import compute
from pedoop.conduct.decisions.phase_one import Analysis
from pedoop.conduct.decisions.unsampled import without_concentrations
from pedoop.conduct.earlier_rules import version_one
from pedoop.conduct.snapshot import Snapshot, hash_of, inputs_from
from pedoop.design.decisions import Decision, Inputs, Reason
from pedoop.design.estimates import DoseEstimate, Fit
from pedoop.design.evidence import Evidence
from pedoop.inference.notices import reversed_rates
from pedoop.rules import RULES_VERSION
from pedoop.rules.dosing import mismatch_warning
from pedoop.rules.graduation import COMPARATIVE_RULE
from pedoop.store import decisions, patients, trials
from pedoop.store.trials import StoredTrial
from pedoop.wording import patient_list


def upgraded(connection: Connection, trial: StoredTrial) -> StoredTrial:
    """The trial's row must be locked."""
    enrolled = patients.load(connection, trial.id)
    for patient in enrolled:
        patients.save(connection, trial.id, patient.id, patient)  # which fills in the derived columns
    earlier_decisions: dict[str, dict[str, str | None]] = {}
    for kind in trial.latest_decisions:
        then = version_one.inputs_from(trial, enrolled, kind)
        for id_ in decisions.made_on(connection, trial.id, [version_one.hash_of(then)]).values():
            now = inputs_from(trial, enrolled, kind)
            # A stop that the decision itself caused is no change of its inputs.
            same = now.model_copy(update={"held": then.held}) if kind == "next_dose" else now
            why = _why_stale(Snapshot(connection, trial).decision(id_), same)
            if why and trial.stop and trial.stop.decision == id_:
                why += " The stop that it caused stands, though, until a statistician resumes the trial."
            earlier_decisions |= {hash_of(inputs): {id_: why} for inputs in (now, same)}
    trial = trial.model_copy(update={"rules_version": RULES_VERSION, "earlier_decisions": earlier_decisions})
    trial = trial.model_copy(update={"on_present_data": Snapshot(connection, trial).on_present_data()})
    trials.save(connection, trial)
    return trial


def _why_stale(made: Decision, inputs: Inputs) -> str | None:
    found = " ".join(_objections(made, inputs))
    opening = f"It was made by version {made.provenance.rules_version} of the rules, and today's differ."
    return f"{opening} {found}" if found else None


def _objections(made: Decision, inputs: Inputs) -> Iterator[str]:
    """Today's rules are run on the decision's own estimates, so nothing is sampled."""
    design, fitted = inputs.design, made.kind in ("next_dose", "graduation")
    never_dosed = [patient.id for patient in inputs.patients if patient.evaluable and not patient.dosed]
    counted = f"It counted patients who were never given the drug: {patient_list(never_dosed)}."
    if fitted and any(
        (patient.dlt, patient.response) != (None, None)
        for patient in inputs.patients
        if patient.id in never_dosed
    ):
        yield counted
        return
    stored = getattr(made, "doses", ())
    fit = Fit(
        doses=tuple(DoseEstimate(**{n: getattr(d, n) for n in DoseEstimate.model_fields}) for d in stored),
        diagnostics=made.diagnostics,
    )
    analysis = Analysis(Evidence.of(design, inputs.patients), lambda _: fit, without_concentrations(design))
    today = compute.compute_with(analysis, inputs)
    if any(compute.verdict_differences(made.plain(), today.plain())):
        if never_dosed:
            yield counted
        if made.kind == "next_dose" and _last_cohort_is_empty(inputs):
            yield "It took the current dose from a cohort in which nobody counts."
        yield from _new_reasons(made.reasons, today.reasons)
        yield f"Asked again, the answer would be: {today.summary}"
    if made.kind != "probabilities" and (warning := mismatch_warning(design, inputs.patients)):
        yield f"It lacks this warning: {warning.message}"
    # Of what a decision rests on, the order of an oral drug's rates changes only the response rates.
    if made.kind == "graduation" and made.pk and made.pk.patients:
        yield from (f"It lacks this warning: {w.message}" for w in reversed_rates(design, made.pk.patients))


def _last_cohort_is_empty(inputs: Inputs) -> bool:
    last = max((patient.cohort or 0 for patient in inputs.patients), default=0)
    return bool(last) and not any(patient.counts for patient in inputs.patients if patient.cohort == last)


def _new_reasons(then: tuple[Reason, ...], now: tuple[Reason, ...]) -> Iterator[str]:
    known = {reason.rule for reason in then} | {COMPARATIVE_RULE}
    return (reason.sentence for reason in now if reason.rule not in known)
