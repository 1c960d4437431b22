"""When the protocol gives the drug."""

from collections.abc import Iterator
from itertools import count, pairwise
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from pedoop.common.base import MAX_ADMINISTRATIONS, Model, Positive, refuse, whole_number
from pedoop.design.units import rounded

Day = Annotated[int, Field(strict=True, ge=1, le=366), BeforeValidator(whole_number)]


class Regimen(Model):
    """The protocol's dosing. A patient without administrations is taken to have followed it."""

    cycle_days: Day = 28
    """The length of a cycle. The next one begins on the day after."""
    days: Annotated[tuple[Day, ...], Field(min_length=1, max_length=366)] | None = None
    """A cycle's dosing days, from 1. Null is every day."""
    per_day: Annotated[int, Field(strict=True, ge=1, le=24), BeforeValidator(whole_number)] = 1
    """The administrations on a dosing day, evenly spaced. Each is of the patient's whole dose."""
    duration: Positive | None = None
    """How long an infusion lasts, in the design's time unit."""

    @model_validator(mode="after")
    def _consistent(self) -> "Regimen":
        days = self.dosing_days
        if any(earlier >= later for earlier, later in pairwise(days)):
            refuse("days", "List the days in increasing order, each once")
        if days[-1] > self.cycle_days:
            refuse("days", f"Day {days[-1]} is outside a cycle of {self.cycle_days} days")
        if days[0] != 1:
            refuse("days", "Day 1 is the day of the first dose, so it must be listed")
        if len(days) * self.per_day > MAX_ADMINISTRATIONS:
            refuse("per_day", f"One cycle would pass the limit of {MAX_ADMINISTRATIONS:,} administrations")
        return self

    @property
    def dosing_days(self) -> tuple[int, ...]:
        return self.days or tuple(range(1, self.cycle_days + 1))

    @property
    def shortest_gap(self) -> float:
        """Between the starts of two administrations, in days."""
        gaps = (later - earlier for earlier, later in pairwise((*self.dosing_days, self.cycle_days + 1)))
        return min(gaps) if self.per_day == 1 else 1 / self.per_day

    def doses_on(self, study_day: int) -> bool:
        """Day 1 is that of the first dose."""
        return study_day >= 1 and (self.days is None or (study_day - 1) % self.cycle_days + 1 in self.days)

    def times(self, day_length: float) -> Iterator[float]:
        """Every administration's time from the first, without end, in the unit that `day_length` is in."""
        days = self.dosing_days
        for start in count(0, self.cycle_days):
            for day in days:
                for number in range(self.per_day):
                    yield rounded((start + day - 1 + number / self.per_day) * day_length)
