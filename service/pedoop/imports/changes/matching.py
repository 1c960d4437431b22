"""Which entry on record each of the files' entries is another account of."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from pedoop.design.patients.adverse_events import AdverseEvent
from pedoop.design.patients.dosing import aligned
from pedoop.design.patients.patient import Administration, Event, Sample
from pedoop.imports.changes.patient_updates import PatientUpdate

Key = Callable[[Any], Hashable | None]


def close(old: object, new: object) -> bool:
    """Equal, but for the last digits that a conversion of units can move."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-10)
    return old == new


def _digits(number: float | None) -> str:
    return "" if number is None else f"{number + 0.0:.10g}"


class Pairs:
    """Pairs each entry at most once, by one key after another. A key of None pairs with nothing."""

    def __init__(self, stored: Sequence[Any], sent: Sequence[Any]) -> None:
        self._free, self._sent = dict(enumerate(stored)), sent
        self.found: dict[int, Any] = {}
        """By the position of the one sent, the one on record."""

    @property
    def unmatched(self) -> Iterable[Any]:
        return self._free.values()

    def by(
        self, stored_key: Key, sent_key: Key | None = None, only: Callable[[int, Any], bool] | None = None
    ) -> None:
        if not self._free or len(self.found) == len(self._sent):
            return
        waiting: dict[Hashable, list[int]] = defaultdict(list)
        for at, entry in self._free.items():
            if (key := stored_key(entry)) is not None:
                waiting[key].append(at)
        for position, entry in enumerate(self._sent):
            if position not in self.found:
                alike = waiting.get((sent_key or stored_key)(entry), [])
                for at in alike:
                    if only is None or only(position, self._free[at]):
                        alike.remove(at)
                        self.found[position] = self._free.pop(at)
                        break


def pair_doses(stored: Sequence[Administration], record: PatientUpdate) -> Pairs:
    pairs = Pairs(stored, [placed.event for placed in record.administrations])
    pairs.by(lambda dose: (_digits(dose.time), bool(dose.duration)))
    pairs.by(lambda dose: _digits(dose.time))
    pairs.by(lambda dose: _digits(record.retimed.get(dose)) or None, lambda dose: _digits(dose.time))
    if record.shift:
        pairs.by(lambda dose: _digits(dose.time + record.shift), lambda dose: _digits(dose.time))
    return pairs


def _result(sample: Sample) -> tuple[str, str]:
    return _digits(sample.value), _digits(sample.below)


def pair_samples(stored: Sequence[Sample], record: PatientUpdate) -> Pairs:
    """By their time, with each dose where it is now on record."""
    sent = record.concentrations
    pairs = Pairs(stored, [placed.event for placed in sent])

    def fitted(sample: Sample) -> str:
        return _digits(aligned(sample, record.dose_times, record.dose_reach).time)

    def raw(sample: Sample) -> str:
        return _digits(sample.time)

    if record.shift:
        pairs.by(lambda s: (_digits(s.time + record.shift), _result(s)), lambda s: (raw(s), _result(s)))
    for time in (fitted, raw):
        pairs.by(lambda s: (time(s), _result(s), s.post_dose, s.excluded))  # noqa: B023
        pairs.by(lambda s: (time(s), _result(s)))  # noqa: B023
    repeats_others = bool(pairs.found)

    def has_moved(position: int, old: Sample) -> bool:
        """The same result comes at another time and is gone from its own, as when a date is corrected."""
        new, _, may_move = sent[position]
        left_out = (
            repeats_others and bool(old.value) and any(placed.event.time <= old.time for placed in sent)
        )
        return may_move > 0 and (abs(old.time - new.time) <= may_move or left_out)

    pairs.by(_result, only=has_moved)
    for time in (fitted, raw):
        # An excluded result beside the one on record is a replicate, and no correction.
        pairs.by(lambda s: (time(s), s.post_dose), only=lambda at, _: not sent[at].event.excluded)  # noqa: B023
    return pairs


def pair_adverse_events(stored: Sequence[AdverseEvent], record: PatientUpdate) -> Pairs:
    pairs = Pairs(stored, [placed.event for placed in record.adverse_events])
    pairs.by(lambda event: event.key)
    pairs.by(lambda event: event.key[:2])  # It was graded again.
    pairs.by(lambda event: event.key[1:] if event.time is None else None, lambda event: event.key[1:])
    pairs.by(lambda event: event.key[1:], lambda event: event.key[1:] if event.time is None else None)
    verbatim = {placed.event: placed.verbatim for placed in record.adverse_events}
    pairs.by(
        lambda event: (event.time, event.term), lambda event: (event.time, verbatim[event])
    )  # It was coded.
    if record.shift:
        pairs.by(lambda event: event.key[1:])
    return pairs


def as_stored(old: Event, sent: Event, record: PatientUpdate) -> Event:
    """`sent`, in the place of `old`. A blank erases neither an infusion's length nor an exclusion."""
    kept: dict[str, Any] = {"number": old.number, "excluded": old.excluded or sent.excluded}
    times = old.time, sent.time
    if isinstance(old, Sample) and isinstance(sent, Sample):
        kept["post_dose"] = old.post_dose or sent.post_dose
        if (
            close(*(aligned(sample, record.dose_times, record.dose_reach).time for sample in (old, sent)))
            and not record.shift
        ):
            kept |= {"time": old.time, "since_dose": old.since_dose}
        elif close(*times) and None in (old.since_dose, sent.since_dose):
            kept["since_dose"] = old.since_dose
    elif isinstance(old, Administration) and isinstance(sent, Administration):
        kept["duration"] = old.duration if sent.duration is None else sent.duration
        if not close(old.amount, sent.amount):  # Another amount says anew that it was given.
            kept["excluded"] = sent.excluded
    return sent.model_copy(update=kept | ({"time": old.time} if close(*times) else {}))
