"""The list of patients, and the page that records the pending outcomes of several at once."""

import re
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from fastapi import Response

from pedoop.common.base import MAX_PATIENTS
from pedoop.common.errors import Conflict, Fault, Invalid
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.ledger import Ledger, edit
from pedoop.conduct.patients import corrections, patient_views
from pedoop.conduct.trials import trial_views
from pedoop.design.patients.changes import PatientChange
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.site.forms.controls import Control
from pedoop.site.forms.form import Form, refusal_of
from pedoop.site.forms.page import Sent, correction_page
from pedoop.site.patients import controls
from pedoop.site.visit import Visit
from pedoop.store.paging import Page, Window

_ON_RECORD = "This would correct what is on record. Do that on the patient's page, with a reason"
_FIELDS = ("dlt", "response", "follow_up")


def everyone(visit: Visit) -> tuple[Patient, ...]:
    """All the patients whom this visitor may see."""
    return patient_views.list_patients(*visit.asking, Window(MAX_PATIENTS)).items


def listing(visit: Visit) -> Response:
    return visit.trial_page(
        "patients/patients", sheet=visit.sheet(partial(patient_views.list_patients, *visit.asking))
    )


def _name(patient: Patient, field: str) -> str:
    """By the id and never by the row, since the list moves. A dot would be taken for a nested field."""
    return f"{field}-{quote(patient.id, safe='').replace('.', '%2E')}"


class _Row:
    """One patient's controls. Each is a field of its own in the page's form."""

    def __init__(self, design: Design, patient: Patient, fields: list[str]) -> None:
        self.patient = patient
        own = Form(controls.outcome("dlt"), controls.outcome("response"), controls.follow_up(design, patient))
        self.controls = {field: self._in_the_page(own[field]) for field in fields}

    def _in_the_page(self, own: Control) -> Control:
        name = _name(self.patient, own.name)
        return replace(own, name=name, path=(name,), label=f"{own.label} of {self.patient.id}", hint="")

    def save(self, ledger: Ledger, values: dict[str, Any]) -> list[Fault]:
        """What the visitor changed in this row, or why that is refused."""
        stated = {field: values[item.name] for field, item in self.controls.items() if item.name in values}
        for field, value in stated.items():
            if corrections.overwrites(self.patient, self.patient.model_copy(update={field: value}), field):
                return [Fault(field=self.controls[field].name, message=_ON_RECORD)]
        if stated:
            corrections.update(ledger, self.patient.id, PatientChange.model_validate(stated))
        return []


def _awaited(patient: Patient) -> list[str]:
    return ["dlt", "follow_up"] * (patient.dlt is None) + ["response"] * (patient.response is None)


def _save(visit: Visit, rows: list[_Row], form: Form, held: Sent) -> Response:
    """All or nothing."""
    for name in visit.form:
        field, _, id_ = name.partition("-")
        if field in _FIELDS and name not in form and visit.typed(name).strip() != visit.typed(f"seen_{name}"):
            raise Conflict(f"Patient {unquote(id_)} has been renamed or voided since you opened the page")
    values, faults = form.values(*held)
    changed = [row for row in rows if any(item.name in values for item in row.controls.values())]
    if not (changed or faults):
        raise Invalid("No outcome was changed, so there is nothing to save")
    with edit(*visit.asking) as ledger:
        for row in changed:
            row.patient = ledger.patient(row.patient.id)
        form.check_not_overtaken(*held, _texts(rows))
        if faults := faults + [fault for row in changed for fault in row.save(ledger, values)]:
            raise refusal_of(faults)
    return visit.redirect(f"{visit.link('pending')}?saved={len(changed)}")


def _texts(rows: list[_Row]) -> dict[str, str]:
    return {
        item.name: item.write(getattr(row.patient, field))
        for row in rows
        for field, item in row.controls.items()
    }


def pending(visit: Visit) -> Response:
    trial, enrolled = trial_views.trial(*visit.asking), everyone(visit)
    waiting = sorted((p for p in enrolled if p.awaits_outcome), key=lambda patient: patient.dlt is not None)
    if visit.request.method == "GET":
        sheet = visit.sheet(
            lambda at: Page(items=waiting[at.offset :][: at.limit], total=len(waiting), **at._asdict())
        )
        may = visit.actor.may(Permission.RECORD)
        rows = [_Row(trial.design, patient, _awaited(patient) if may else []) for patient in sheet.items]
    else:
        # The rows that the visitor had, whoever is pending by now.
        sheet, order = None, {name: at for at, name in enumerate(visit.form)}
        sent = ((p, [field for field in _FIELDS if _name(p, field) in order]) for p in enrolled if not p.void)
        rows = [_Row(trial.design, patient, fields) for patient, fields in sent if fields]
        rows.sort(key=lambda row: min(order[item.name] for item in row.controls.values()))
    form = Form(*(item for row in rows for item in row.controls.values()))
    saved = visit.request.query_params.get("saved", "") if sheet else ""
    return correction_page(
        visit,
        "patients/pending",
        form,
        partial(_save, visit, rows, form),
        _texts(rows),
        trial=trial,
        rows=rows,
        sheet=sheet,
        waiting=len(waiting),
        saved=int(saved) if re.fullmatch("[0-9]{1,4}", saved) else 0,
    )
