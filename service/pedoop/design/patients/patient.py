"""What is known of a patient."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Annotated, Any, Final, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from pedoop.common.base import (
    MAX_ADMINISTRATIONS,
    MAX_SAMPLES,
    Count,
    Flag,
    Identifier,
    Model,
    NonNegative,
    Number,
    Positive,
    Remark,
    Text,
    refuse,
    sent_unless,
    whole_number,
)
from pedoop.design.estimates import Notice
from pedoop.design.patients.adverse_events import AdverseEvents
from pedoop.design.settings.strata import Strata

# The paper's sensitivity study has concentrations far above any real one, as well as far below.
Concentration = Annotated[float, Field(strict=True, ge=0, le=1e300)]
Ordinal = Annotated[int, Field(strict=True, ge=1, le=100), BeforeValidator(whole_number)]
_DATE = "(19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}"
_DATE_AND_TIME = f"^{_DATE}[T ][0-9]{{2}}:[0-9]{{2}}"


def _with_time_of_day(value: object) -> object:
    """pydantic would take a date for its midnight, and a number for seconds since 1970."""
    if not (isinstance(value, datetime) or (isinstance(value, str) and re.match(_DATE_AND_TIME, value))):
        raise ValueError("Give a date with its time of day, such as 2026-03-02T08:30")
    return value


def _only_a_date(value: object) -> object:
    if not (type(value) is date or (isinstance(value, str) and re.fullmatch(_DATE, value))):
        raise ValueError("Give a date, such as 2026-03-02")
    return value


Date = Annotated[date, BeforeValidator(_only_a_date)]
# JSON Schema's own date-time must have a time zone, and a site's clock seldom states one.
DateAndTime = Annotated[
    datetime,
    BeforeValidator(_with_time_of_day),
    WithJsonSchema({"type": "string", "pattern": _DATE_AND_TIME, "examples": ["2026-03-02T08:30"]}),
]


class Sample(Model):
    """A drug concentration: either a `value`, or the limit that it is `below`."""

    time: Number
    """On the clock of the patient's administrations, in the design's time unit. Negative if pre-dose."""
    value: Concentration | None = None
    below: Positive | None = None
    """The quantification limit, for a sample under it."""
    excluded: Flag = False
    """Kept on record, but left out of the fit."""
    post_dose: Flag = sent_unless(False)
    """Drawn just after a dose given at the same time. Otherwise a sample at a dose's time is its trough."""
    since_dose: Number | None = sent_unless(None)
    """How long after its own dose it was drawn; 0 for a trough. The fit keeps to this, whether that dose is
    on record or assumed, so long as it lies near `time` less this."""
    number: Ordinal = sent_unless(1)
    """Tells apart the samples at one time, such as replicate assays."""

    @model_validator(mode="after")
    def _value_or_limit(self) -> "Sample":
        if (self.value is None) == (self.below is None):
            refuse("value", "Give either a value, or the limit that the sample is below")
        return self


class Administration(Model):
    """One dose given."""

    time: NonNegative
    """When it began, in the design's time unit."""
    amount: Positive
    """In the design's dose unit."""
    duration: NonNegative | None = None
    """How long an infusion lasted. Without it the amount was given at once."""
    excluded: Flag = False
    """Kept on record, but taken as not given."""
    number: Ordinal = sent_unless(1)
    """Tells apart the administrations at one time, such as a bolus and an infusion."""


PK_FIELDS: Final = ("administrations", "concentrations")
REPORTED_ONLY: Final[dict[str, Any]] = {
    "first_dose_at": None,
    "first_dose_on": None,
    "why_not_evaluable": None,
    "adverse_events": (),
}
"""The fields that no decision rests on, each with its default. Only titration looks at adverse events."""
Event = TypeVar("Event", Sample, Administration)
Samples = Annotated[tuple[Sample, ...], Field(max_length=MAX_SAMPLES)]
Administrations = Annotated[tuple[Administration, ...], Field(max_length=MAX_ADMINISTRATIONS)]
ArmName = Annotated[str, Field(min_length=1, max_length=40, pattern=r"^[A-Za-z0-9.+-]+$")]


def in_time_order(events: Sequence[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda event: (event.time, event.number)))


class PatientFacts(Model):
    """What a site reports of a patient. Null is pending, and is never read as "no"."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "id": "P01",
                    "dose": 15,
                    "dlt": False,
                    "concentrations": [{"time": 1, "value": 4.2}, {"time": 24, "below": 0.05}],
                }
            ]
        }
    )

    id: Identifier
    dose: Positive | None = None
    """One of the design's doses. Needed in phase I; null on the control arm."""
    arm: ArmName | None = None
    """In phase II, in place of `dose`: "control" or the dose as text."""
    cohort: Count | None = None
    """Phase I. By default the latest cohort if it is at this dose and has room, or else the next."""
    backfill: Flag = False
    """Phase I: treated at a lower dose beside the escalation. Such a patient is in the fit, but joins no
    cohort, holds up no next dose and takes none of `max_patients`."""
    dlt: Flag | None = None
    """Whether the patient had a dose-limiting toxicity."""
    follow_up: NonNegative | None = None
    """How long the patient has been seen free of DLTs, from the first dose, in the design's time unit."""
    dlt_time: NonNegative | None = None
    """When the DLT began, on the same clock."""
    response: Flag | None = None
    evaluable: Flag = True
    """A patient who is not evaluable counts for PK only."""
    exposure: Positive | None = None
    """A PK vendor's value of the design's `exposure`, in the design's units. It overrides the samples'."""
    strata: Strata | None = None
    """The patient's level of each factor of `randomization.strata`, such as {"ecog": "1"}."""
    why_not_evaluable: Remark | None = None
    """For the reports, such as "Withdrew consent on day 9"."""
    first_dose_at: DateAndTime | None = None
    """When the first dose began, by the site's clock. It is time 0, and places the dates of later files."""
    first_dose_on: Date | None = None
    """Its date alone, for a patient without `first_dose_at`."""
    administrations: Annotated[Administrations, AfterValidator(in_time_order)] = ()
    """Without any, the design's `regimen` was followed; without that, the dose was given once, at time 0."""
    concentrations: Annotated[Samples, AfterValidator(in_time_order)] = ()
    adverse_events: AdverseEvents = ()

    @model_validator(mode="after")
    def _dlt_is_on_record(self) -> "PatientFacts":
        if not self.dlt and any(event.dlt for event in self.adverse_events):
            message = "An event is marked as the DLT, so the patient's dlt must be true; change both together"
            refuse("adverse_events", message)
        if not self.dlt and self.dlt_time is not None:
            refuse("dlt_time", "Only a patient whose dlt is true has the time of one; change both together")
        if self.backfill and self.arm is not None:
            refuse("backfill", "Only a phase I patient can be backfill; leave it out")
        return self

    @property
    def dosed(self) -> bool:
        """False if every administration is excluded as not given. The control arm has no drug to give."""
        listed = self.administrations
        return not listed or self.dose is None or not all(item.excluded for item in listed)

    @property
    def counts_for_pk(self) -> bool:
        """Not void, and given the drug at least once."""
        return self.dosed

    @property
    def counts(self) -> bool:
        """Whether the patient's outcomes count too."""
        return self.evaluable and self.counts_for_pk

    @property
    def escalation_cohort(self) -> int:
        """0 in phase II, and for a backfill patient, whose `cohort` is only a label."""
        return 0 if self.backfill else self.cohort or 0

    @property
    def awaits_dlt(self) -> bool:
        return self.dlt is None and self.counts

    @property
    def awaits_outcome(self) -> bool:
        """A DLT outcome or a response."""
        return (self.dlt is None or self.response is None) and self.counts

    def given(self) -> tuple[Administration, ...]:
        """The administrations that count. `dosing.as_dosed` writes out those of a regimen."""
        if not self.administrations and self.dose is not None:
            return (Administration(time=0, amount=self.dose),)
        return tuple(item for item in self.administrations if not item.excluded)


class PatientData(PatientFacts):
    """A patient to enrol, with whatever is known. Null is pending, and is never read as "no"."""

    reason: Text | None = None
    """Needed for a late entry: a patient who was treated before the trial, the phase or the arm closed."""


class Patient(PatientFacts):
    """An enrolled patient."""

    phase: Literal[1, 2] = 1
    recommended_dose: float | None = None
    """The dose that stood ruled or recommended at enrolment, if any did."""
    deviation: bool = False
    """Whether the patient's dose was other than that, or one that the rules did not allow."""
    deviation_reason: Notice | None = None
    """Why it is a deviation."""
    void: bool = False
    """Entered in error: kept on record, and counted nowhere."""
    former_ids: tuple[str, ...] = ()
    """The ids that the patient had before being renamed, oldest first."""

    @property
    def counts_for_pk(self) -> bool:
        return not self.void and self.dosed

    @property
    def why_not_counted(self) -> str | None:
        causes = {"void": self.void, "not evaluable": not self.evaluable, "never dosed": not self.dosed}
        return next((cause for cause, holds in causes.items() if holds), None)

    def for_decisions(self, *, titration: bool = False) -> "Patient":
        """Without what is only reported, so that it makes no decision stale.

        Of the adverse events, `titration` keeps the first that ends it, or else the first that might.
        """
        if not (self.first_dose_at or self.first_dose_on or self.why_not_evaluable or self.adverse_events):
            return self
        events = [event for event in self.adverse_events if titration and event.ends_titration is not False]
        kept = sorted(events, key=lambda event: not event.related)[:1]
        return self.model_copy(update=REPORTED_ONLY | {"adverse_events": tuple(kept)})

    def without_pk(self) -> "Patient":
        """Administrations stay only where they show that the patient was never dosed."""
        given = () if self.dosed else self.administrations
        if not self.concentrations and given == self.administrations:
            return self
        return self.model_copy(update={"administrations": given, "concentrations": ()})


def reused_ids(patients: Iterable[Patient]) -> list[str]:
    """The ids that more than one phase II patient has had."""
    uses = Counter(id_ for p in patients if p.phase == 2 for id_ in dict.fromkeys((*p.former_ids, p.id)))
    return [id_ for id_, number in uses.items() if number > 1]
