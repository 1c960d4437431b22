"""Reading a NONMEM or Monolix data set, once it is known which rows are doses and which are samples."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from typing import Any

from pedoop.imports.facts.administrations import administer, mark_boluses
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.formats.events.columns import check_one_route, not_of_the_drug
from pedoop.imports.facts.formats.events.dated_times import DatedTimes
from pedoop.imports.facts.formats.events.histories import (
    Event,
    check_one_person,
    check_times_after_dose,
    peaks,
)
from pedoop.imports.facts.formats.events.kinds import (
    DOSE,
    NEITHER,
    RESET_AND_DOSE,
    checked_kind,
    kind_of,
    result_of,
)
from pedoop.imports.facts.patient_columns import note_patient_columns, note_sizes
from pedoop.imports.facts.patient_drafts import Clocks, Fact, Moment, PatientDraft
from pedoop.imports.facts.samples import NO_RESULT, draw
from pedoop.imports.facts.timing.clocks import note_first_dose
from pedoop.imports.facts.timing.occasions import Occasions
from pedoop.imports.import_log import Unreadable


def _dose_level(row: Row, draft: PatientDraft, is_dose: bool) -> None:
    """Beside AMT, a DOSE column often follows the latest dose, so only its first value tells the level."""
    source, columns = row.source, row.source.table.columns
    if source.has("dose_unit") and not is_dose and source.has("amount"):
        shared = columns["dose_unit"] == columns.get("concentration_unit")
        if shared or not row.text("dose_unit"):  # The row's unit, if it has one, is that of its result.
            row.text("dose")
            return
    if dose := row.measure("dose"):
        if source.has("amount") and not columns["dose"].mapped:
            draft.presumed.setdefault("dose", Fact(dose, row.place("dose")))
        else:
            source.patients.state(draft, "dose", dose, row.place("dose"))


def _zero_is_missing(row: Row) -> bool:
    source = row.source
    marked = source.has("evid", "mdv") or row.plain_number("cens") or row.flag("blq")
    by_nonmem = (
        source.table.layout == "nonmem" or source.table.columns["concentration"].header.upper() == "DV"
    )
    return by_nonmem and not marked and row.source.number_in(row.text("concentration")) == 0


class _Records:
    def __init__(self, source: Source, doses: list[Row], samples: list[Row]) -> None:
        self.source, self.occasions = source, Occasions(source)
        self.occasions_of_doses = Occasions(source)  # Apart, for a trough may be of the occasion before.
        self.times = DatedTimes(source, doses, samples)
        self.histories: dict[str, list[Event]] = defaultdict(list)
        self.block = 0

    def when(self, row: Row) -> Moment | None:
        when = self.times.of(row)
        if isinstance(when, date) and row.draft:
            note_first_dose(row, row.draft)
        return None if when is None else self.occasions.shifted(row, when)

    def dose(self, row: Row, draft: PatientDraft) -> None:
        if amount := row.measure("amount"):
            known, when = len(draft.administrations), self.when(row)
            administer(row, draft, when, amount)
            # Some data sets call each day's dose a cycle, and the next may come a little early.
            early = isinstance(when, float) and when < self.source.design.units.day / 2
            if early or self.source.has("day", "study_day", "visit"):
                self.occasions_of_doses.note(row, draft, when)
            if when is not None and (given := draft.administrations[known:]):
                self.histories[draft.id].append(Event(row, when, given, {}, self.block))
        elif amount == 0:
            draft.placebo = True
            row.skip("A dose of 0")
        elif not row.failed:
            row.fault("amount" if self.source.has("amount") else "evid", "The row is a dose, but has no AMT")

    def sample(self, row: Row, draft: PatientDraft) -> None:
        if _zero_is_missing(row):
            row.skip("DV is 0, which without EVID or MDV means that it is missing")
        elif not (result := result_of(row, {"concentration": None})):
            if not row.failed:
                row.skip(NO_RESULT)
        elif (when := self.when(row)) is not None:
            self.occasions.note(row, draft, when)
            self.histories[draft.id].append(Event(row, when, [], result, self.block))

    def finish(self) -> None:
        source = self.source
        self.occasions.check()
        self.occasions_of_doses.check()
        check_times_after_dose(source, list(self.histories.values()))
        for events in self.histories.values():
            draft = events[0].row.draft
            assert draft
            mark_boluses(draft)
            check_one_person(source, events)
            self._draw(draft, events)

    def _draw(self, draft: PatientDraft, events: list[Event]) -> None:
        source, after_bolus = self.source, peaks(self.source, events)
        dosed, stands_in = any(event.doses for event in events), source.table.columns["time"].stands_in
        if stands_in == "planned_time":
            source.log.warn("Planned times stand in for actual ones in", source.table.raw.name)
        for row, when, _, result, _ in (event for event in events if not event.doses):
            fields: dict[str, Any] = result | ({"post_dose": True} if row.number in after_bolus else {})
            timed: Moment | Clocks = when
            # The doses are on record already, or assumed, and TAD says which one the sample follows.
            if not (dosed or isinstance(when, date)) and (since := row.measure("since_dose")) is not None:
                timed = Clocks(elapsed=when, since_dose=since, from_first=True)
            elif stands_in == "since_dose" and not (isinstance(when, date) or self.occasions.shifts):
                timed = Clocks(since_dose=when)
            draw(row, draft, timed, fields, "concentration")


def read_records(source: Source, observed: Callable[[Row], bool]) -> None:
    """`observed` says whether a row holds an observation, which a row with a dose may do too."""
    rows = list(source.rows())
    doses, samples = [row for row in rows if kind_of(row) == DOSE], [row for row in rows if observed(row)]
    if not source.has("concentration"):
        if any(row.text("evid") or row.text("mdv") for row in samples):
            message = (
                "There are observations but no DV; name their column in the option columns.concentration"
            )
            raise Unreadable(message, source.table.header_row, "columns.concentration")
        samples = []
    check_one_route(source, doses)
    unwanted = not_of_the_drug(source, samples)
    samples = [row for row in samples if row.number not in unwanted]
    doses += [row for row in rows if kind_of(row) == RESET_AND_DOSE]
    records, sampled, previous = _Records(source, doses, samples), {row.number for row in samples}, None
    for row, draft in source.patient_rows():
        records.block += draft is not previous
        previous, kind = draft, checked_kind(row, begun=draft.id in records.histories)
        note_sizes(row, draft)
        note_patient_columns(row, draft)
        _dose_level(row, draft, kind == DOSE)
        if row.number in sampled:
            records.sample(row, draft)
        if kind == DOSE:
            records.dose(row, draft)
        elif kind is not None and row.number not in sampled and row.number not in unwanted:
            row.skip(NEITHER)
    records.finish()
