"""The one form in which a record is hashed.

A field that is at its default is left out, so adding a field never changes the hash of an old record. The
exceptions are the fields that release 1.0.0 had, which it hashed whatever their value. It follows that a
released field's default must never change.
"""

import hashlib
import json
from collections.abc import Collection
from functools import cache
from typing import Any

from pydantic import BaseModel

# By model, release 1.0.0's fields that have a default. Nothing is ever added to this table.
_ALWAYS_HASHED = {
    "Design": "method reference_dose units drug priors escalation graduation randomization selection",
    "Units": "dose time concentration",
    "Drug": "route ed50 absorption_half_life",
    "Priors": "volume_shape volume_rate elimination_shape elimination_rate sigma absorption_mean "
    "absorption_spread toxicity_intercept toxicity_slope emax ed50 phi doop_ed50 doop_hill",
    "Choice": "weights",
    "Escalation": "target start_dose cohort_size max_patients overdose_limit overdose_cutoff coherent "
    "max_increase",
    "Graduation": "toxicity_limit toxicity_cutoff efficacy_floor efficacy_cutoff",
    "Randomization": "control cohort_size max_patients arm_cap borrow_phase_one utilities power floor "
    "control_share drop_cutoff",
    "Utilities": "both neither",
    "Selection": "toxicity_cutoff efficacy_cutoff",
    "PatientData": "dose arm cohort dlt response evaluable administrations concentrations",
    "Patient": "dose arm cohort dlt response evaluable administrations concentrations phase "
    "recommended_dose deviation",
    "Administration": "duration excluded",
    "Sample": "value below excluded",
    "Inputs": "phase_two_doses closures held",
    "Reason": "value threshold",
    "Diagnostics": "draws r_hat divergences effective_draws monte_carlo_error samples_used seed",
    "DoseSummary": "auc efficacy prob_effective assessed responses",
    "PkSummary": "patients",
    "PatientPk": "absorption_rate",
    "Study": "phases methods trials seed crm check_arms",
    "Scenario": "efficacy control correlation pk",
    "TruePk": "volume elimination sigma times model",
    "Crm": "skeleton prior_sd",
}
_NESTED = (dict, list)


@cache
def left_out_at(model: type[BaseModel]) -> dict[str, Any]:
    """The fields that the canonical form leaves out, each with the value at which it does."""
    always = _ALWAYS_HASHED.get(model.__name__, "").split()
    return {
        name: field.get_default(call_default_factory=True)
        for name, field in model.model_fields.items()
        if not field.is_required() and name not in always
    }


def _prune(value: Any, data: Any) -> None:
    """Take the defaults out of `data`, which is `value` as JSON-ready data."""
    if isinstance(value, BaseModel):
        for name, default in left_out_at(type(value)).items():
            if name in data and getattr(value, name) == default:
                del data[name]
        for name, part in data.items():
            if type(part) in _NESTED and part:
                _prune(getattr(value, name), part)
    elif isinstance(value, dict):
        _prune(list(value.values()), data.values())
    elif isinstance(value, tuple | list):
        for inner, part in zip(value, data, strict=True):
            if type(part) in _NESTED:
                _prune(inner, part)


def canonical(record: BaseModel, without: Collection[str] = ()) -> dict[str, Any]:
    """The record as JSON-ready data, to be hashed. `without` names fields that are no part of it."""
    data = record.model_dump(mode="json", exclude=set(without))
    _prune(record, data)
    return data


def digest(data: object) -> str:
    """SHA-256 of JSON with sorted keys, no spaces and ASCII escapes. Any record in `data` is canonical."""
    text = json.dumps(data, sort_keys=True, separators=(",", ":"), allow_nan=False, default=canonical)
    return hashlib.sha256(text.encode()).hexdigest()
