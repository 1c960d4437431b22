"""The content of phase II's decisions."""

from collections.abc import Iterator
from typing import Any

from pedoop.common.errors import FitFailed
from pedoop.conduct.decisions.phase_one import Analysis, dose_summaries, outcomes_pending
from pedoop.conduct.decisions.record_warnings import draw_warnings, record_warnings
from pedoop.design.decisions import ArmProbability, ArmResult, Inputs, Reason
from pedoop.design.estimates import Diagnostics, Fit, Notice
from pedoop.design.evidence import Evidence
from pedoop.design.tally import Tally
from pedoop.design.trial import Design, arm_name
from pedoop.methods import method_of
from pedoop.rules.phase_two.arms import Arm, arms_of
from pedoop.rules.phase_two.randomization import allocate
from pedoop.rules.phase_two.selection import select
from pedoop.rules.phase_two.utility import mean_utility
from pedoop.wording import dose_list, percent


def arms_in(inputs: Inputs) -> tuple[Arm, ...]:
    return arms_of(
        inputs.design, inputs.phase_two_doses, inputs.patients, inputs.closures, inputs.closed_arms
    )


def _summary(design: Design, arm: Arm, counted: Tally) -> dict[str, Any]:
    return {
        "arm": arm_name(arm.dose),
        "dose": arm.dose,
        "patients": arm.enrolled,
        "scored": counted.scored,
        "utility": mean_utility(design, counted),
    }


def _unsupported_arms(inputs: Inputs) -> Iterator[Notice]:
    """A person may open phase II on doses that could not have graduated, and a late DLT can eliminate one."""
    design = inputs.design
    doses = [dose for dose in inputs.phase_two_doses if arm_name(dose) not in inputs.closed_arms]
    evidence = Evidence.of(design, (patient for patient in inputs.patients if patient.phase == 1))
    limit = method_of(design).elimination(evidence)
    if limit and (unsafe := [dose for dose in doses if dose >= design.doses[limit.safe]]):
        message = f"Phase II includes {dose_list(design, unsafe)}, although in phase I {limit.why}."
        yield Notice(code="arm_eliminated", message=message)
    highest = max((design.doses[row.level] for row in evidence.rows), default=None)
    if highest and (untried := [dose for dose in doses if dose > highest]):
        message = f"Phase II includes {dose_list(design, untried)}, above every dose tried in phase I."
        yield Notice(code="arm_untried", message=message)


def probabilities(inputs: Inputs) -> dict[str, Any]:
    """No model is fitted, so this is quick enough to run under the trial's lock."""
    design, arms = inputs.design, arms_in(inputs)
    allocation = allocate(design, arms)
    rows = tuple(
        ArmProbability(
            **_summary(design, arm, arm.counted(design, arm.in_force)),
            xi=allocation.xi[position],
            probability=allocation.probabilities[position],
            open=allocation.status.open[position],
        )
        for position, arm in enumerate(arms)
    )
    shares = ", ".join(
        f"{percent(row.probability)} to {'the control' if row.dose is None else design.label(row.dose)}"
        for row in rows
        if row.open
    )
    settings = design.randomization
    how = (
        " by minimization"
        if settings.method == "minimization"
        else " in permuted blocks" * bool(allocation.ratio)
    )
    summary = f"Randomize{how}: {shares}."
    return {
        "summary": "Phase II has ended: randomize nobody." if allocation.status.complete else summary,
        "arms": rows,
        "run_in": allocation.run_in,
        "complete": allocation.status.complete,
        "reasons": allocation.reasons,
        "warnings": (*_unsupported_arms(inputs), *draw_warnings(inputs)),
        "diagnostics": Diagnostics(sampler="quadrature"),
    }


def _refit(analysis: Analysis) -> Fit:
    """The choice does not rest on the model, so a fit that fails must not keep the trial from ending."""
    try:
        return analysis.fit(True)
    except FitFailed as failure:
        message = f"The model's estimates are left out; the choice does not use them. {failure}."
        warning = Notice(code="model_not_fitted", message=message)
        return Fit(doses=(), warnings=(warning,), diagnostics=Diagnostics(sampler="quadrature"))


def selection(analysis: Analysis, inputs: Inputs) -> dict[str, Any]:
    design, arms = inputs.design, arms_in(inputs)
    verdict = select(design, arms)
    fit = _refit(analysis)
    rows = []
    for position, arm in enumerate(arms):
        counted = arm.counted(design, arm.outcomes)
        rows.append(
            ArmResult(
                **_summary(design, arm, counted),
                xi=verdict.xi[position],
                open=verdict.status.open[position],
                dlts=counted.dlts,
                responses=counted.responses,
                prob_tolerable=verdict.prob_tolerable[position],
                prob_effective=verdict.prob_effective[position],
            )
        )
    borrowed = inputs.phase_two_doses if design.randomization.borrow_phase_one else ()
    unfinished = list(outcomes_pending([p for p in inputs.patients if p.phase == 2 or p.dose in borrowed]))
    if not (verdict.status.complete or inputs.held):
        enrolled, planned = sum(arm.enrolled for arm in arms), design.randomization.max_patients
        sentence = f"Phase II is still open, with {enrolled} of at most {planned} patients."
        unfinished.append(
            Reason(rule="phase_unfinished", value=enrolled, threshold=planned, sentence=sentence)
        )
    summary = _choice(design, verdict.admissible, verdict.obd)
    return {
        "summary": f"Not final. {summary}" if unfinished else summary,
        "admissible": verdict.admissible,
        "obd": verdict.obd,
        "final": not unfinished,
        "arms": rows,
        "doses": dose_summaries(design, analysis.evidence, fit) if fit.doses else (),
        "phi": fit.phi,
        "pk": fit.pk,
        "reasons": (*unfinished, *verdict.reasons),
        "warnings": (*_unsupported_arms(inputs), *record_warnings(inputs), *fit.warnings),
        "diagnostics": fit.diagnostics,
    }


def _choice(design: Design, admissible: tuple[float, ...], obd: float | None) -> str:
    if not admissible:
        return "There is no optimal biological dose: no dose is admissible."
    listed = f"{dose_list(design, admissible)} {'is' if len(admissible) == 1 else 'are'} admissible"
    if obd is None:
        return f"There is no optimal biological dose: {listed}, but the control does at least as well."
    others = f"; {listed}" if len(admissible) > 1 else ", the only admissible one"
    return f"The optimal biological dose is {design.label(obd)}{others}."
