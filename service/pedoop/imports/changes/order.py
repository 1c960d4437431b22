"""The order in which new patients are enrolled. It forms the cohorts, and so sets the current dose."""

from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import pairwise

from pedoop.imports.changes.patient_updates import PatientUpdate
from pedoop.imports.import_log import ImportLog


def _by_date(records: list[PatientUpdate]) -> list[PatientUpdate] | None:
    dated = all(record.first_dosed for record in records)
    return sorted(records, key=lambda record: record.first_dosed or datetime.min) if dated else None  # noqa: DTZ901


def _is_backfill(record: PatientUpdate) -> bool:
    return "backfill" in record.stated and record.stated["backfill"].value and "dose" in record.stated


def _escalation(records: list[PatientUpdate], log: ImportLog) -> list[PatientUpdate]:
    """By cohort if all have one, then by the date of the first dose if all have one, then as in the files."""
    dated = _by_date(records)
    if all("cohort" in record.stated for record in records):
        return sorted(dated or records, key=lambda record: record.stated["cohort"].value)
    doses = [r.stated["dose"].value for r in records if "dose" in r.stated and "arm" not in r.stated]
    if not dated and any(later < earlier for earlier, later in pairwise(doses)):
        log.warn(
            "Cohorts follow the order of the patients in the files, in which the dose goes down. If they "
            "were not treated in that order, add a Cohort column"
        )
    return dated or records


def in_enrolment_order(
    records: list[PatientUpdate], log: ImportLog, is_open: Callable[[float], bool]
) -> Iterator[PatientUpdate]:
    """Each must be enrolled before the next is taken, for `is_open` says whether a dose is open by then.

    A backfill patient keeps their place by date, or else by row. A file may be sorted by dose, so one whose
    dose is not open for backfill yet goes after the patients who open it, unless those were dosed later.
    """
    escalation = iter(_escalation([record for record in records if not _is_backfill(record)], log))
    waiting: list[PatientUpdate] = []
    for slot in _by_date(records) or records:
        if _is_backfill(slot):
            waiting.append(slot)
            continue
        record, earlier, waiting, closed = next(escalation), waiting, [], set()
        for backfill in earlier:
            dose, dosed = backfill.stated["dose"].value, backfill.first_dosed
            before = dosed and record.first_dosed and dosed.date() < record.first_dosed.date()
            if before or (dose not in closed and is_open(dose)):
                yield backfill
            else:
                closed.add(dose)
                waiting.append(backfill)
        yield record
    yield from waiting
