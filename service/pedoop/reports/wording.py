"""Numbers and outcomes as a report's tables and a terminal state them."""

from collections.abc import Sequence
from math import inf

from pedoop.common.base import number_text
from pedoop.design.decisions import ExposureOpinion, NextDoseDecision, SecondOpinion
from pedoop.design.estimates import DoseEstimate, Interval
from pedoop.design.patients.dosing import planned_times
from pedoop.design.patients.profiles import PatientProfiles
from pedoop.design.planning import CohortOutcome, Pathways, Step, every_branch
from pedoop.design.trial import Design
from pedoop.design.trial_history import Hazard
from pedoop.wording import count, dose_list, move_to, percent, percents_apart, schedule, study_day

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_FOOTNOTES = {
    "escalation_after_dlt": ("*", "Escalates although that cohort had a DLT."),
    "close_call": ("†", "A close call: the live decision takes more draws, and could differ."),
    "exposure_awaited": ("‡", "The dose could rise once a patient at the current dose has an exposure."),
}


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(_RAISED)


def significant(value: float) -> str:
    """To three digits: 0.0123, 45,600, 1.5 × 10⁻¹⁵⁰."""
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        return f"{float(f'{value:.3g}'):,.8g}"
    mantissa, _, exponent = f"{value:.2e}".partition("e")
    return f"{float(mantissa):g} × {power_of_ten(int(exponent))}" if exponent else mantissa


def short_percent(probability: float) -> str:
    """For a table. As in the rules' sentences, an estimate is never rounded to certainty."""
    if probability < 0.0005:
        return "<0.1%"
    return ">99.9%" if probability >= 0.9995 else f"{100 * probability:.1f}%"


def whole_percent(share: float) -> str:
    """Nothing short of all is rounded to 100%."""
    return "99%" if 0.99 < round(share, 9) < 1 else f"{share:.0%}"


def day(design: Design, time: float | None) -> str:
    """The study day's number, for a table or a sentence."""
    return "Not known" if time is None else str(study_day(design, time)[0]).replace("-", "−")


def length(design: Design, time: float) -> str:
    """12 h, 7 days."""
    hours = time * design.units.size("time")
    return f"{significant(hours / 24)} days" if hours >= 48 else f"{significant(hours)} h"


def duration(design: Design, time: float) -> str:
    """In the design's time unit, and a long time in days too: 672 h (28 days)."""
    days, unit = time / design.units.day, design.units.time
    stated = f"{time:,.10g} {'days' if unit == 'day' and time != 1 else unit}"
    return f"{stated} ({significant(days)} days)" if days >= 2 and design.units.day > 1 else stated


def answer(flag: bool | None) -> str:
    return "Not known" if flag is None else "Yes" if flag else "No"


def regimen(design: Design) -> str:
    if design.regimen is None:
        return f"None, so a patient with no doses on record is taken as dosed {schedule(design)}"
    return schedule(design)[0].upper() + schedule(design)[1:]


def exact(value: float) -> str:
    """A setting, with every digit: 12,500, 0.125."""
    return f"{value:,}".removesuffix(".0")


def occasion(design: Design, study_day: int, dose_of_day: int) -> str:
    several = design.regimen and design.regimen.per_day > 1
    return f"Day {study_day}, dose {dose_of_day}" if several else f"Day {study_day}"


def exposure(design: Design) -> str:
    """the AUC from 0 to 24 h after the first dose."""
    settings, unit = design.exposure, design.units.time
    start, end = (
        settings.start,
        settings.end or next((t for t in planned_times(design, inf) if t > settings.start), None),
    )
    if end:
        return (
            f"the {settings.name} from {number_text(start)} to {number_text(end)} {unit} after the first dose"
        )
    since = f"{number_text(start)} {unit} after the first dose" if start else "the first dose"
    alone = "to infinity" if settings.metric == "auc" else "onwards"
    return f"the {settings.name} from {since} to the next dose, or {alone} for a single dose"


def exposure_with_unit(design: Design) -> str:
    return f"{design.exposure.name} ({design.exposure.unit(design.units)})"


def exposure_limit(design: Design) -> str:
    """The rule in two sentences, or nothing without a limit."""
    settings = design.exposure
    if settings.limit is None:
        return ""
    return (
        f"The limit is {exact(settings.limit)} {settings.unit(design.units)}: a dose is not safe while a new "
        f"patient's chance of exceeding it is {percent(settings.limit_cutoff)} or more. "
        "The dose does not rise before a patient at the current dose has an exposure."
    )


def source(patient: PatientProfiles) -> str:
    if patient.source is None:
        return f"None: {patient.why_missing}"
    return "Reported" if patient.source == "reported" else "From the samples"


def beside_cutoff(probability: float, cutoff: float) -> str:
    """For a table, with more digits where one would not show the side of the cutoff."""
    exact = percents_apart(probability, cutoff)[0]
    return short_percent(probability) if exact == percent(probability) else exact


def accepted(risks: Sequence[Hazard]) -> str:
    claims = {"unsafe": "is not safe by the design's rules", "skips_a_level": "skips an untried level"}
    return f"The committee accepted that this dose {' and '.join(claims[risk] for risk in risks)}."


def interval(estimate: Interval) -> str:
    return f"{short_percent(estimate.lower).removesuffix('%')} to {short_percent(estimate.upper)}"


def under_dosing(dose: DoseEstimate) -> float:
    """The chance of it, under a method that has a target interval."""
    return max(1 - (dose.prob_target or 0) - dose.prob_overdose, 0)


def arm(design: Design, dose: float | None) -> str:
    return "Control" if dose is None else design.label(dose)


def outcomes(design: Design, parts: Sequence[CohortOutcome]) -> str:
    """1 DLT in 3; with the cohort and dose of each part where there are several, or a patient's id."""
    mixed = len({part.enrolled for part in parts}) > 1

    def said(part: CohortOutcome) -> str:
        if part.patient:
            role = "" if part.cohort else " (backfill)"
            return f"{'DLT' if part.dlts else 'No DLT'} in patient {part.patient}{role}"
        kind = (" pending" if part.enrolled else " new") if mixed else ""
        group = f"cohort {part.cohort}" if part.cohort else "backfill"
        place = f" ({group}, {design.label(part.dose)})" if len(parts) > 1 or not part.cohort else ""
        return f"{count(part.dlts, 'DLT') if part.dlts else 'No DLT'} in {part.patients}{kind}{place}"

    return "; ".join(map(said, parts))


def first_branches(design: Design, pathways: Pathways) -> str:
    """Whose outcomes they are."""
    parts = pathways.branches[0].outcomes
    whose = ["now pending"] * any(part.enrolled for part in parts) + [
        f"of {count(part.patients, 'new patient')} at {design.label(part.dose)}, in cohort {part.cohort}"
        for part in parts
        if not part.enrolled
    ]
    return f"The first branches are the outcomes {', together with those '.join(whose)}."


def assumptions(design: Design) -> str:
    """What the branches take for granted under the design's timing, titration and backfill."""
    sentences = []
    if design.weighs:
        sentences.append("A branch has its outcomes known; on partial follow-up the answer can differ.")
    if design.escalation.titration:
        sentences.append("No further adverse event is assumed, though those of grade 2 can end titration.")
    if design.escalation.backfill:
        sentences.append(
            "No further response or backfill patient is assumed, and a pending backfill patient stays "
            "pending unless the answer waits for them."
        )
    return " ".join(sentences)


def _action(design: Design, step: Step) -> str:
    if step.dose is not None:
        fewer = step.places and step.places != design.escalation.cohort_size
        places = f", {count(step.places or 0, 'patient')}" if fewer else ""
        return move_to(design, step.action, step.dose) + places
    if step.action == "complete":
        return "Complete, no MTD" if step.mtd is None else f"Complete, MTD {design.label(step.mtd)}"
    if step.action == "stop":
        return "Stop the trial"
    return "Wait for outcomes" if step.summary.startswith("Wait") else "Treat nobody; stop unconfirmed"


def move(design: Design, step: Step) -> str:
    """A recommendation, short enough for a tree. It names its places unless they are a whole cohort."""
    backfill = f"; backfill {dose_list(design, step.backfill_doses)}" if step.backfill_doses else ""
    return _action(design, step) + backfill


def openings(design: Design, step: Step | NextDoseDecision) -> str:
    """3 places at 60 mg. Open for backfill: 30 and 15 mg. A decision of release 1.0.0 has neither."""
    places = (
        [f"{count(step.places, 'place')} at {design.label(step.dose)}."] if step.places and step.dose else []
    )
    backfill = (
        [f"Open for backfill: {dose_list(design, step.backfill_doses)}."] if step.backfill_doses else []
    )
    return " ".join(places + backfill)


def agreement(decision: NextDoseDecision, opinion: SecondOpinion | ExposureOpinion) -> str:
    """Which is the more cautious is said only where both name a dose, or a stop."""
    if opinion.agrees:
        return "Agrees"
    ours, theirs = (
        0 if answer.action == "stop" else answer.dose or getattr(answer, "mtd", None)
        for answer in (decision, opinion)
    )
    if ours is None or theirs is None or ours == theirs:
        return "Disagrees"
    return f"Disagrees: {'more' if theirs < ours else 'less'} cautious"


def marks(step: Step) -> str:
    """The signs that refer a branch to its footnotes."""
    return "".join(f" {_FOOTNOTES[notice.code][0]}" for notice in step.warnings if notice.code in _FOOTNOTES)


def footnotes(pathways: Pathways) -> list[str]:
    codes = {notice.code for branch in every_branch(pathways) for notice in branch.warnings}
    return [f"{sign} {text}" for code, (sign, text) in _FOOTNOTES.items() if code in codes]
