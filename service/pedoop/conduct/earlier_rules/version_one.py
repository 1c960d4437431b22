"""Version 1 of the rules, those of release 1.0.0, as its differences from today's.

Only `pedoop verify`, the upgrade of a stored trial and the report of an old decision come here. Version 1:

- escalated as the paper does, with no elimination;
- counted a patient whose administrations were all excluded;
- took the current dose from the last cohort, even if nobody in it counted;
- stopped at once when no dose was safe;
- did not ask that the best dose beat the control;
- drew the run-in in blocks that held each open arm once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pedoop.conduct import snapshot
from pedoop.conduct.decisions import phase_two
from pedoop.conduct.decisions.compute import compute
from pedoop.design.canonical import digest
from pedoop.design.decisions import Inputs, Kind, NextDoseDecision, SelectionDecision
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import PK_FIELDS, Patient
from pedoop.design.settings.strata import Placed
from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.methods import method_of
from pedoop.rules import escalation
from pedoop.rules.phase_two import selection
from pedoop.rules.phase_two.randomization import Allocation
from pedoop.store.trials import StoredTrial


def counted(patients: Sequence[Patient]) -> tuple[Patient, ...]:
    """The patients as version 1 saw them: one who was never dosed counts, but with no sample in the fit."""
    return tuple(p if p.dosed else p.model_copy(update=dict.fromkeys(PK_FIELDS, ())) for p in patients)


def restated(inputs: Inputs) -> Inputs:
    """With the settings and the patients on which today's rules count and escalate as version 1 did."""
    paper = inputs.design.escalation.model_copy(update={"speed_up": "paper", "eliminate": None})
    design = inputs.design.model_copy(update={"escalation": paper})
    return inputs.model_copy(update={"design": design, "patients": counted(inputs.patients)})


def hash_of(inputs: Inputs) -> str:
    return digest(inputs)


def inputs_from(trial: StoredTrial, enrolled: Sequence[Patient], kind: Kind) -> Inputs:
    inputs = snapshot.inputs_from(trial, counted(enrolled), kind).model_copy(update={"rules_version": 1})
    if kind != "probabilities":
        pk = {patient.id: {name: getattr(patient, name) for name in PK_FIELDS} for patient in enrolled}
        inputs = inputs.model_copy(
            update={"patients": tuple(p.model_copy(update=pk[p.id]) for p in inputs.patients)}
        )
    if kind == "next_dose" and inputs.held:
        free = inputs.model_copy(update={"held": False})
        return free if trial.stop_basis == hash_of(free) else inputs
    return inputs


@dataclass(frozen=True)
class _Evidence(Evidence):
    last_cohort: tuple[tuple[int, bool | None], ...] = ()
    """Each patient's level, and DLT outcome if evaluable."""

    @property
    def latest_cohort(self) -> Sequence[Observation]:
        return [Observation(level, 0, dlt) for level, dlt in self.last_cohort]


def _evidence(design: Design, patients: Sequence[Patient]) -> Evidence:
    last = max((patient.cohort or 0 for patient in patients), default=0)
    cohort = tuple(
        (design.doses.index(patient.dose), patient.dlt if patient.evaluable else None)
        for patient in patients
        if patient.cohort == last
    )
    return _Evidence(len(design.doses), Evidence.of(design, counted(patients)).rows, last_cohort=cohort)


def _next_dose(inputs: Inputs, fitted: NextDoseDecision) -> dict[str, Any]:
    design, risks = inputs.design, escalation.Risks.of(fitted.doses)
    # An estimator that no outcome can move never leaves a stop unconfirmed.
    evidence = _evidence(design, inputs.patients)
    verdict = method_of(design).next_dose(evidence, lambda _: risks, stopped=inputs.held)
    return {
        "action": verdict.action,
        "dose": design.dose_at(verdict.level),
        "mtd": design.dose_at(verdict.mtd),
    }


def _selection(inputs: Inputs, made: SelectionDecision) -> dict[str, Any]:
    admissible = {
        place: arm.dose for place, arm in enumerate(made.arms) if arm.dose and arm.dose in made.admissible
    }
    xi = [arm.xi for arm in made.arms]
    return {"obd": selection.likeliest_best(inputs.design, phase_two.arms_in(inputs), xi, admissible)[0]}


def draw_weights(
    design: Design,
    allocation: Allocation,
    names: Sequence[str],
    strata: Mapping[str, str] | None,
    drawn: Sequence[Placed],
    enrolled: Sequence[Placed],
) -> tuple[float, ...]:
    if not allocation.run_in:
        return allocation.probabilities
    earlier = [draw.arm for draw in drawn if draw.run_in]
    counts = {
        name: earlier.count(name)
        for name, is_open in zip(names, allocation.status.open, strict=True)
        if is_open
    }
    due = [name for name, number in counts.items() if number == min(counts.values())]
    return tuple((name in due) / len(due) for name in names)


def recompute(engine: Engine, inputs: Inputs) -> dict[str, Any]:
    """A decision's verdicts and estimates. Its sentences are not those of version 1."""
    inputs = restated(inputs)
    made = compute(engine.in_either_order(), inputs)
    if made.kind == "next_dose":
        return made.plain() | _next_dose(inputs, made)
    return made.plain() | (_selection(inputs, made) if made.kind == "selection" else {})
