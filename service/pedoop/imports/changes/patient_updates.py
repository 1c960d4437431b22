"""Turns what the files say of a patient into valid records of this trial."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from pydantic import TypeAdapter, ValidationError

from pedoop.common.base import MAX_ADMINISTRATIONS, MAX_ADVERSE_EVENTS, Remark
from pedoop.common.errors import fault_from
from pedoop.design.patients.patient import Administration, Event, Patient, Sample
from pedoop.design.trial import CONTROL, Design
from pedoop.imports.changes.dose_log import DoseLog, Timed
from pedoop.imports.changes.dose_times import DoseTimes
from pedoop.imports.changes.follow_up import dlt_time, follow_up
from pedoop.imports.changes.outcomes import PlacedEvent, adverse_events, best_response, reported_exposure
from pedoop.imports.changes.replicates import Placed, distinct_doses, distinct_samples
from pedoop.imports.changes.sample_times import SampleTimes
from pedoop.imports.changes.timeline import Timeline
from pedoop.imports.facts.patient_drafts import (
    Assessment,
    Clocks,
    Fact,
    Moment,
    PatientDraft,
    Reported,
    ReportedExposure,
    SampleDraft,
    Seen,
)
from pedoop.imports.import_log import ImportLog, Place
from pedoop.imports.mapping import STRATA, Mapping

_DOSE_OPTION = "the option dose: one dose for all, one for each patient, or 'nearest'"
_REMARK = TypeAdapter(Remark)


@dataclass(frozen=True)
class PatientUpdate:
    """Part of a patient's data, in the trial's units. What it leaves out is left as it is."""

    id: str
    place: Place
    stated: dict[str, Fact]
    administrations: list[Placed[Administration]]
    concentrations: list[Placed[Sample]]
    adverse_events: list[PlacedEvent]
    withdrawn: dict[Administration, Place]
    """Doses on record that the files say were not given."""
    retimed: dict[Administration, float]
    """Doses on record that the files put at a slightly different time."""
    optional: set[str]
    """The facts that the design has no use for. Without a reason, they leave a value on record as it is."""
    first_dosed: datetime | None
    shift: float
    """By how much a corrected first dose moves the times that came from dates."""
    dose_times: Sequence[float]
    """Of the doses that the fit will use."""
    dose_reach: float
    dosed_once: bool
    """Whether one dose at time 0 is what the patient is taken to have had, with none on record."""


def _design_dose(amount: float | None, design: Design) -> float | None:
    return next((dose for dose in design.doses if amount and math.isclose(dose, amount)), None)


def _assigned(draft: PatientDraft, amount: float | None, design: Design, mapping: Mapping) -> float | None:
    """The dose that the mapping gives a patient who got this amount."""
    if isinstance(mapping.dose, dict):
        return mapping.dose.get(draft.id)
    if mapping.dose == "nearest":
        gaps = sorted((abs(dose - amount), dose) for dose in design.doses) if amount else []
        tied = len(gaps) > 1 and math.isclose(gaps[0][0], gaps[1][0])
        return gaps[0][1] if gaps and not tied else None
    return mapping.dose


class _Settlement:
    def __init__(
        self, draft: PatientDraft, stored: Patient | None, design: Design, mapping: Mapping, log: ImportLog
    ) -> None:
        self.draft, self.stored, self.design = draft, stored, design
        self.mapping, self.log = mapping, log
        self.timeline = Timeline(draft, stored, design, mapping, log)
        self.fault, self.dose_log = self.timeline.fault, DoseLog(self.timeline)
        self.doses, self.dose_times = self.dose_log.doses, DoseTimes(self.timeline, self.dose_log)
        self.adverse_events = adverse_events(self.timeline)
        self.stated = self._facts()

    def _facts(self) -> dict[str, Fact]:
        draft = self.draft
        fields = {name: fact for name, fact in draft.presumed.items() if name != "dose"} | draft.stated
        fields.pop("first_dose_at", None)
        if first := self.timeline.first_dose:
            fields["first_dose_at" if isinstance(first.value, datetime) else "first_dose_on"] = first
        if best := best_response(self.timeline):
            stated = fields.setdefault("response", best)
            if best.value and not stated.value:
                self.fault(
                    best.place, f"The response of patient {draft.id} differs from that in {stated.place}"
                )
        if exposure := reported_exposure(self.timeline):
            fields["exposure"] = exposure
        if followed := follow_up(self.timeline, fields.get("dlt")):
            fields["follow_up"] = followed
        if began := dlt_time(self.timeline, fields.get("dlt"), self.adverse_events):
            fields["dlt_time"] = began
        if "backfill" in draft.optional and ("arm" in fields or (self.stored and self.stored.arm)):
            del fields["backfill"]
        if why := fields.get("why_not_evaluable"):
            try:
                _REMARK.validate_python(why.value)
            except ValidationError as error:
                self.fault(why.place, fault_from(dict(error.errors()[0])).message)
                del fields["why_not_evaluable"]
        return fields

    def _remedy(self, amount: float) -> str:
        if self.mapping.dose == "nearest" and amount > 0:
            return (
                'It is midway between two, so give this patient\'s dose in the option dose, as {"id": dose}'
            )
        return f"Say which dose it stands for by {_DOSE_OPTION}"

    def settle_stated_dose(self, stated: Fact) -> None:
        """A dose column that holds no design dose holds the amount that was really given."""
        stored, design = self.stored, self.design
        del self.stated["dose"]
        on_control = (
            self.stated["arm"].value == CONTROL if "arm" in self.stated else stored and not stored.dose
        )
        if stated.value == 0 and on_control:
            return
        if level := _design_dose(stated.value, design):
            self.stated["dose"] = Fact(level, stated.place)
        elif stated.value > 0 and (level := _assigned(self.draft, stated.value, design, self.mapping)):
            self.stated["dose"] = Fact(level, stated.place)
            if not self.doses and design.regimen and not (stored and stored.administrations):
                message = f"The regimen's doses would be of {design.label(level)}, and not of this amount"
                self.fault(stated.place, f"{message}; send the patient's periods of dosing too")
            elif not design.regimen:
                self.doses = self.doses or [Timed(0, stated.value, None, stated.place)]
        elif not (stored and any(math.isclose(item.amount, stated.value) for item in stored.given()[:1])):
            problem = f"{design.unknown_dose(stated.value)}, but may be the amount given"
            self.fault(stated.place, f"{problem}. {self._remedy(stated.value)}", "dose")

    def find_dose(self) -> None:
        """The dose of a new patient for whom no column states one."""
        draft, design = self.draft, self.design
        first = self.doses[0] if self.doses else Timed(0, None, None, draft.place)
        # A bolus and an infusion at one time are one dose.
        parts = {bool(dose.duration): dose.amount or 0 for dose in self.doses if dose.time == first.time}
        first = first._replace(amount=sum(parts.values())) if len(parts) > 1 else first
        hint = draft.presumed.get("dose")
        assigned = _assigned(draft, first.amount, design, self.mapping)
        own = assigned if isinstance(self.mapping.dose, dict) else None
        level = own or _design_dose(hint and hint.value, design) or _design_dose(first.amount, design)
        if (
            level
            and not (own or hint)
            and any(dose.amount != first.amount for dose in self.doses if dose.time > first.time)
        ):
            self.log.warn("The amounts vary, and the first is taken as the patient's dose, for", draft.id)
        if level or assigned:
            self.stated["dose"] = Fact(level or assigned, first.place)
        elif first.amount:
            problem = f"The first amount of patient {draft.id}: {design.unknown_dose(first.amount)}"
            self.fault(first.place, f"{problem}. {self._remedy(first.amount)}", "dose")
        elif not draft.faulty:
            problem = f"Patient {draft.id} is not enrolled, and the files give no dose"
            self.fault(
                first.place, f"{problem}. Check the id, add a Dose column, or set the option dose", "dose"
            )

    def administrations(self) -> list[Placed[Administration]]:
        level = self.stated["dose"].value if "dose" in self.stated else self.stored and self.stored.dose
        doses, regimen = self.doses, self.design.regimen
        length = self.timeline.usual_duration
        if (
            not doses
            and self.mapping.duration
            and level
            and not regimen
            and not (self.stored and self.stored.administrations)
        ):
            doses = [Timed(0, None, None, self.draft.place)]
        infused = {dose.time for dose in doses if dose.duration}
        fields = (
            (
                {
                    "time": d.time,
                    "amount": d.amount or level,
                    "duration": d.duration or (None if d.duration == 0 or d.time in infused else length),
                },
                SampleDraft(d.time, {}, d.place, d.place),
            )
            for d in doses
            if d.amount or level
        )
        return distinct_doses(self.timeline, self._valid(Administration, fields))

    def samples(self) -> list[Placed[Sample]]:
        placed = SampleTimes(self.timeline, self.dose_times).placed()
        fields = ((timing | drawn.fields, drawn) for drawn, timing in placed)
        return distinct_samples(self.timeline, self._valid(Sample, fields))

    def _may_move(self, when: Moment | Clocks) -> float:
        """A time from the end of an infusion moves with its length; one from a date or a visit, a little."""
        if isinstance(when, Clocks) and when.from_end:
            return self.design.units.day / 2
        derived = isinstance(when, date) or (isinstance(when, Clocks) and bool(when.dated or when.visit))
        return self.design.units.day / 24 * derived

    def _valid(
        self, kind: type[Event], items: Iterable[tuple[dict[str, Any], SampleDraft]]
    ) -> Iterator[Placed[Event]]:
        for fields, (when, _, place, time_place) in items:
            try:
                yield Placed(kind(**fields), place, self._may_move(when))
            except ValidationError as error:
                for fault in (fault_from(dict(item)) for item in error.errors()):
                    at = time_place if fault.field == "time" else place
                    self.log.fault(at, f"The {kind.__name__.lower()}'s {fault.field}: {fault.message}")


def _is_left_out(draft: PatientDraft, stored: Patient | None, mapping: Mapping, log: ImportLog) -> bool:
    """Exports also name people who are not in the trial."""
    dosed = draft.administrations or "dose" in draft.stated or "arm" in draft.stated
    strata = [name for name in draft.stated if name.startswith(STRATA)]
    entries: tuple[SampleDraft | Reported | ReportedExposure | Assessment | Seen | Fact, ...] = (
        *draft.samples,
        *draft.adverse_events,
        *draft.assessments,
        *draft.exposures,
        *(seen for field in draft.dlt_clocks.values() for seen in field if stored or not seen.optional),
        *(fact for name, fact in (draft.stated | draft.presumed).items() if stored or name not in strata),
    )
    known = stored or dosed or draft.faulty
    if draft.placebo and not known:
        for place in (draft.place, *(entry.place for entry in entries)):
            log.skip(place, "The patient had only placebo, and is not enrolled")
        return True
    screened = [event for event in draft.adverse_events if event.sdtm]
    if screened and len(screened) == len(entries) and not (known or mapping.dose):
        for event in screened:
            log.skip(event.place, "The patient is not enrolled")
        log.warn("The adverse events of patients who are not enrolled are left out", draft.id)
        return True
    if not (dosed or entries or draft.references or draft.pauses):
        if not known:
            log.skip(draft.place, "The patient is not enrolled, and there is nothing to record")
            if strata:
                log.warn("The strata of patients who are not enrolled are left out", draft.id)
        return True
    return False


def settle(
    draft: PatientDraft, stored: Patient | None, design: Design, mapping: Mapping, log: ImportLog
) -> PatientUpdate | None:
    """None for a patient who is skipped, or whose faults have been noted."""
    if _is_left_out(draft, stored, mapping, log):
        return None
    if len(draft.adverse_events) > 2 * MAX_ADVERSE_EVENTS:
        log.fault(draft.place, f"A patient has at most {MAX_ADVERSE_EVENTS:,} adverse events")
        return None
    if max(len(draft.administrations), len(draft.references)) > 2 * MAX_ADMINISTRATIONS:
        log.fault(draft.place, f"A patient has at most {MAX_ADMINISTRATIONS:,} administrations")
        return None
    settlement = _Settlement(draft, stored, design, mapping, log)
    if "dose" in draft.stated:
        settlement.settle_stated_dose(draft.stated["dose"])
    elif not stored and "arm" not in draft.stated:
        settlement.find_dose()
    record = PatientUpdate(
        draft.id,
        draft.place,
        settlement.stated,
        settlement.administrations(),
        settlement.samples(),
        settlement.adverse_events,
        settlement.dose_log.withdrawn,
        settlement.dose_log.retimed,
        draft.optional,
        draft.first_dosed(),
        settlement.timeline.shift,
        settlement.dose_times.fitted,
        design.dose_reach,
        dosed_once=design.regimen is None,
    )
    enrollable = stored or "dose" in record.stated or "arm" in record.stated
    return record if enrollable else None
