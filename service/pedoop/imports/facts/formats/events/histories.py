"""Each patient's rows taken together: their order at one time, an id used twice, and TAD beside TIME."""

from bisect import bisect_left
from collections import defaultdict
from datetime import UTC, date, datetime, time
from itertools import pairwise
from typing import NamedTuple

from pedoop.design.units import convert, time_in
from pedoop.imports.facts.cells.dates import local
from pedoop.imports.facts.cells.row_reader import Row, Source
from pedoop.imports.facts.patient_drafts import DoseDraft, Moment
from pedoop.imports.facts.timing.visits import ROLES
from pedoop.imports.tables.headers import code, key

SLACK_HOURS = 0.25
TROUGH_HOURS = 2
"""How long before its dose a sample may be drawn and still be timed as 0 from it."""
_WHO_IT_IS = {"study", "studyid", "studyno", "stud", "stdy", "sid", "protocol", "prot", "trial", "sex"}
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


class Event(NamedTuple):
    row: Row
    when: Moment
    doses: list[DoseDraft]
    """Those that the row stands for. A sample has none."""
    fields: dict[str, float]
    block: int
    """Counts the runs of rows with one id."""


def hours_in(source: Source, hours: float) -> float:
    return convert(hours, "h", source.design.units.time, "time")


def _on_one_scale(source: Source, when: Moment) -> float:
    if not isinstance(when, date):
        return when
    moment = when if isinstance(when, datetime) and when.tzinfo else local(when, time.min).replace(tzinfo=UTC)
    return time_in(moment - _EPOCH, source.design.units.time)


def at_once(source: Source, dose: DoseDraft) -> bool:
    """Whether a sample just after this dose differs from one just before it."""
    design = source.design
    length = dose.duration
    if length is None:
        length = source.mapping.duration or (design.regimen.duration if design.regimen else None)
    return design.route != "oral" and not length


def peaks(source: Source, events: list[Event]) -> set[int]:
    """The rows of the samples that follow a bolus at the same time. The first dose has no trough to tell."""
    first = min((_on_one_scale(source, event.when) for event in events if event.doses), default=0)
    infused = {event.when for event in events if event.doses and event.doses[0].duration}
    boluses, rows = set(), set()
    for row, when, doses, *_ in events:
        is_first = _on_one_scale(source, when) == first and (
            isinstance(when, date) or first < source.design.units.day
        )
        dose = doses[0] if doses else None
        if dose and dose.duration is None and when in infused:
            dose = dose._replace(duration=0.0)
        if dose and at_once(source, dose) and not is_first:
            boluses.add(when)
        elif not doses and when in boluses and (row.measure("since_dose") or 0) <= 0:
            rows.add(row.number)
    return rows


def _another_person(source: Source, events: list[Event]) -> Row | None:
    """The row at which a second history begins under the same id."""
    table = source.table
    ignored = {key(name) for name in source.mapping.ignore}
    traits = [at for at, header in enumerate(table.headers) if key(header) in _WHO_IT_IS - ignored]
    dosed: dict[float, int] = {}
    latest, sampled = float("-inf"), defaultdict(list)
    by_occasion = source.has(*ROLES) and not source.mapping.occasions
    for row, when, doses, _, block in events:
        now, returned = _on_one_scale(source, when), block != events[0].block
        pairs = ((code(row.cells[at]), code(events[0].row.cells[at])) for at in traits)
        if (returned or now < latest) and any(a != b and {a, b}.isdisjoint(("", ".")) for a, b in pairs):
            return row
        if doses and now in dosed and (dosed[now] != block or (now < latest and not by_occasion)):
            return row
        if doses:
            dosed[now] = block
        else:
            sampled[block].append((now, row))
        latest = max(latest, now)
    profiles = [samples for samples in sampled.values() if len(samples) > 1]
    return next((later[0][1] for earlier, later in pairwise(profiles) if later[0][0] < earlier[-1][0]), None)


def check_one_person(source: Source, events: list[Event]) -> None:
    if row := _another_person(source, events):
        row.fault(
            "patient",
            f"The id {row.text('patient')} starts again here, which NONMEM reads as another person. Give "
            "each person an id of their own and one history, timed from the first dose, or choose the rows "
            "by the option where",
            "where",
        )


class _Mismatch(NamedTuple):
    row: Row
    stated: float
    by_time: float
    of_a_neighbour: bool


def _mismatches(source: Source, events: list[Event]) -> list[_Mismatch]:
    """The samples whose TAD counts from no dose. It may count from any, or from an infusion's end."""
    doses = [(_on_one_scale(source, dose.when), dose.duration) for event in events for dose in event.doses]
    starts = sorted(start for start, _ in doses)
    marks = sorted([*starts, *(start + length for start, length in doses if length)])
    samples = [(e.row, _on_one_scale(source, e.when)) for e in events if not e.doses and starts]
    since = [now - starts[max(bisect_left(starts, now) - 1, 0)] for _, now in samples]
    found = []
    for at, (row, now) in enumerate(samples):
        if (stated := row.measure("since_dose")) is None or now <= starts[0]:
            continue
        slack = hours_in(source, SLACK_HOURS) + 0.02 * abs(stated)
        ahead = hours_in(source, TROUGH_HOURS) if stated == 0 else slack
        nearest = bisect_left(marks, now - stated - slack)
        if nearest == len(marks) or marks[nearest] > now - stated + ahead:
            slipped = any(abs(other - stated) <= slack for other in since[max(at - 1, 0) : at + 2])
            found.append(_Mismatch(row, stated, since[at], slipped))
    return found


def check_times_after_dose(source: Source, histories: list[list[Event]]) -> None:
    if not source.has("since_dose"):
        return
    found = [mismatch for events in histories for mismatch in _mismatches(source, events)]
    # A column pasted one row too high or too low says nothing against TIME.
    if sum(mismatch.of_a_neighbour for mismatch in found) > max(4, 0.75 * len(found)):
        message = (
            "TIME is used, for this column has slipped by a row and holds its neighbours' times after dose"
        )
        source.log.warn(message, source.table.columns["since_dose"].header)
        return
    unit = source.design.units.time
    for row, stated, by_time, _ in found:
        row.fault(
            "since_dose",
            f"The sample is {stated:g} {unit} after a dose by this column, but {by_time:.6g} {unit} by TIME. "
            "Correct one, or add the dose that is missing; if TIME is right, name this column in the option "
            "ignore",
            "ignore",
        )
