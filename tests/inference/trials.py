"""Trials to fit, and the concentration curve written out term by term, as the method states it."""

import numpy as np
import pandas as pd

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from tests.cases import DOSES, case

BOLUS = Design(doses=DOSES, drug={"volume": 20, "half_life": 6})
ORAL = Design(doses=DOSES, drug={"route": "oral", "volume": 20, "half_life": 6, "absorption_half_life": 0.5})


def oral(half_life, absorption, volume=20, **settings):
    drug = {"route": "oral", "volume": volume, "half_life": half_life, "absorption_half_life": absorption}
    return Design(doses=DOSES, drug=drug, **settings)


def ascending_doses(path, volume, half_life):
    """The design and the treated patients of xgxr's multiple ascending dose trial."""
    rows, patients = pd.read_csv(path).query("DOSE > 0"), []
    for name, own in rows.groupby("ID"):
        given = [{"time": row.TIME, "amount": row.AMT} for row in own.query("EVID == 1").itertuples()]
        samples = [
            {"time": row.TIME, "below" if row.CENS else "value": row.LIDV}
            for row in own.query("CMT == 2").dropna(subset="LIDV").itertuples()
        ]
        dose = given[0]["amount"]
        patients.append(Patient(id=str(name), dose=dose, administrations=given, concentrations=samples))
    drug = {"route": "oral", "volume": volume, "half_life": half_life, "absorption_half_life": 0.5}
    return Design(doses=(100, 200, 400, 800, 1600), units={"concentration": "ng/mL"}, drug=drug), patients


def loaded(name):
    given = case(name)
    return Design(**given["design"]), [Patient(**patient) for patient in given["patients"]]


def concentration(given, time, volume, k, ka=None):
    total = 0
    for item in given:
        since, span = time - item.time, item.duration
        if since <= 0:
            continue
        if ka is not None:
            total += item.amount * ka / (ka - k) * (np.exp(-k * since) - np.exp(-ka * since))
        elif span:
            total += (
                item.amount
                / (span * k)
                * (1 - np.exp(-k * min(since, span)))
                * np.exp(-k * max(since - span, 0))
            )
        else:
            total += item.amount * np.exp(-k * since)
    return total / volume


def simulated(
    design=BOLUS,
    size=6,
    times=(0.5, 1, 2, 4, 8, 24),
    *,
    sd=0.15,
    limit=0,
    doses=((0, None),),
    exposure=None,
    half_lives=(6, 0.5),
    spreads=0.25,
):
    """Cohorts of three on the drug of BOLUS and ORAL, or on one with other `half_lives`.

    Those are of elimination, then absorption. `spreads` are of log V, log k and log ka.
    `exposure(number, dose)` scales a profile.
    """
    rng, patients = np.random.default_rng(1), []
    for number in range(size):
        dose = design.doses[min(number // 3, len(design.doses) - 1)]
        given = [{"time": time, "amount": dose, "duration": duration} for time, duration in doses]
        patient = Patient(id=f"P{number}", dose=dose, dlt=number == 4, administrations=given)
        volume, k, ka = rng.lognormal(np.log([20, *np.log(2) / half_lives]), spreads)
        curve = [
            concentration(patient.given(), t, volume, k, ka if design.route == "oral" else None)
            for t in times
        ]
        values = rng.lognormal(np.log(curve), sd) * (exposure(number, dose) if exposure else 1)
        samples = [
            {"time": time, "value": value} if value >= limit else {"time": time, "below": limit}
            for time, value in zip(times, values.tolist(), strict=True)
        ]
        patients.append(changed(patient, concentrations=samples))
    return patients


def changed(record, **fields):
    return type(record).model_validate(record.plain() | fields)


def codes(fit):
    return {warning.code for warning in fit.warnings}
