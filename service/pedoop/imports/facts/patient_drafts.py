"""What the files say of each patient, each item with the place where they say it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from pedoop.common.base import MAX_PATIENTS, Identifier
from pedoop.common.errors import TooLarge, fault_from
from pedoop.imports.facts.cells.dates import local
from pedoop.imports.import_log import ImportLog, Place, quoted

MAX_EVENTS = 200_000
# Exports also name people who are not enrolled: those screened out, or on placebo.
_MAX_NAMED = 5 * MAX_PATIENTS
# A number is on the patient's clock, in the trial's time unit. A date may have a time of day (datetime).
Moment = float | date
_IDENTIFIER = TypeAdapter(Identifier)


class Fact(NamedTuple):
    value: Any
    place: Place


class Clocks(NamedTuple):
    """All that a row says of when a sample was drawn. Times are in the trial's unit."""

    elapsed: float | None = None
    since_dose: float | None = None
    planned: float | None = None
    """The protocol's time from the dose."""
    from_first: bool = False
    """Whether `elapsed` surely counts from the first dose. Otherwise it may count from the visit's."""
    from_end: bool = False
    """Whether the time from the dose counts from the end of an infusion."""
    dated: date | None = None
    """With its time of day, if the row has one."""
    visit: "Visit | None" = None
    reference: Moment | None = None
    """When the dose that the sample is timed from was given."""
    profile_day: date | None = None
    """The date of that dose, where only this is known of it."""

    @property
    def lag(self) -> float | None:
        """The best of the times that may count from the sample's own dose."""
        times = (self.since_dose, None if self.from_first else self.elapsed, self.planned)
        return next((time for time in times if time is not None), None)

    @property
    def is_planned(self) -> bool:
        """Whether that is only the protocol's."""
        return self.since_dose is None and (self.elapsed is None or self.from_first)


class Visit(NamedTuple):
    """A row's cycle, day or visit."""

    name: str
    place: Place
    day: float | None = None
    """The study day, where it is known. Day 1 is that of the first dose."""
    earliest_day: float = 1
    """Where it is not, how early it could be."""
    whole_cycle: bool = False
    """Only the cycle is named, so a date may be any day of it."""
    cycle_start: float | None = None
    """The study day on which its cycle began."""
    dosed: bool = False
    """The mapping says when it begins, so a dose is taken to be due then."""
    exact: bool = False
    """The day is the one on which it took place, and not the planned one."""
    of_dose: bool = False
    """The header says that it is the day of the dose from which the row's time counts."""


class SampleDraft(NamedTuple):
    """A sample."""

    when: Moment | Clocks
    fields: dict[str, Any]
    place: Place
    time_place: Place


class DoseDraft(NamedTuple):
    """An administration."""

    when: Moment
    amount: float | None
    """None is the patient's dose."""
    duration: float | None
    """0 is surely at once, and None is not stated."""
    place: Place
    later: float = 0
    """How long after the first dose of the day, where `when` is only a date."""
    day: float | None = None
    """The study day, where the row gives one beside the date."""
    scheduled: bool = False
    """It follows from a period's frequency, so its time is rough."""
    by_regimen: bool = False
    """It was given only if its day is one of the regimen's."""


class Pause(NamedTuple):
    """The first and the last day, or dose, on which nothing was given."""

    start: Moment
    end: Moment
    place: Place
    one_dose: bool = False


class Reported(NamedTuple):
    """An adverse event."""

    fields: dict[str, Any]
    onset: Moment | None
    day: float | None
    """The study day of its onset."""
    place: Place
    onset_place: Place
    number: str
    """Its AESEQ, by which SUPPAE marks it."""
    sdtm: bool
    verbatim: str
    """Its AETERM, under which it may be on record from before it was coded."""


class ReportedExposure(NamedTuple):
    """Of the profile that its visit, or the date of its dose, names."""

    value: float
    visit: Visit | None
    dose: date | None
    place: Place


class Assessment(NamedTuple):
    """A RECIST category."""

    responded: bool
    progressed: bool
    when: Moment | None
    place: Place


class Seen(NamedTuple):
    """When a patient was last seen free of DLTs, or when a DLT began."""

    when: Moment
    is_day: bool
    """Whether the number is a study day."""
    place: Place
    optional: bool
    """The design has no use for it, so it cannot stop the import."""
    beside_dlt: bool
    """Its table has a DLT column."""


@dataclass
class PatientDraft:
    id: str
    place: Place
    stated: dict[str, Fact] = field(default_factory=dict)
    """Dose, arm, cohort and outcomes."""
    presumed: dict[str, Fact] = field(default_factory=dict)
    """What holds unless a fact says otherwise, such as no DLT where no event is marked as one."""
    samples: list[SampleDraft] = field(default_factory=list)
    administrations: list[DoseDraft] = field(default_factory=list)
    references: dict[Moment, DoseDraft] = field(default_factory=dict)
    """The doses that samples' rows are timed from."""
    pauses: list[Pause] = field(default_factory=list)
    adverse_events: list[Reported] = field(default_factory=list)
    dlt_events: set[str] = field(default_factory=set)
    """The numbers of the adverse events that are DLTs."""
    assessments: list[Assessment] = field(default_factory=list)
    exposures: list[ReportedExposure] = field(default_factory=list)
    dlt_clocks: dict[str, list[Seen]] = field(default_factory=dict)
    """For `follow_up` and for `dlt_time`."""
    optional: set[str] = field(default_factory=set)
    """The facts that the design has no use for, which cannot stop the import."""
    sizes: dict[str, float] = field(default_factory=dict)
    """The latest weight and body surface area."""
    placebo: bool = False
    faulty: bool = False
    """Something could not be read, so what is missing from the draft may not be missing from the files."""

    def first_dosed(self) -> datetime | None:
        """By the wall clock, where the files date the doses."""
        moments = [given.when for given in (*self.administrations, *self.references.values())]
        moments += [self.stated["first_dose_at"].value] if "first_dose_at" in self.stated else []
        return min((local(when, time.min) for when in moments if isinstance(when, date)), default=None)


class PatientDrafts:
    """The patients, in the order in which the files first mention them."""

    def __init__(self, log: ImportLog) -> None:
        self._log = log
        self._patients: dict[str, PatientDraft] = {}
        self._events = 0

    def __iter__(self) -> Iterator[PatientDraft]:
        return iter(self._patients.values())

    def of(self, name: str, place: Place) -> PatientDraft | None:
        if name not in self._patients:
            if len(self._patients) >= _MAX_NAMED:
                message = (
                    f"The files name over {_MAX_NAMED:,} patients; a trial holds at most {MAX_PATIENTS:,}"
                )
                raise TooLarge(message, "file")
            try:
                _IDENTIFIER.validate_python(name)
            except ValidationError as error:
                problem = fault_from(dict(error.errors()[0])).message
                self._log.fault(place, f"{quoted(name)} cannot be a patient's id. {problem}")
                return None
            self._patients[name] = PatientDraft(str(name), place)
        return self._patients[name]

    def state(self, draft: PatientDraft, name: str, value: object, place: Place) -> None:
        """Note a fact, which every row that gives it must give alike. None is a blank, and says nothing."""
        if value is None:
            return
        first = draft.stated.setdefault(name, Fact(value, place))
        if first.value != value:
            message = f"The {name} of patient {draft.id} differs from that in {first.place}"
            if name == "dose":
                message += (
                    "; if the column holds the amount of each administration, set the option columns.amount"
                )
            self._log.fault(place, message, "columns.amount" if name == "dose" else None)

    def count_events(self, count: int) -> None:
        """One row can stand for many doses, so the limit on rows is not enough."""
        self._events += count
        if self._events > MAX_EVENTS:
            raise TooLarge(
                f"The files hold over {MAX_EVENTS:,} samples, administrations and events; split them", "file"
            )
