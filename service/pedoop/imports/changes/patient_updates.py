"""Turns what the files say of a patient into valid records of this trial."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, NamedTuple

from pydantic import ValidationError

from pedoop.common.base import MAX_ADMINISTRATIONS
from pedoop.common.errors import fault_from
from pedoop.design.patient import Administration, Event, Patient, Sample
from pedoop.design.trial import CONTROL, Design
from pedoop.imports.changes.timeline import Timed, Timeline
from pedoop.imports.facts.patient_drafts import Fact, PatientDraft
from pedoop.imports.import_log import ImportLog, Place
from pedoop.imports.mapping import Mapping

_DOSE_OPTION = "the option dose: one dose for all, one for each patient, or 'nearest'"


class Placed(NamedTuple, Generic[Event]):
    event: Event
    place: Place


@dataclass(frozen=True)
class PatientUpdate:
    """Part of a patient's data, in the trial's units. What it leaves out is left as it is."""

    id: str
    place: Place
    facts: dict[str, Fact]
    administrations: list[Placed[Administration]]
    concentrations: list[Placed[Sample]]
    first_dosed: datetime | None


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
        self.facts = {name: fact for name, fact in draft.presumed.items() if name != "dose"} | draft.facts
        self.timeline = Timeline(draft, design, mapping, log)
        self.doses = self.timeline.administrations(stored.administrations if stored else ())

    def fault(self, place: Place, message: str, option: str | None = None) -> None:
        self.draft.faulty = True
        self.log.fault(place, message, option)

    def settle_stated_dose(self, stated: Fact) -> None:
        """A dose column that holds no design dose holds the amount that was really given."""
        stored, design = self.stored, self.design
        del self.facts["dose"]
        on_control = self.facts["arm"].value == CONTROL if "arm" in self.facts else stored and not stored.dose
        if stated.value == 0 and on_control:
            return
        if level := _design_dose(stated.value, design):
            self.facts["dose"] = Fact(level, stated.place)
        elif stated.value > 0 and (level := _assigned(self.draft, stated.value, design, self.mapping)):
            self.facts["dose"] = Fact(level, stated.place)
            self.doses = self.doses or [Timed(0, stated.value, None, stated.place)]
        elif not (stored and any(math.isclose(item.amount, stated.value) for item in stored.given()[:1])):
            remedy = f". If it is the amount given, say which dose it stands for by {_DOSE_OPTION}"
            self.log.fault(stated.place, design.unknown_dose(stated.value) + remedy, "dose")
            self.draft.faulty = True

    def find_dose(self) -> None:
        """The dose of a new patient for whom no column states one."""
        draft, design = self.draft, self.design
        first = self.doses[0] if self.doses else Timed(0, None, None, draft.place)
        hint = draft.presumed.get("dose")
        assigned = _assigned(draft, first.amount, design, self.mapping)
        own = assigned if isinstance(self.mapping.dose, dict) else None
        level = own or _design_dose(hint and hint.value, design) or _design_dose(first.amount, design)
        if level and not (own or hint) and any(dose.amount != first.amount for dose in self.doses):
            self.log.warn("The amounts vary, and the first is taken as the patient's dose, for", draft.id)
        if level or assigned:
            self.facts["dose"] = Fact(level or assigned, first.place)
        elif first.amount:
            problem = f"The first amount of patient {draft.id}: {design.unknown_dose(first.amount)}"
            self.fault(first.place, f"{problem}. Say which dose it stands for by {_DOSE_OPTION}", "dose")
        elif not draft.faulty:
            problem = f"Patient {draft.id} is not enrolled, and the files give no dose"
            self.fault(
                first.place, f"{problem}. Check the id, add a Dose column, or set the option dose", "dose"
            )

    def administrations(self) -> list[Placed[Administration]]:
        level = self.facts["dose"].value if "dose" in self.facts else self.stored and self.stored.dose
        doses, length = self.doses, self.mapping.duration
        if not doses and length and level and not (self.stored and self.stored.administrations):
            doses = [Timed(0, None, None, self.draft.place)]
        fields = (
            (
                {"time": d.time, "amount": d.amount or level, "duration": d.duration or length},
                d.place,
                d.place,
            )
            for d in doses
            if d.amount or level
        )
        return self._valid(Administration, fields)

    def samples(self) -> list[Placed[Sample]]:
        stored = self.stored.administrations if self.stored else ()
        if self.draft.since_some_dose and len({d.time for d in self.doses} | {d.time for d in stored}) > 1:
            place, remedy = self.draft.since_some_dose
            self.fault(
                place, f"Patient {self.draft.id} had several doses, and this could count from any; {remedy}"
            )
        times = (
            (self.timeline.sample_time(drawn.when, drawn.time_place), drawn) for drawn in self.draft.samples
        )
        fields = (({"time": t} | d.fields, d.place, d.time_place) for t, d in times if t is not None)
        return self._valid(Sample, fields)

    def _valid(
        self, kind: type[Event], items: Iterable[tuple[dict[str, Any], Place, Place]]
    ) -> list[Placed[Event]]:
        """The events, one for each time."""
        by_time: dict[float, Placed[Event]] = {}
        for fields, place, time_place in items:
            try:
                event = kind(**fields)
            except ValidationError as error:
                for fault in (fault_from(dict(item)) for item in error.errors()):
                    at = time_place if fault.field == "time" else place
                    self.log.fault(at, f"The {kind.__name__.lower()}'s {fault.field}: {fault.message}")
                continue
            first = by_time.setdefault(event.time, Placed(event, place))
            if first.event != event:
                when = f"{event.time:g} {self.design.units.time}"
                message = f"Patient {self.draft.id} has a different {kind.__name__.lower()} at {when} in"
                self.log.fault(place, f"{message} {first.place}", conflict=True)
            elif first.event is not event and kind is Sample:
                self.log.skip(place, "The same sample as in an earlier row")
            elif first.event is not event:
                self.log.warn("Equal administrations at one time count once, for", self.draft.id)
        return list(by_time.values())


def settle(
    draft: PatientDraft, stored: Patient | None, design: Design, mapping: Mapping, log: ImportLog
) -> PatientUpdate | None:
    """None for a patient who is skipped, or whose faults have been noted."""
    dosed = draft.administrations or "dose" in draft.facts or "arm" in draft.facts
    if draft.placebo and not (stored or dosed or draft.faulty):
        places = [draft.place, *(sample.place for sample in draft.samples)]
        for place in places + [fact.place for fact in (draft.facts | draft.presumed).values()]:
            log.skip(place, "The patient had only placebo, and is not enrolled")
        return None
    if not (dosed or draft.facts or draft.presumed or draft.samples or draft.references):
        if not (stored or draft.faulty):
            log.skip(draft.place, "The patient is not enrolled, and there is nothing to record")
        return None
    if max(len(draft.administrations), len(draft.references)) > 2 * MAX_ADMINISTRATIONS:
        log.fault(draft.place, f"A patient has at most {MAX_ADMINISTRATIONS:,} administrations")
        return None
    settlement = _Settlement(draft, stored, design, mapping, log)
    if "dose" in draft.facts:
        settlement.settle_stated_dose(draft.facts["dose"])
    elif not stored and "arm" not in draft.facts:
        settlement.find_dose()
    record = PatientUpdate(
        draft.id,
        draft.place,
        settlement.facts,
        settlement.administrations(),
        settlement.samples(),
        draft.first_dosed(),
    )
    enrollable = stored or "dose" in record.facts or "arm" in record.facts
    return record if enrollable else None
