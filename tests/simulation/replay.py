"""A simulated trial as its site saw it, arrival by arrival, to be put to the rules or the service again."""

from itertools import accumulate, repeat, takewhile
from math import inf

GRADE_TWO = {"term": "Rash", "grade": 2, "related": True}


def arrival_times(people, phase, start):
    return accumulate(map(people.clock(phase), repeat(False)), initial=start)


def known(outcome, start, now):
    """The fields of a patient's record that follow-up has filled."""
    if start + outcome.dlt_after > now:
        fields = {"follow_up": now - start}
    else:
        fields = {"evaluable": False} if outcome.dlt is None else {"dlt": outcome.dlt}
    if outcome.response is not None and start + outcome.response_after <= now:
        fields["response"] = outcome.response
    return fields


def record(doses, start, place, now):
    fields = {"id": f"{'E' if place.cohort else 'B'}{place.number}", "dose": doses[place.level]}
    fields |= {"backfill": not place.cohort} | known(place.outcome, start, now)
    if place.grade_two and "dlt" in fields:
        fields["adverse_events"] = [GRADE_TWO]
    return fields | ({"exposure": place.exposure} if place.exposure else {})


def moments(people, first):
    """Each arrival's time, the patients before them, and their place or None. The last is after the end."""
    treated, starts = first.treated, {start for start, _ in first.treated}
    times = arrival_times(people, 1, 0.0) if people.truth.timing else ()
    idle = [(now, None) for now in takewhile(first.result.duration.__gt__, times) if now not in starts]
    count = 0
    for now, place in sorted([*treated, *idle, (inf, None)], key=lambda moment: moment[0]):
        yield now, treated[:count], place
        count += place is not None
