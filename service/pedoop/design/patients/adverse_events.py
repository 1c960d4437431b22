"""A patient's adverse events. They are reported, and never make a DLT by their grade."""

from collections.abc import Sequence
from math import inf
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from pedoop.common.base import MAX_ADVERSE_EVENTS, Flag, Model, Number, Remark, sent_unless, whole_number

Grade = Annotated[int, Field(strict=True, ge=1, le=5), BeforeValidator(whole_number)]


class AdverseEvent(Model):
    """One adverse event. Null is not known."""

    term: Remark
    grade: Grade
    """By CTCAE, from 1 (mild) to 5 (death)."""
    time: Number | None = None
    """Of its onset, from the first dose, in the design's time unit. Negative if it began before that."""
    related: Flag | None = None
    """Whether the investigator holds it at least possibly related to the drug."""
    serious: Flag | None = None
    dlt: Flag = sent_unless(False)
    """Whether this event is the patient's DLT, which must be on record too."""

    @property
    def key(self) -> tuple[float, str, int]:
        """What an event is known by, and sorted by."""
        return inf if self.time is None else self.time, " ".join(self.term.casefold().split()), self.grade

    @property
    def ends_titration(self) -> bool | None:
        """Whether it is related and of grade 2 or more. None while its relation to the drug is not known."""
        return self.grade >= 2 and self.related

    def completed_by(self, other: "AdverseEvent") -> "AdverseEvent":
        """With what `other`, a report of the same event, states. What it leaves out stays."""
        stated = {
            name: value for name in ("related", "serious") if (value := getattr(other, name)) is not None
        }
        return self.model_copy(update=stated | {"dlt": self.dlt or other.dlt})

    def is_kept_in(self, later: "AdverseEvent") -> bool:
        """Whether `later` is the same event, and changes nothing that was known of it."""
        return later.key == self.key and later.completed_by(self) == later


def in_order(events: Sequence[AdverseEvent]) -> tuple[AdverseEvent, ...]:
    """The events in order of onset, without exact repeats."""
    return tuple(sorted(dict.fromkeys(events), key=lambda event: event.key))


AdverseEvents = Annotated[
    tuple[AdverseEvent, ...], Field(max_length=MAX_ADVERSE_EVENTS), AfterValidator(in_order)
]
