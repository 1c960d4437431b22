"""What the sections on safety and dosing show. Each is empty or None where it has nothing to say."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import NamedTuple

from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.dosing import allowed_delay
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports.safety import events
from pedoop.reports.safety.dose_intensity import SMALLEST_REDUCTION, DosesTaken, doses_taken
from pedoop.reports.safety.swimmer import Swimmer, swimmer
from pedoop.reports.wording import day
from pedoop.wording import count, study_day

_MOST_CHANGES = 6


class Spread(NamedTuple):
    median: float
    lowest: float
    highest: float


class DosingAtDose(NamedTuple):
    """All but `assumed` are of the patients with doses on record."""

    dose: float
    recorded: int
    assumed: int
    last_day: Spread | None
    intensity: Spread | None
    interrupted: int
    reduced: int


class ChangedDosing(NamedTuple):
    patient: Patient
    log: DosesTaken
    in_words: str


class Dosing(NamedTuple):
    doses: Sequence[DosingAtDose]
    changed: Sequence[ChangedDosing]
    allowed_delay: str | None
    smallest_reduction: float = SMALLEST_REDUCTION


class Safety(NamedTuple):
    dlts: Sequence[events.Dlt]
    has_events: bool
    event_tables: events.EventTables | None
    earlier_events: Sequence[tuple[Patient, AdverseEvent]]
    dosing: Dosing | None
    swimmer: Swimmer | None
    not_counted: Sequence[Patient]


def _spread(values: Sequence[float]) -> Spread | None:
    return Spread(median(values), min(values), max(values)) if values else None


def _at_dose(design: Design, dose: float, patients: int, logs: Sequence[DosesTaken]) -> DosingAtDose:
    return DosingAtDose(
        dose=dose,
        recorded=len(logs),
        assumed=patients - len(logs),
        last_day=_spread([study_day(design, log.last_dose)[0] for log in logs]),
        intensity=_spread([log.intensity for log in logs if log.intensity is not None]),
        interrupted=sum(log.interrupted for log in logs),
        reduced=sum(bool(log.reductions) for log in logs),
    )


def _changes(design: Design, log: DosesTaken) -> str:
    """Interrupted on day 9, resumed on day 14. Reduced to 50 mg on day 14."""
    not_given = count(len(log.not_given), "dose")
    changes = [
        (due, f"Interrupted on day {day(design, due)}, resumed on day {day(design, resumed)}.")
        for due, resumed in log.interruptions
    ]
    changes += [
        (time, f"Reduced to {design.label(amount)} on day {day(design, time)}.")
        for time, amount, _ in log.reductions
    ]
    changes += [
        (time, f"Interrupted on day {day(design, time)}: {not_given} not given, and none on record since.")
        for time in log.not_given[:1]
    ]
    shown, more = sorted(changes)[:_MOST_CHANGES], len(changes) - _MOST_CHANGES
    return " ".join(words for _, words in shown) + (f" And {more} more." if more > 0 else "")


def _delay(days: float) -> str:
    return f"{days:g} days" if days > 1 else f"{24 * days:g} hours"


def _dosing(design: Design, groups: events.Groups, taken: Mapping[str, DosesTaken]) -> Dosing:
    logs = [(p, taken[p.id]) for group in groups.values() for p in group if p.id in taken]
    return Dosing(
        doses=[
            _at_dose(design, dose, len(group), [log for patient, log in logs if patient.dose == dose])
            for dose, group in groups.items()
            if dose is not None
        ],
        changed=[ChangedDosing(p, log, words) for p, log in logs if (words := _changes(design, log))],
        allowed_delay=_delay(allowed_delay(design.regimen)) if design.regimen else None,
    )


def safety(design: Design, enrolled: Sequence[Patient]) -> Safety:
    """`enrolled` have their adverse events, and only the doses that are on record."""
    patients = sorted(enrolled, key=lambda patient: patient.dose or 0)
    treated = [patient for patient in patients if patient.dosed]
    groups: dict[float | None, list[Patient]] = {}
    for patient in treated:
        groups.setdefault(patient.dose, []).append(patient)
    taken = {patient.id: log for patient in treated if (log := doses_taken(design, patient))}
    repeated = any(taken[p.id].last_dose > p.given()[0].time for p in treated if p.id in taken)
    has_dosing = repeated or (design.regimen is not None and any(groups))
    timed = any(p.follow_up is not None or p.dlt_time is not None for p in treated)
    tables = events.event_tables(groups)
    return Safety(
        dlts=[events.dlt_of(patient) for patient in patients if patient.dlt],
        has_events=any(patient.adverse_events for patient in patients),
        event_tables=tables,
        earlier_events=[(p, event) for p in patients for event in events.before_treatment(p)],
        dosing=_dosing(design, groups, taken) if has_dosing else None,
        swimmer=swimmer(design, treated, taken) if tables or timed or (has_dosing and taken) else None,
        not_counted=[patient for patient in patients if not patient.counts],
    )
