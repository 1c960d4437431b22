"""The doses that an ADaM data set's samples are timed from."""

import re
from bisect import bisect_left, insort
from datetime import date
from itertools import pairwise

from pedoop.design.units import rounded, time_in
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.adam.timing import Timed, datetime_in, dose_amount, infusion_length
from pedoop.imports.facts.formats.events.histories import SLACK_HOURS, TROUGH_HOURS, hours_in
from pedoop.imports.facts.patient_drafts import DoseDraft, Fact, Moment, PatientDraft
from pedoop.imports.facts.timing.periods import interval

# Two doses this close are more likely one dose and a wrong time.
_APART_HOURS = 3


class ReferenceDoses:
    """One patient's doses at AFRLT - ARRLT, which rounding makes differ a little from sample to sample."""

    def __init__(self, source: Source, draft: PatientDraft) -> None:
        self._source, self._draft = source, draft
        doses = (given.when for given in (*draft.administrations, *draft.references.values()))
        self._times = sorted({0.0, *(when for when in doses if not isinstance(when, date))})
        self._named: dict[str, float] = {}

    def _known(self, earliest: float, latest: float) -> float | None:
        at = bisect_left(self._times, earliest)
        return self._times[at] if at < len(self._times) and self._times[at] <= latest else None

    def _time(self, row: Row, when: float, since: float) -> float | None:
        slack, apart, trough = (hours_in(self._source, h) for h in (SLACK_HOURS, _APART_HOURS, TROUGH_HOURS))
        own = 0.0 if when <= 0 and since <= 0 else rounded(round(when - since, 8))
        known = self._known(own - slack, own + (trough if since == 0 else slack))
        dose, name = own if known is None else known, row.text("atptref")
        renamed = re.search("(?i)dose", name) and re.search("[0-9]", name) and row.text("since_dose")
        near = self._known(own - apart, own + apart) if known is None else None
        if dose < 0 or near is not None or (renamed and self._named.setdefault(name, dose) != dose):
            unit = self._source.design.units.time
            other = self._named.get(name, 0) if near is None else near
            row.fault(
                "since_dose" if row.text("since_dose") else "aprlt",
                f"By this and the time since the first dose, the sample's dose was at {own:g} {unit}; by the "
                f"other records, at {other:g} {unit}. Correct one of the times",
            )
            return None
        if known is None:
            insort(self._times, dose)
        return dose

    def note(self, timed: Timed) -> Moment | None:
        """Add the dose that a sample is timed from to the patient's draft, and say when it was."""
        row, when, since = timed
        if (amount := dose_amount(row)) == 0:
            self._draft.placebo = True
            return None
        dose: Moment | None = None
        if isinstance(when, date):
            dose = datetime_in(row, "dose_date") or row.read("dose_date", self._source.dates.read)
        elif since is not None:
            dose = self._time(row, when, since)
        elif (first := datetime_in(row, "first_dose")) and (reference := datetime_in(row, "dose_date")):
            dose = self._time(row, when, when - time_in(reference - first, self._source.design.units.time))
        if dose is not None:
            given = DoseDraft(dose, amount, infusion_length(row), row.place("dosea" if amount else "time"))
            known = self._draft.references.setdefault(dose, given)
            if amount and known.amount and amount != known.amount:
                row.fault("dosea", f"The same dose has another amount in {known.place}; correct one")
        return dose


def _lacks_doses(row: Row, draft: PatientDraft, timed: list[Timed]) -> bool:
    """Whether DOSEFRQ puts doses between those that are known, or between the last and a sample."""
    if not (every := row.read("frequency", interval)):
        return False
    times = sorted(when for when in draft.references if not isinstance(when, date))
    times += [
        max((t.when for t in timed if t.since_dose is None and not isinstance(t.when, date)), default=0)
    ]
    longest = 1.5 * time_in(every, row.source.design.units.time)
    return any(later - earlier > longest for earlier, later in pairwise(times))


def _refuse(row: Row, role: str, problem: str) -> None:
    remedy = "Send the doses given too (EX); if they are on record, name this column in the option ignore"
    row.fault(role, f"{problem}. {remedy}", "ignore")


def complete_doses(source: Source, draft: PatientDraft, timed: list[Timed]) -> None:
    """Where no file lists doses, DOSEA tells the patient's dose, and AFRLT that there was one at time 0."""
    if draft.administrations:
        return
    design, references = source.design, draft.references
    first = min(timed, key=lambda item: 0 if isinstance(item.when, date) else item.when).row
    amounts = {amount: item.row for item in reversed(timed) if (amount := dose_amount(item.row))}
    if amount := dose_amount(first):
        draft.presumed.setdefault("dose", Fact(amount, first.place("dosea")))
    if not references and len(amounts) > 1:
        _refuse(first, "dosea", "The amounts vary, and no ARRLT says when each was given")
    if (references or amount) and not any(isinstance(when, date) for when in (*references, timed[0].when)):
        known = None if references else amount
        references.setdefault(0.0, DoseDraft(0.0, known, infusion_length(first), first.place("dosea")))
    level = draft.stated.get("dose") or draft.presumed.get("dose")
    other = [row for size, row in amounts.items() if not (level and size == level.value in design.doses)]
    if source.mapping.reference_doses and len(references) > 1:
        return
    if design.regimen:
        for row in other[:1]:
            _refuse(row, "dosea", "This is not the patient's dose, which the regimen takes every dose to be")
    elif not source.mapping.reference_doses and _lacks_doses(first, draft, timed):
        _refuse(first, "frequency", "By this there were more doses than the samples are timed from")
    elif len(references) > 1:
        message = "The only doses known are those that samples are timed from. Send any others too, for"
        source.log.warn(message, draft.id)
    elif other:  # A lone dose of no stated length would be taken for the assigned one.
        for when, dose in references.items():
            references[when] = dose._replace(duration=dose.duration or source.mapping.duration or 0.0)
