"""Dose pathways: what the live rules would say after each outcome of the next cohorts. Nothing is stored."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from pedoop.common.errors import Invalid
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions.decide import require_due
from pedoop.conduct.decisions.phase_one import answer, estimator, recommendation
from pedoop.conduct.ledger import reading
from pedoop.design.decisions import Inputs, NextDoseDecision
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patients.patient import Patient
from pedoop.design.planning import MAX_BRANCHES, Branch, CohortOutcome, Pathways, Step
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.inference.exposure.patients import exposure_of
from pedoop.methods import method_of
from pedoop.methods.method import LiveMethod
from pedoop.rules import cohorts as cohort_rules
from pedoop.rules import escalation
from pedoop.rules.escalation import Risks
from pedoop.store.database import Database
from pedoop.wording import count

_READABLE = 100  # branches
_MARGIN = 0.003
"""How far a probability can move when a live decision takes more draws to settle a close call."""
_CLOSE_CALL = Notice(
    code="close_call",
    message="A chance of overdose is within numerical error of its cutoff, so the live decision, which takes "
    "more draws, could differ.",
)


class _Group(NamedTuple):
    """Patients whose outcomes the rules cannot tell apart, so only their number of DLTs matters."""

    members: Sequence[Patient]
    enrolled: bool
    patient: str | None = None

    @property
    def patients(self) -> int:
        return len(self.members)

    def outcome(self, dlts: int) -> CohortOutcome:
        first = self.members[0]
        return CohortOutcome(
            cohort=first.escalation_cohort,
            dose=first.dose,
            patients=self.patients,
            dlts=dlts,
            enrolled=self.enrolled,
            patient=self.patient,
        )


def _awaited(method: LiveMethod, patients: Sequence[Patient], step: Step) -> list[_Group]:
    """Whose outcomes come next: the pending patients', and those of any cohort at the recommended dose.

    A backfill patient stays pending unless the step waits for them.
    """
    if step.action in ("stop", "complete"):
        return []
    design, alike = method.design, defaultdict(list)
    for patient in patients:
        if patient.awaits_dlt and (not patient.backfill or patient.id in step.waiting_for):
            # Where exposure drives toxicity, it matters which patient has the DLT.
            own = patient.id if method.uses_exposures and patient.exposure else ""
            alike[patient.escalation_cohort, patient.dose, own].append(patient)
    groups = [_Group(alike[key], True, key[2] or None) for key in sorted(alike)]
    if step.dose is None:
        return groups
    evidence = Evidence.of(design, patients)
    cohort = cohort_rules.next_cohort(design, patients, step.dose)
    places = cohort_rules.places(design, evidence, design.doses.index(step.dose))
    return [*groups, _Group([Patient.model_construct(id="", dose=step.dose, cohort=cohort)] * places, False)]


def _with_outcomes(
    patients: Sequence[Patient], groups: Sequence[_Group], dlts: Sequence[int]
) -> list[Patient]:
    resolved = {member.id for group in groups if group.enrolled for member in group.members}
    return [patient for patient in patients if patient.id not in resolved] + [
        member.model_copy(update={"dlt": at < toxic})
        for group, toxic in zip(groups, dlts, strict=True)
        for at, member in enumerate(group.members)
    ]


def _measured(method: LiveMethod, patients: Sequence[Patient]) -> list[Patient]:
    """Each with the exposure that the rules would use, so that no branch works it out again."""
    found = (exposure_of(method.design, p).value if method.needs_exposures else None for p in patients)
    return [p.model_copy(update={"exposure": value}) for p, value in zip(patients, found, strict=True)]


class _Explorer:
    """The rules and the toxicity integral, on the PK draws of the patients as they stand."""

    def __init__(self, engine: Engine, inputs: Inputs) -> None:
        self.inputs, self.design, self.method = inputs, inputs.design, method_of(inputs.design)
        self.estimate = estimator(engine, inputs.design, inputs.patients)

    def step(self, patients: Sequence[Patient]) -> Step:
        design, stopped, settings = self.design, self.inputs.held, self.design.escalation
        cutoffs = settings.overdose_cutoff, *([settings.backfill.cutoff] if settings.backfill else ())
        evidence, near = Evidence.of(design, patients, lambda patient: patient.exposure), False

        def verdict_at(shift: float) -> escalation.Verdict:
            def shifted(outcomes: Evidence) -> Risks:
                nonlocal near
                risks = self.estimate(outcomes)
                near |= any(
                    abs(risk - cutoff) < _MARGIN for risk in risks.prob_overdose for cutoff in cutoffs
                )
                return Risks(*([value + shift for value in values] for values in risks))

            return self.method.next_dose(evidence, shifted, stopped=stopped)

        verdict = verdict_at(0)
        # Without PK nothing is drawn, so the branches are exact.
        close = (
            self.method.uses_concentrations
            and near
            and any(
                answer(design, verdict_at(shift)) != answer(design, verdict) for shift in (-_MARGIN, _MARGIN)
            )
        )
        return Step(
            **answer(design, verdict),
            summary=recommendation(design, verdict, stopped),
            warnings=(*verdict.warnings, _CLOSE_CALL) if close else verdict.warnings,
        )

    def branches(self, patients: Sequence[Patient], step: Step, cohorts: int) -> tuple[Branch, ...]:
        groups = _awaited(self.method, patients, step) if cohorts else []
        if not groups:
            return ()
        found = []
        for dlts in sorted(product(*(range(group.patients + 1) for group in groups)), key=sum):
            outcomes = [group.outcome(toxic) for group, toxic in zip(groups, dlts, strict=True)]
            after = _with_outcomes(patients, groups, dlts)
            following = self.step(after)
            further = self.branches(after, following, cohorts - 1)
            found.append(Branch(**dict(following), outcomes=outcomes, branches=further))
        return tuple(found)


def _depth(design: Design, first: Sequence[_Group], asked: int | None) -> int:
    """How many cohorts to follow. A tree that could pass the limit is refused before it is grown."""
    width = prod(group.patients + 1 for group in first) if first else 0
    later = min(design.escalation.cohort_size, design.escalation.max_patients) + 1

    def size(cohorts: int) -> int:
        return width * sum(later**level for level in range(cohorts))

    cohorts = asked or (2 if size(2) <= _READABLE else 1)
    if size(cohorts) <= MAX_BRANCHES:
        return cohorts
    if fitting := [fewer for fewer in range(1, cohorts) if size(fewer) <= MAX_BRANCHES]:
        remedy = f"ask for at most {count(fitting[-1], 'cohort')}"
    else:
        remedy = "record some pending outcomes first" if first[0].enrolled else "the cohorts are too large"
    raise Invalid(
        f"Looking {count(cohorts, 'cohort')} ahead could take more than {MAX_BRANCHES} branches; {remedy}",
        "cohorts",
    )


def explore(
    engine: Engine, inputs: Inputs, cohorts: int | None = None, decision: NextDoseDecision | None = None
) -> Pathways:
    """The pathways from the inputs of a next dose. They start from `decision`, if one was made on them."""
    explorer = _Explorer(engine, inputs)
    patients = _measured(explorer.method, inputs.patients)
    if decision is None:
        root = explorer.step(patients)
    else:
        root = Step(**{name: getattr(decision, name) for name in Step.model_fields})
    depth = _depth(inputs.design, _awaited(explorer.method, patients, root), cohorts)
    return Pathways(**dict(root), cohorts=depth, branches=explorer.branches(patients, root, depth))


def pathways(
    database: Database, engine: Engine, actor: Actor, trial_id: str, cohorts: int | None
) -> Pathways:
    """The pathways from a trial's present data."""
    with reading(database, actor, trial_id, Permission.NEXT_DOSE) as snapshot:
        require_due(snapshot, "next_dose")
        inputs, made = snapshot.inputs("next_dose"), snapshot.current_decision("next_dose")
    return explore(engine, inputs, cohorts, made if isinstance(made, NextDoseDecision) else None)
