"""Adding a patient's sample or dose, and correcting, excluding or restoring one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from fastapi import Response

from pedoop.common.base import number_text
from pedoop.common.errors import Conflict, Fault, Invalid
from pedoop.conduct.ledger import Ledger, edit
from pedoop.conduct.patients import pk_series
from pedoop.design.patients.changes import AdministrationChange, Change, SampleChange
from pedoop.design.patients.dosing import follows_regimen
from pedoop.design.patients.patient import Administration, Patient, Sample
from pedoop.design.trial import Design
from pedoop.site.forms.controls import as_text
from pedoop.site.forms.form import Form, Texts
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.patients import controls, pk_forms, records
from pedoop.site.patients.correcting import done, faults_moved, opened
from pedoop.site.patients.patient_times import timed_samples
from pedoop.site.visit import Visit


def _own_field(field: str) -> str:
    """A use case names a list's entry, and the form holds just that one."""
    name = field.rpartition(".")[2]
    return {"below": "value", "start": "time", "concentrations": "time", "0": "time"}.get(name, name)


def _values(form: Form, held: Sent, start: Texts | None) -> tuple[dict[str, Any], list[Fault], bool]:
    """The record's fields, what could not be read, and whether it may share its time."""
    values, faults = form.values(held.typed, start)
    beside = values.pop("beside", False)
    result = values.pop("value", {})
    return values | result, faults, beside


@dataclass(frozen=True)
class Records:
    """The pages of one of the two lists."""

    series: pk_series.Series
    noun: str
    change: type[Change]

    def _listed(self, design: Design, patient: Patient) -> Sequence[Any]:
        """The single dose that stands in for a list is corrected like any other."""
        if self.series == "concentrations":
            return patient.concentrations
        return () if follows_regimen(design, patient) else patient.administrations or patient.given()

    @contextmanager
    def _editing(self, visit: Visit, patient: Patient, old: Any = None) -> Iterator[Ledger]:
        try:
            with edit(*visit.asking) as ledger:
                if old:
                    records.require_unchanged(old, self._listed(ledger.design, ledger.patient(patient.id)))
                yield ledger
        except pk_series.TimeTaken as taken:
            raise Conflict(
                f"There is already a {self.noun} at {number_text(taken.time)} {ledger.design.units.time}. If "
                f"that one is wrong, correct it instead. If both are right, tick “{pk_forms.BESIDE.label}”",
                "time",
            ) from None

    def _page(
        self,
        visit: Visit,
        template: str,
        form: Form,
        act: Callable[[Sent], Response],
        start: Texts | None,
        **values: Any,
    ) -> Response:
        def placed(held: Sent) -> Response:
            with faults_moved(_own_field):
                return act(held)

        trial, patient, record = values["trial"], values["patient"], values["record"]
        timed = timed_samples(trial.design, patient) if isinstance(record, Sample) else ()
        return form_page(
            visit,
            f"patients/{template}",
            form,
            placed,
            start,
            noun=self.noun,
            assumed=follows_regimen(trial.design, patient),
            counts_at=next((time for sample, time in timed if sample == record), record and record.time),
            **values,
        )

    def add(self, visit: Visit) -> Response:
        trial, patient = opened(visit)
        design = trial.design
        if self.series == "concentrations":
            form = Form(*pk_forms.sample_controls(design, patient, None), pk_forms.BESIDE)
        else:
            own = *pk_forms.dose_controls(design, patient), *pk_forms.period_controls(design, patient)
            first = controls.reason("Needed if the first dose on record is not at time 0.")
            form = Form(*own, pk_forms.BESIDE if patient.administrations else first)

        def act(held: Sent) -> Response:
            values, faults, beside = _values(form, held, None)
            reason = form.validate(Change, {"reason": values.pop("reason", None)}).reason
            if held.typed.get("every") or held.typed.get("end"):
                period = pk_forms.period(design, patient, form, held.typed, values, faults)
                with self._editing(visit, patient) as ledger:
                    saved = pk_series.add_periods(ledger, patient.id, [period], reason, beside=beside)
            else:
                model: Any = Sample if self.series == "concentrations" else Administration
                new = [form.validate(model, values, faults)]
                with self._editing(visit, patient) as ledger:
                    saved = pk_series.add(ledger, patient.id, self.series, new, reason, beside=beside)
            return done(visit, patient, f"{self.noun}_added", changed=saved.changed)

        start = {"duration": as_text(design.regimen.duration)} if design.regimen else {}
        return self._page(visit, "record", form, act, start, trial=trial, patient=patient, record=None)

    def correct(self, visit: Visit) -> Response:
        trial, patient = opened(visit)
        design = trial.design
        if (old := records.named(visit, self._listed(design, patient))) is None:
            return records.changed_since(visit, patient, self.noun)
        sample = isinstance(old, Sample)
        own = (
            pk_forms.sample_controls(design, patient, old)
            if sample
            else pk_forms.dose_controls(design, patient)
        )
        form = Form(*own, pk_forms.BESIDE, controls.reason("", required=True))
        start = form.texts(old.plain()) | ({"value": pk_forms.result_text(old)} if sample else {})

        def act(held: Sent) -> Response:
            values, faults, beside = _values(form, held, start)
            change = form.validate(self.change, values, faults)
            if not change.stated():
                raise Invalid("Nothing was changed, so there is nothing to save")
            with self._editing(visit, patient, old) as ledger:
                saved = pk_series.correct(
                    ledger, patient.id, self.series, old.time, change, old.number, beside=beside
                )
            return done(visit, patient, f"{self.noun}_corrected", changed=saved.changed)

        return self._page(visit, "record", form, act, start, trial=trial, patient=patient, record=old)

    def exclude(self, visit: Visit) -> Response:
        """Or restore. The link names the record as it stood, so a form sent twice does not undo itself."""
        trial, patient = opened(visit)
        if (old := records.named(visit, self._listed(trial.design, patient))) is None:
            return records.changed_since(visit, patient, self.noun)
        form = Form(controls.reason("", required=True))

        def act(held: Sent) -> Response:
            change = form.read(self.change, held.typed, excluded=not old.excluded)
            with self._editing(visit, patient, old) as ledger:
                pk_series.correct(ledger, patient.id, self.series, old.time, change, old.number)
            return done(visit, patient, f"{self.noun}_{'restored' if old.excluded else 'excluded'}")

        return self._page(visit, "exclude", form, act, None, trial=trial, patient=patient, record=old)


SAMPLES = Records("concentrations", "sample", SampleChange)
DOSES = Records("administrations", "dose", AdministrationChange)
