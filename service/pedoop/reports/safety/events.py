"""The DLTs, and patients counted by their worst adverse event."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.patient import Patient

Groups = Mapping[float | None, Sequence[Patient]]
"""The treated patients at each dose that has any. None is the control arm."""
_MOST_UNMARKED = 3
_MOST_TERMS = 40


class Dlt(NamedTuple):
    patient: Patient
    marked: bool
    """Whether `events` are marked as the DLT. If not they are the patient's worst, and may not be it."""
    events: Sequence[AdverseEvent]
    others: int = 0
    """The events that are not shown, where none is marked."""


class Count(NamedTuple):
    """A count of patients, each once."""

    patients: int
    by_worst_grade: Counter[int]
    serious: int

    @property
    def affected(self) -> int:
        return self.by_worst_grade.total()

    @property
    def worst(self) -> int:
        return max(self.by_worst_grade, default=0)


class DoseCounts(NamedTuple):
    dose: float | None
    any_cause: Count
    related: Count
    unjudged: int
    """The patients with an event that is not known to be related or unrelated."""


class Term(NamedTuple):
    name: str
    doses: Sequence[DoseCounts]
    """Those at which someone had it."""

    @property
    def worst(self) -> int:
        return max(row.any_cause.worst for row in self.doses)


class EventTables(NamedTuple):
    doses: Sequence[DoseCounts]
    total: DoseCounts
    terms: Sequence[Term]
    """The highest grade first, and then the commonest."""
    further_terms: Sequence[Term]
    unknown: Mapping[str, int]
    """How many of the events lack their `time`, `related` or `serious`."""


def on_treatment(patient: Patient) -> list[AdverseEvent]:
    """The events that are not known to have begun before the first dose."""
    return [e for e in patient.adverse_events if e.time is None or e.time >= 0] if patient.dosed else []


def before_treatment(patient: Patient) -> list[AdverseEvent]:
    counted = set(on_treatment(patient))
    return [event for event in patient.adverse_events if event not in counted]


def dlt_of(patient: Patient) -> Dlt:
    """The DLT of a patient who had one. A grade never says which event it was."""
    if marked := [event for event in patient.adverse_events if event.dlt]:
        return Dlt(patient, True, marked)
    events = sorted(on_treatment(patient), key=lambda event: (not event.related, -event.grade))
    shown, rest = events[:_MOST_UNMARKED], events[_MOST_UNMARKED:]
    # Mild related events must not crowd out a severe one that is not held related.
    worst = max(events, key=lambda event: event.grade, default=None)
    shown += [event for event in rest if event is worst]
    return Dlt(patient, False, shown, len(events) - len(shown))


def _count(patients: int, each_ones_events: Iterable[Sequence[AdverseEvent]]) -> Count:
    affected = [events for events in each_ones_events if events]
    worst = Counter(max(event.grade for event in events) for events in affected)
    return Count(patients, worst, sum(any(event.serious for event in events) for events in affected))


def _counts(dose: float | None, patients: int, each: Sequence[Sequence[AdverseEvent]]) -> DoseCounts:
    related = ([event for event in events if event.related] for events in each)
    unjudged = sum(any(event.related is None for event in events) for events in each)
    return DoseCounts(dose, _count(patients, each), _count(patients, related), unjudged)


def _terms(events_at: Mapping[float | None, Sequence[Sequence[AdverseEvent]]]) -> list[Term]:
    """Terms that differ only in case or spacing are one, under the first spelling met."""
    names: dict[str, str] = {}
    found: dict[str, dict[float | None, dict[int, list[AdverseEvent]]]] = {}
    for dose, each in events_at.items():
        for patient, events in enumerate(each):
            for event in events:
                _, term, _ = event.key
                names.setdefault(term, event.term)
                found.setdefault(term, {}).setdefault(dose, {}).setdefault(patient, []).append(event)
    terms = (
        Term(names[term], [_counts(dose, len(events_at[dose]), [*had.values()]) for dose, had in at.items()])
        for term, at in sorted(found.items())
    )
    return sorted(terms, key=lambda term: (-term.worst, -sum(row.any_cause.affected for row in term.doses)))


def event_tables(groups: Groups) -> EventTables | None:
    """None where nobody has an event on treatment."""
    events_at = {dose: [on_treatment(patient) for patient in group] for dose, group in groups.items()}
    everyones = [events for each in events_at.values() for events in each]
    if not any(everyones):
        return None
    terms = _terms(events_at)
    return EventTables(
        doses=[_counts(dose, len(each), each) for dose, each in events_at.items()],
        total=_counts(None, len(everyones), everyones),
        terms=terms[:_MOST_TERMS],
        further_terms=terms[_MOST_TERMS:],
        unknown={
            name: sum(getattr(event, name) is None for events in everyones for event in events)
            for name in ("time", "related", "serious")
        },
    )
