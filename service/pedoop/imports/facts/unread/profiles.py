"""Unread columns by which samples that would be stored as one profile belong to several."""

import re
from collections import Counter, defaultdict
from itertools import groupby, pairwise

from pedoop.imports.facts.cells.row_reader import filled
from pedoop.imports.facts.unread.evidence import Doubt, Timed, Unread
from pedoop.imports.tables.headers import code

_CYCLE_AND_DAY = re.compile(r"(?i)(?<![a-z])c(?:yc|ycle)? ?(\d\d?)[\W_]{0,3}d(?:ay)? ?(\d{1,3})")
# D15 alone may be a well of a plate.
_DAY = re.compile(r"(?i)(?<![a-z])(?:day[ _]?|d(?=\d+[ _-]+(?:[\d.]+ ?(?:h|min)|pre|eoi)))()(\d{1,3})(?!\d)")
_REPEATED = r"^(steady[ -]?state|ss$|multiple[ -]dos|repeat(ed)?[ -]dos)"
# These tell apart the tubes or the assays of one sample.
_OF_A_TUBE = (
    r"ids?|barcode|accession|tube|vial|kit|rep|replicates?|duplicate|repeat|re ?assay|re ?run|seq\w*|row|line"
    r"|record|instance|well|box|rack|position|lot|volume|area|ratio|cv|operator|nurse|technician|by|status"
    r"|(sample|specimen) (no|num|number|code)|^sample$|method|instrument|dilution"
)
_SHORTEST_CYCLE = 7  # days
_RESTART = "by it the times do not all count from the first dose"


def _by_profile(unread: Unread) -> list[list[tuple[float, str]]]:
    """The time and this column's value of each profile's samples, in the file's order."""
    profiles: dict[object, list[tuple[float, str]]] = defaultdict(list)
    for sample in unread.kept.timed:
        if filled(text := sample.cells[unread.column.position]):
            profiles[sample.profile].append((sample.hours, code(text)))
    return list(profiles.values())


def _option(unread: Unread, role: str) -> str:
    return f"columns.{role if unread.kept.source.table.layout in ('sheet', 'redcap') else 'occasion'}"


def _least_hours(unread: Unread, cycle: int, day: int) -> float:
    regimen = unread.kept.source.design.regimen
    length = regimen.cycle_days if regimen else _SHORTEST_CYCLE
    return 24 * max(day - 2, (cycle - 1) * length - 2)


def doubt_of_visit_codes(unread: Unread) -> Doubt | None:
    """Such as A-C1D15-2H. Half of the samples must have one, for a random id may look like one."""
    kept, at = unread.kept, unread.column.position
    coded: list[tuple[Timed, int, int]] = []
    for sample in kept.timed:
        text = sample.cells[at][:200]
        if found := _CYCLE_AND_DAY.search(text) or _DAY.search(text):
            coded.append((sample, int(found[1] or 1), int(found[2])))
    if len(coded) < 0.5 * len(kept.timed):
        return None
    spans: dict[object, dict[tuple[int, int], list[float]]] = defaultdict(lambda: defaultdict(list))
    for sample, cycle, day in coded:
        if sample.dated or (sample.day and kept.read("visit", "study_day")):
            continue
        spans[sample.profile][cycle, day].append(sample.hours)
        if (least := _least_hours(unread, cycle, day)) > 0 and sample.earliest < least:
            return Doubt(_RESTART, _option(unread, "visit"))
    visits = (pair for by_visit in spans.values() for pair in pairwise(sorted(by_visit.items())))
    again = any(min(later) < max(earlier) for (_, earlier), (_, later) in visits)
    return Doubt(_RESTART, _option(unread, "visit")) if again else None


def _of_a_later_dose(unread: Unread) -> bool:
    """Whether a sample said to follow a later dose has a time before that dose can have been given."""
    kept, at = unread.kept, unread.column.position
    regimen = kept.source.design.regimen
    samples = [sample for sample in kept.timed if not sample.dated and sample.hours >= 0]
    if unread.says("dose (no|num|number|n)|dosenum|doseno|dosen") or "dose #" in code(unread.column.header):
        gap = 24 / regimen.per_day if regimen else 4
        numbered = ((kept.number(sample.cells, unread.column), sample) for sample in samples)
        return any(n and n > 1 and sample.earliest < gap * (n - 1.5) for n, sample in numbered)
    early = (sample.cells[at][:200] for sample in samples if sample.earliest < 24)
    return any(re.search(_REPEATED, text, re.IGNORECASE) for text in early)


def _several_visits_in_a_day(unread: Unread) -> bool:
    if not unread.says(r"visit (no|num|number|id)|visitnum|a?visitn|visite|visita|besuch"):
        return False
    first_day = (
        {value.partition(".")[0] for hours, value in profile if 0 < hours < 12}
        for profile in _by_profile(unread)
    )
    return any(len(visits) > 1 for visits in first_day)


def doubt_of_later_doses(unread: Unread) -> Doubt | None:
    later = _of_a_later_dose(unread) or _several_visits_in_a_day(unread)
    return Doubt(_RESTART, "columns.occasion") if later else None


def _comes_round(profile: list[tuple[float, str]]) -> bool:
    """Whether each value has a run of rows, and the times go back only where a new run begins."""
    runs = [[hours for hours, _ in run] for _, run in groupby(profile, key=lambda sample: sample[1])]
    if len(runs) > len({value for _, value in profile}) or any(run != sorted(run) for run in runs):
        return False
    return any(len(a) > 1 and b[0] < a[-1] and a[0] <= b[-1] for a, b in pairwise(runs))


def _shadows(profile: list[tuple[float, str]]) -> bool:
    """Whether two values share nearly the same times, as two profiles do when sorted by time."""
    close = Counter(
        frozenset((one, other))
        for (before, one), (after, other) in pairwise(sorted(profile))
        if one != other and after - before <= min(0.1 * abs(after), 0.5)
    )
    return any(count > 1 for count in close.values())


def _share_a_time(profile: list[tuple[float, str]]) -> bool:
    return len(set(profile)) > len({hours for hours, _ in profile})


def doubt_of_profiles(unread: Unread) -> Doubt | None:
    """Whatever its header, a column under which the times start again or which parts rows at one time."""
    kept = unread.kept
    if unread.says(_OF_A_TUBE) and not unread.says("visit|profile|period|dose"):
        return None
    profiles = _by_profile(unread)
    values = [value for profile in profiles for _, value in profile]
    measured = any(re.fullmatch(r"-?\d*[.,]\d+|\d{4,}|\d\d?:\d\d", value) for value in values)
    if measured or len(set(values)) == len(values) > 4:
        return None
    # In a data set for modelling, the order of rows at one time tells a trough from a peak.
    by_order = kept.source.table.layout in ("nonmem", "monolix") and not kept.source.mapping.replicates
    if any(_comes_round(profile) or _shadows(profile) for profile in profiles):
        return Doubt("a patient's times start again under its values", "columns.occasion")
    if not by_order and any(map(_share_a_time, profiles)):
        return Doubt("it tells apart a patient's samples that have one time", "columns.occasion")
    return None
