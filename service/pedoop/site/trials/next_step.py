"""What to do next in a trial, and what is holding it up. It only reads the answers on record."""

from collections.abc import Sequence
from typing import NamedTuple

from pedoop.conduct.access.roles import Permission
from pedoop.conduct.trials.trial_views import Trial
from pedoop.design.decisions import GraduationDecision, NextDoseDecision
from pedoop.design.patients.patient import Patient
from pedoop.wording import count, dose_list


class Action(NamedTuple):
    text: str
    path: tuple[str, ...]
    needs: Permission
    at_once: bool = False
    """Whether the button acts, and does not open a form."""


class NextStep(NamedTuple):
    sentence: str
    action: Action | None = None
    awaited: Sequence[Patient] = ()
    """Those whose outcomes hold the trial up."""
    lacking: str = "outcome"


_ASK_NEXT_DOSE = Action("Ask for the next dose", ("next-dose",), Permission.NEXT_DOSE, at_once=True)
_ASK_GRADUATION = Action("Ask for the graduation", ("graduation",), Permission.STEER, at_once=True)
_ENROL = Action("Enrol a patient", ("enrol",), Permission.RECORD)
_RECORD = Action("Record outcomes", ("pending",), Permission.RECORD)
_OPEN = Action("Open phase II", ("phase-two",), Permission.STEER)
_RANDOMIZE = Action("Randomize a patient", ("randomize",), Permission.ASSIGN)
_SELECT = Action("Ask for the selection", ("selection",), Permission.UNBLINDED)
_EXPORT = Action("Export the trial", ("export",), Permission.UNBLINDED)


def _rule(answer: NextDoseDecision) -> Action:
    return Action("Record the committee's ruling", ("decisions", answer.id, "ruling"), Permission.STEER)


def _after_escalation(patients: Sequence[Patient], graduation: GraduationDecision | None) -> NextStep:
    if awaited := [patient for patient in patients if patient.awaits_outcome]:
        return NextStep(
            "The escalation is over. Record the outcomes that graduation needs.", _RECORD, awaited
        )
    if graduation and graduation.final:
        return NextStep("No dose graduates. Amend the design, or open phase II with a reason.")
    return NextStep("The escalation is over. Ask which doses graduate to phase II.", _ASK_GRADUATION)


def in_phase_one(
    trial: Trial,
    patients: Sequence[Patient],
    answer: NextDoseDecision | None,
    graduation: GraduationDecision | None,
) -> NextStep:
    """`answer` and `graduation` are None unless they are current."""
    design, ruling = trial.design, trial.ruling
    if ruling and ruling.dose:
        return NextStep(f"Treat the cohort at {design.label(ruling.dose)}, as the committee ruled.", _ENROL)
    if ruling:
        return NextStep(
            "Treat nobody until the committee rules again.", _rule(answer) if answer else _ASK_NEXT_DOSE
        )
    if graduation and graduation.final and graduation.graduated:
        return NextStep(f"Open phase II with {dose_list(design, graduation.graduated)}.", _OPEN)
    if answer is None:
        if "next_dose" not in trial.latest_decisions and not patients:
            return NextStep("Ask for the first cohort's dose.", _ASK_NEXT_DOSE)
        pending = [patient for patient in patients if patient.awaits_dlt and not patient.backfill]
        if pending and not design.weighs:
            sentence = "Record each DLT outcome when it is known, and ask for the next dose."
            return NextStep(sentence, _ASK_NEXT_DOSE, pending, "DLT outcome")
        return NextStep("There is no answer on the present data. Ask for the next dose.", _ASK_NEXT_DOSE)
    if answer.action == "complete":
        return _after_escalation(patients, graduation)
    if answer.dose:
        first = " Read the warnings below first." * bool(answer.warnings)
        who = count(answer.places, "patient") if answer.places else "the cohort"
        return NextStep(
            f"Treat {who} at {design.label(answer.dose)}, unless the committee rules otherwise.{first}",
            _ENROL,
        )
    if awaited := [patient for patient in patients if patient.id in answer.waiting_for]:
        more = " or more follow-up" * design.weighs
        return NextStep(
            f"Record the pending DLT outcomes{more}, then ask again.", _RECORD, awaited, "DLT outcome"
        )
    return NextStep("Treat nobody. The committee should review the reasons below.", _rule(answer))


def in_phase_two(trial: Trial, patients: Sequence[Patient], *, ended: bool) -> NextStep:
    if not ended:
        return NextStep("Randomize each new patient, and record their outcomes as they come.", _RANDOMIZE)
    if awaited := [patient for patient in patients if patient.phase == 2 and patient.awaits_outcome]:
        return NextStep("Enrolment is over. Record the outcomes that the selection needs.", _RECORD, awaited)
    return NextStep("Enrolment is over. Ask for the selection of the best dose.", _SELECT)


def when_ended(trial: Trial) -> NextStep:
    if trial.state == "completed":
        return NextStep(
            "The trial is completed. Keep its export, from which an auditor can recompute it.", _EXPORT
        )
    kind = "selection" if trial.arms else "graduation"
    asked = trial.latest_decisions.get(kind) not in (None, *trial.stale_decisions)
    ask = "" if asked else f", or ask for the {kind} on the data so far"
    return NextStep(f"Enrol nobody. A statistician can resume the trial{ask}.")
