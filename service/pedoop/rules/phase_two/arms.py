"""Phase II's arms: their counts, which are open, and when the phase ends."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pedoop.design.decisions import Closure, Reason
from pedoop.design.patients.patient import Patient
from pedoop.design.tally import Tally, tally
from pedoop.design.trial import Design, arm_doses, arm_name
from pedoop.rules.phase_two.utility import prob_above
from pedoop.wording import against_cutoff, count, percent


class Arm(NamedTuple):
    """What the phase II rules see of an arm."""

    dose: float | None
    """None is the control."""
    enrolled: int = 0
    """In phase II."""
    outcomes: Tally = Tally()
    """All known phase II outcomes."""
    in_force: Tally = Tally()
    """Those that allocation follows: the patients with both outcomes, up to the last whole cohort of them."""
    phase_one_enrolled: int = 0
    phase_one: Tally = Tally()
    closed_on: Tally | None = None
    """If it was announced as closed: the present outcomes of the patients who closed it."""
    closed_by_person: bool = False

    def counted(self, design: Design, outcomes: Tally) -> Tally:
        """Phase II outcomes, with those of phase I where the design borrows them."""
        return outcomes.plus(self.phase_one) if design.randomization.borrow_phase_one else outcomes


class ArmStatus(NamedTuple):
    open: tuple[bool, ...]
    """Whether each arm is neither closed nor at its cap."""
    closed_from: float | None
    """The lowest dose closed for toxicity."""
    no_dose_left: bool
    """Every dose is closed."""
    complete: bool
    reasons: tuple[Reason, ...]


def is_scored(patient: Patient) -> bool:
    """Whether the patient counts, and has both outcomes."""
    return patient.dlt is not None and patient.response is not None and patient.counts


def arms_of(
    design: Design,
    doses: Sequence[float],
    patients: Sequence[Patient],
    closures: Sequence[Closure] = (),
    closed_arms: Sequence[str] = (),
) -> tuple[Arm, ...]:
    """From the patients of both phases, in order of enrolment. A void one takes up no place."""
    patients = [patient for patient in patients if not patient.void]
    names = arm_doses(design, doses)
    first = [patient for patient in patients if patient.phase == 1]
    second = [patient for patient in patients if patient.phase == 2]
    scored = [p for p in second if is_scored(p)]
    in_force = scored[: len(scored) - len(scored) % design.randomization.cohort_size]
    enrolled = Counter((patient.phase, patient.dose) for patient in patients)
    closed_on: dict[float | None, Tally] = {}
    for closure in closures:
        ids = set(closure.patients)
        (closed_on[closure.dose],) = tally((p for p in second if p.id in ids), [closure.dose])
    tallies = zip(names, tally(second, names), tally(in_force, names), tally(first, names), strict=True)
    return tuple(
        Arm(
            dose,
            enrolled[2, dose],
            outcomes,
            for_allocation,
            enrolled[1, dose],
            phase_one,
            closed_on.get(dose),
            arm_name(dose) in closed_arms,
        )
        for dose, outcomes, for_allocation, phase_one in tallies
    )


def toxicity_risk(design: Design, arm: Arm, outcomes: Tally | None) -> float | None:
    """Pr(p > toxicity_limit) on these outcomes, if that is enough to close the arm."""
    cutoff = design.randomization.drop_cutoff
    if cutoff is None or arm.dose is None or outcomes is None:
        return None
    known = arm.counted(design, outcomes)
    risk = prob_above(known.dlts, known.patients, design.toxicity_limit)
    return risk if known.patients and risk > cutoff else None


def _closure(design: Design, arms: Sequence[Arm], announced_only: bool) -> tuple[float, Reason] | None:
    """Later outcomes do not reopen an announced closure; a correction of those that caused it can."""
    for arm in arms:
        now = None if announced_only else toxicity_risk(design, arm, arm.outcomes)
        risk = now or toxicity_risk(design, arm, arm.closed_on)
        if risk is not None and arm.dose is not None:
            cutoff = design.randomization.drop_cutoff or 0
            sentence = (
                f"{design.label(arm.dose)} is closed, with any higher dose: the chance that its DLT rate "
                f"exceeds {percent(design.toxicity_limit)} {'is' if now else 'reached'} "
                f"{against_cutoff(risk, cutoff)}."
            )
            return arm.dose, Reason(rule="drop_cutoff", value=risk, threshold=cutoff, sentence=sentence)
    return None


def is_closed_for_toxicity(arm: Arm, closed_from: float | None) -> bool:
    return arm.dose is not None and closed_from is not None and arm.dose >= closed_from


def is_closed(arm: Arm, closed_from: float | None) -> bool:
    return is_closed_for_toxicity(arm, closed_from) or arm.closed_by_person


def arm_status(design: Design, arms: Sequence[Arm], *, announced_only: bool = False) -> ArmStatus:
    """Phase II ends at `max_patients`, when no dose is open, or when any arm reaches `arm_cap`."""
    settings = design.randomization
    closure = _closure(design, arms, announced_only)
    closed_from = closure[0] if closure else None
    endings = []
    no_dose_left = all(is_closed(arm, closed_from) for arm in arms if arm.dose is not None)
    if no_dose_left:
        sentence = "Phase II has ended: no dose is open."
        endings.append(Reason(rule="no_open_dose", value=0, threshold=1, sentence=sentence))
    enrolled = sum(arm.enrolled for arm in arms)
    if enrolled >= settings.max_patients:
        sentence = f"Phase II has ended: it is full, with {count(enrolled, 'patient')}."
        endings.append(
            Reason(rule="max_patients", value=enrolled, threshold=settings.max_patients, sentence=sentence)
        )
    is_open = []
    for arm in arms:
        size = arm.enrolled + arm.phase_one_enrolled
        capped = settings.arm_cap is not None and size >= settings.arm_cap
        if capped:
            sentence = (
                f"Phase II has ended: arm {arm_name(arm.dose)} has reached its cap of {settings.arm_cap}."
            )
            endings.append(Reason(rule="arm_cap", value=size, threshold=settings.arm_cap, sentence=sentence))
        is_open.append(not capped and not is_closed(arm, closed_from))
    by_person = (
        Reason(rule="closed_by_person", sentence=f"Arm {arm_name(arm.dose)} was closed by a statistician.")
        for arm in arms
        if arm.closed_by_person
    )
    reasons = (*(closure[1:] if closure else ()), *by_person, *endings)
    return ArmStatus(tuple(is_open), closed_from, no_dose_left, bool(endings), reasons)
