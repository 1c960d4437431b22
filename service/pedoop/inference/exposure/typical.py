"""The exposure that a design expects of its drug, before any patient."""

from math import inf, log

import numpy as np

from pedoop.design.estimates import PatientPk
from pedoop.design.patients.dosing import planned_times
from pedoop.design.patients.patient import Administration, PatientFacts
from pedoop.design.trial import Design, Drug
from pedoop.inference.curves import log_concentration

_HALF_LIVES = 30
"""After so many, none of a dose is left."""
_WITHIN_A_STRETCH = np.geomspace(1e-7, 1, 400)


def typical_exposure(design: Design, drug: Drug) -> float:
    """Per unit of dose, of a patient who has the drug's stated PK and follows the regimen."""
    (start, end), absorption = design.window, drug.absorption_half_life
    duration = design.regimen.duration if design.regimen else None
    if end == inf:
        end = start + _HALF_LIVES * max(drug.half_life, absorption or 0)
    doses = planned_times(design, end)
    given = tuple(Administration(time=time, amount=1, duration=duration) for time in doses)
    pk = PatientPk(
        patient="typical",
        volume=drug.volume * design.units.litre(),
        elimination_rate=log(2) / drug.half_life,
        absorption_rate=log(2) / absorption if absorption else None,
    )
    # The curve is smooth but where a dose begins or an infusion ends.
    turns = np.unique(np.clip([start, end, *doses, *np.add(doses, duration or 0)], start, end))
    times = (turns[:-1, None] + np.diff(turns)[:, None] * _WITHIN_A_STRETCH).ravel()
    patient = PatientFacts.model_construct(id="typical", dose=1, administrations=given)
    curve = np.exp(log_concentration(patient, pk, times))
    return float(np.trapezoid(curve, times) if design.exposure.metric == "auc" else curve.max())
