"""Requests to change what is on record. A field left out stays as it is."""

from typing import Any

from pydantic import ConfigDict

from pedoop.common.base import Count, Flag, Identifier, Model, NonNegative, Number, Positive, Remark, Text
from pedoop.design.patients.adverse_events import AdverseEvents
from pedoop.design.patients.patient import ArmName, Concentration, Date, DateAndTime
from pedoop.design.settings.strata import Strata


class Change(Model):
    reason: Text | None = None
    """Why. Needed to change a value that is already known."""

    def stated(self) -> dict[str, Any]:
        """The fields to set, explicit nulls included."""
        return {name: value for name, value in self if name in self.model_fields_set and name != "reason"}


class PatientChange(Change):
    """Outcomes to record, or values to correct. Null sets an outcome back to pending."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"dlt": False, "response": True}]})

    dlt: Flag | None = None
    follow_up: NonNegative | None = None
    """Raising it needs no reason."""
    dlt_time: NonNegative | None = None
    response: Flag | None = None
    evaluable: Flag | None = None
    exposure: Positive | None = None
    """The reported one. Null goes back to that of the samples."""
    strata: Strata | None = None
    """All of them. Correcting them does not change an arm that was drawn."""
    why_not_evaluable: Remark | None = None
    first_dose_at: DateAndTime | None = None
    """Correcting it moves no time on record, since those count from the first dose."""
    first_dose_on: Date | None = None
    adverse_events: AdverseEvents | None = None
    """The whole list. Adding to it needs no reason; changing or dropping an event does."""
    dose: Positive | None = None
    """Phase I only."""
    cohort: Count | None = None
    """Phase I only."""
    backfill: Flag | None = None
    """Phase I only."""
    arm: ArmName | None = None
    """Only for a phase II patient who was randomized elsewhere."""
    void: Flag | None = None
    """True for a patient entered in error, who is then kept on record and counted nowhere. False restores."""


class Renaming(Model):
    """A patient's right id."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "P12", "reason": "Typed as P21"}]})

    id: Identifier
    reason: Text


class SampleChange(Change):
    """A correction or exclusion of one sample. A `value` replaces a limit, and the other way round."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"value": 4.1, "reason": "Re-assayed"}]})

    time: Number | None = None
    value: Concentration | None = None
    below: Positive | None = None
    excluded: Flag | None = None
    post_dose: Flag | None = None
    since_dose: Number | None = None
    """A corrected `time` clears it, unless it is given too."""

    def stated(self) -> dict[str, Any]:
        stated = super().stated()
        return {"value": None, "below": None} | stated if stated.keys() & {"value", "below"} else stated


class AdministrationChange(Change):
    """A correction or exclusion of one administration."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"excluded": True, "reason": "Not given"}]})

    time: NonNegative | None = None
    amount: Positive | None = None
    duration: NonNegative | None = None
    excluded: Flag | None = None
