"""A new field cannot change an old record's hash."""

import json
from typing import get_args

import pytest
from pydantic import BaseModel, create_model

from pedoop.conduct.audit.export import Export
from pedoop.design.canonical import canonical, digest, left_out_at
from pedoop.design.decisions import DecisionBase, Inputs
from pedoop.design.patients.patient import PatientData
from pedoop.design.settings.exposure import ExposureSettings
from pedoop.design.settings.phase_one import Escalation
from pedoop.design.settings.priors import Blrm, Crm
from pedoop.design.studies.study import Study
from pedoop.design.studies.tuning import TuningLimits
from pedoop.design.trial import Design
from pedoop.design.trial_history import AssignmentRecord, AuditEntry
from tests.cases import ROOT

RELEASED = ROOT / "tests" / "released"
SCHEMAS = json.loads((RELEASED / "1.0.0.openapi.json").read_text())["components"]["schemas"]
EXPORTS = list(json.loads((RELEASED / "1.0.0-faults.exports.json").read_text()).values())
# What a record that lacks each of these means. Add each new field here; never change a value.
OF_A_PATIENT = {
    "backfill": False,
    "follow_up": None,
    "strata": None,
    "dlt_time": None,
    "exposure": None,
    "first_dose_at": None,
    "first_dose_on": None,
    "why_not_evaluable": None,
    "adverse_events": (),
}
LATER_FIELDS = {
    "Escalation": {
        "eliminate": 0.975,
        "speed_up": "until_first_dlt",
        "window": None,
        "pending": "wait",
        "titration": False,
        "enough_at_dose": None,
        "backfill": None,
        "underdose_limit": 0.16,
        "stay_on_one_in_three": False,
    },
    "Backfill": {"max_per_dose": 12, "cutoff": 0.3, "needs_response": True},
    "Priors": {"blrm": Blrm(), "crm": Crm()},
    "Blrm": {"mean": None, "sd": (2, 1), "correlation": 0},
    "NextDoseDecision": {"places": None, "backfill_doses": (), "waiting_for": (), "exposure_opinion": None},
    "Design": {"regimen": None, "exposure": ExposureSettings()},
    "ExposureSettings": {"metric": "auc", "start": 0, "end": None, "limit": None, "limit_cutoff": 0.1},
    "Scenario": {"exposure": None, "grade_two": None, "timing": None},
    "Study": {"tune": None},
    "Tune": {"limits": TuningLimits()},
    "TuningLimits": {"false_go": None, "toxic_pick": None, "sample_size": None},
    "Timing": {"arrivals": "exponential", "late_share": 0.5, "response_time": None, "dropout": 0},
    "TrueExposure": {"sd": 0.5, "error": 0.1, "dlt_correlation": 0},
    "Graduation": {"efficacy": "model"},
    "DoseSummary": {"exposure": None, "prob_target": None, "pending": None, "followed": None},
    "Regimen": {"cycle_days": 28, "days": None, "per_day": 1, "duration": None},
    "Patient": {"deviation_reason": None, "void": False, "former_ids": ()} | OF_A_PATIENT,
    "PatientData": {"reason": None} | OF_A_PATIENT,
    "Sample": {"post_dose": False, "since_dose": None, "number": 1},
    "Administration": {"number": 1},
    "AdverseEvent": {"time": None, "related": None, "serious": None, "dlt": False},
    "Inputs": {"rules_version": 1, "voided": (), "closed_arms": ()},
    "Provenance": {"rules_version": 1},
    "AssignmentRecord": {"rules_version": 1, "drawn_as": None, "void": False, "strata": None},
    "Randomization": {"method": "adaptive", "ratio": None, "strata": None},
}


def models_within(*annotations):
    for annotation in annotations:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
            yield from models_within(*(field.annotation for field in annotation.model_fields.values()))
        yield from models_within(*get_args(annotation))


HASHED = set(
    models_within(Inputs, AssignmentRecord, AuditEntry, PatientData, Study, *DecisionBase.__subclasses__())
)


@pytest.mark.parametrize("model", sorted(HASHED, key=str), ids=lambda model: model.__name__)
def test_exactly_the_fields_added_since_the_first_release_are_left_out(model):
    unhashed = {"stale", "stale_reason"} if issubclass(model, DecisionBase) else set()
    left_out = {name: value for name, value in left_out_at(model).items() if name not in unhashed}
    assert left_out == LATER_FIELDS.get(model.__name__, {})
    if model.__name__ in SCHEMAS:
        first = SCHEMAS[model.__name__]["properties"].keys()
        assert model.model_fields.keys() - first - unhashed == left_out.keys()


def test_a_released_record_is_its_own_canonical_form():
    for data in EXPORTS:
        export = Export.model_validate(data)
        assert {id_: canonical(inputs) for id_, inputs in export.inputs.items()} == data["inputs"]
        for part in ("patients", "assignments", "audit"):
            assert [canonical(record) for record in getattr(export, part)] == data[part]


def grown(value, default):
    """The same record, as a release would read it that gave every model one more field."""
    if isinstance(value, tuple):
        return tuple(grown(item, default) for item in value)
    if not isinstance(value, BaseModel):
        return value
    fields = {name: grown(part, default) for name, part in value}
    defaults = {name: field.default for name, field in type(value).model_fields.items()}
    retyped = {
        name: (object, fields[name] if part == defaults[name] else defaults[name]) for name, part in value
    }
    model = create_model(type(value).__name__, **retyped, added=(object, default))
    return model.model_construct(**fields)


@pytest.mark.parametrize("default", [None, False, 0.5, "wait", (), Escalation()], ids=repr)
def test_any_new_field_leaves_every_hash_as_it_was(default):
    export = Export.model_validate(next(data for data in EXPORTS if data["trial"]["id"] == "right-wait"))
    for record in (*export.inputs.values(), *export.decisions):
        later = grown(record, default)
        assert "added" in later.model_dump()
        assert digest(later) == digest(record)
        assert digest(later.model_copy(update={"added": "set"})) != digest(record)


def test_a_later_field_is_hashed_once_it_is_set():
    hashes = {
        digest(Design(doses=[1], escalation=settings))
        for settings in ({}, {"eliminate": None}, {"eliminate": 0.9}, {"speed_up": "paper"})
    }
    assert len(hashes) == 4
