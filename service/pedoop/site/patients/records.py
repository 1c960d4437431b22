"""Finding the sample, dose or adverse event that a link means.

A link names it by all that it holds. So a page left open can never change another record that has taken its
place or its time, nor this one as a colleague has since corrected it.
"""

from collections.abc import Iterable
from typing import TypeVar

from fastapi import Response

from pedoop.common.base import Model
from pedoop.common.errors import Conflict
from pedoop.design.canonical import digest
from pedoop.design.patients.patient import Patient
from pedoop.site.visit import Visit

Record = TypeVar("Record", bound=Model)


def key_of(record: Model) -> str:
    return digest(record)[:16]


def named(visit: Visit, records: Iterable[Record]) -> Record | None:
    key = visit.request.query_params.get("record")
    return next((record for record in records if key_of(record) == key), None)


def require_unchanged(record: Record, records: Iterable[Record]) -> None:
    """Once more, under the trial's lock."""
    if record not in records:
        raise Conflict("Someone has just changed this record. Open it again from the patient's page")


def changed_since(visit: Visit, patient: Patient, noun: str) -> Response:
    """The form went with the record, so what was typed comes back as text to copy."""
    names = (name for name in visit.form if name not in ("csrf", "form_id") and not name.startswith("seen_"))
    edited = {name: visit.typed(name) for name in names if visit.typed(name) != visit.typed(f"seen_{name}")}
    return visit.trial_page("patients/changed", 409, patient=patient, noun=noun, edited=edited)
