"""The order in which new patients are enrolled. It forms the cohorts, and so sets the current dose."""

from datetime import datetime
from itertools import pairwise

from pedoop.imports.changes.patient_updates import PatientUpdate
from pedoop.imports.import_log import ImportLog


def in_enrolment_order(records: list[PatientUpdate], log: ImportLog) -> list[PatientUpdate]:
    """By cohort if all have one, then by the date of the first dose if all have one, then as in the files."""
    dated = all(record.first_dosed for record in records)
    if dated:
        records = sorted(records, key=lambda record: record.first_dosed or datetime.min)  # noqa: DTZ901
    if all("cohort" in record.facts for record in records):
        return sorted(records, key=lambda record: record.facts["cohort"].value)
    doses = [r.facts["dose"].value for r in records if "dose" in r.facts and "arm" not in r.facts]
    if not dated and any(later < earlier for earlier, later in pairwise(doses)):
        log.warn(
            "Cohorts follow the order of the patients in the files, in which the dose goes down. If they "
            "were not treated in that order, add a Cohort column"
        )
    return records
