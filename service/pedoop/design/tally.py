"""Outcomes counted per dose or arm."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from pedoop.design.patients.patient import PatientFacts


class Tally(NamedTuple):
    """The known outcomes of a group's patients who count."""

    patients: int = 0
    """With a known DLT outcome."""
    dlts: int = 0
    assessed: int = 0
    """With a known response."""
    responses: int = 0
    # Those with both outcomes known:
    response_only: int = 0
    both: int = 0
    neither: int = 0
    dlt_only: int = 0

    @property
    def scored(self) -> int:
        return self.response_only + self.both + self.neither + self.dlt_only

    def add(self, dlt: bool | None, response: bool | None) -> "Tally":
        """The tally with one more patient."""
        return Tally(
            self.patients + (dlt is not None),
            self.dlts + (dlt is True),
            self.assessed + (response is not None),
            self.responses + (response is True),
            self.response_only + (dlt is False and response is True),
            self.both + (dlt is True and response is True),
            self.neither + (dlt is False and response is False),
            self.dlt_only + (dlt is True and response is False),
        )

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def total(outcomes: Iterable[tuple[bool | None, bool | None]]) -> Tally:
    """The tally of these patients' (DLT, response) pairs."""
    return _total(tuple(Counter(outcomes).items()))


@lru_cache(maxsize=4096)
def _total(counts: tuple[tuple[tuple[bool | None, bool | None], int], ...]) -> Tally:
    result = Tally()
    for outcome, number in counts:
        result = result.plus(Tally(*(number * one for one in Tally().add(*outcome))))
    return result


def tally(patients: Iterable[PatientFacts], doses: Sequence[float | None]) -> tuple[Tally, ...]:
    """One tally for each of `doses`, where None is the control. Patients on other doses are passed over."""
    outcomes: dict[float | None, list[tuple[bool | None, bool | None]]] = {dose: [] for dose in doses}
    for patient in patients:
        if patient.dose in outcomes and patient.counts:
            outcomes[patient.dose].append((patient.dlt, patient.response))
    return tuple(map(total, outcomes.values()))
