"""Dose pathways: what the live rules would say after each outcome of the next cohorts. Nothing is stored."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

from pedoop.common.errors import Invalid
from pedoop.conduct.access.roles import Actor, Permission
from pedoop.conduct.decisions.decide import require_due
from pedoop.conduct.decisions.phase_one import estimator, recommendation
from pedoop.conduct.ledger import reading
from pedoop.design.decisions import Inputs, NextDoseDecision
from pedoop.design.estimates import Notice
from pedoop.design.evidence import Evidence
from pedoop.design.patient import Patient
from pedoop.design.planning import MAX_BRANCHES, Branch, CohortOutcome, Pathways, Step
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.methods import method_of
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

    cohort: int
    dose: float
    patients: int
    enrolled: bool


def _awaited(design: Design, patients: Sequence[Patient], step: Step) -> list[_Group]:
    """Whose outcomes come next: the pending patients', or else those of a cohort at the recommended dose."""
    if step.action == "wait":
        places = Counter((p.cohort or 0, p.dose or 0) for p in patients if p.awaits_dlt)
        return [_Group(*place, number, True) for place, number in sorted(places.items())]
    if step.dose is None:
        return []
    cohort, room = cohort_rules.next_cohort(design, patients, step.dose)
    left = design.escalation.max_patients - sum(patient.counts for patient in patients)
    return [_Group(cohort, step.dose, min(room, left), False)]


def _with_outcomes(patients: Sequence[Patient], outcomes: Sequence[CohortOutcome]) -> list[Patient]:
    """Stand-ins with these outcomes take the place of any pending patients."""
    result = [patient for patient in patients if not patient.awaits_dlt]
    for part in outcomes:
        for dlt, number in ((True, part.dlts), (False, part.patients - part.dlts)):
            result += [Patient.model_construct(id="", dose=part.dose, cohort=part.cohort, dlt=dlt)] * number
    return result


class _Explorer:
    """The rules and the toxicity integral, on the PK draws of the patients as they stand."""

    def __init__(self, engine: Engine, inputs: Inputs) -> None:
        self.inputs, self.design, self.estimate = (
            inputs,
            inputs.design,
            estimator(engine, inputs.design, inputs.patients),
        )
        self.method = method_of(inputs.design)

    def step(self, patients: Sequence[Patient]) -> Step:
        design, stopped, cutoff = self.design, self.inputs.held, self.design.escalation.overdose_cutoff
        evidence, near = Evidence.of(design, patients), False

        def verdict_at(shift: float) -> escalation.Verdict:
            def shifted(outcomes: Evidence) -> Risks:
                nonlocal near
                risks = self.estimate(outcomes)
                near |= any(abs(risk - cutoff) < _MARGIN for risk in risks.prob_overdose)
                return Risks(*([value + shift for value in values] for values in risks))

            return self.method.next_dose(evidence, shifted, stopped=stopped)

        verdict = verdict_at(0)
        # Without PK nothing is drawn, so the branches are exact.
        close = (
            self.method.uses_concentrations
            and near
            and any(verdict_at(shift)[:3] != verdict[:3] for shift in (-_MARGIN, _MARGIN))
        )
        return Step(
            action=verdict.action,
            dose=design.dose_at(verdict.level),
            mtd=design.dose_at(verdict.mtd),
            summary=recommendation(design, evidence, verdict, stopped),
            warnings=(*verdict.warnings, _CLOSE_CALL) if close else verdict.warnings,
        )

    def branches(self, patients: Sequence[Patient], step: Step, cohorts: int) -> tuple[Branch, ...]:
        groups = _awaited(self.design, patients, step) if cohorts else []
        if not groups:
            return ()
        found = []
        for dlts in sorted(product(*(range(group.patients + 1) for group in groups)), key=sum):
            outcomes = [
                CohortOutcome(**group._asdict(), dlts=n) for group, n in zip(groups, dlts, strict=True)
            ]
            after = _with_outcomes(patients, outcomes)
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
    explorer, patients = _Explorer(engine, inputs), inputs.patients
    if decision is None:
        root = explorer.step(patients)
    else:
        root = Step(**{name: getattr(decision, name) for name in Step.model_fields})
    depth = _depth(inputs.design, _awaited(inputs.design, patients, root), cohorts)
    return Pathways(**dict(root), cohorts=depth, branches=explorer.branches(patients, root, depth))


def pathways(
    database: Database, engine: Engine, actor: Actor, trial_id: str, cohorts: int | None
) -> Pathways:
    """The pathways from a trial's present data."""
    with reading(database, actor, trial_id, Permission.NEXT_DOSE) as snapshot:
        require_due(snapshot, "next_dose")
        inputs, made = snapshot.inputs("next_dose"), snapshot.current_decision("next_dose")
    return explore(engine, inputs, cohorts, made if isinstance(made, NextDoseDecision) else None)
