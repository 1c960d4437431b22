"""The warnings `doses_missing` and `poor_pk_fit`, from the real sampler."""

import numpy as np
import pandas as pd
import pytest

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from tests.cases import ROOT
from tests.inference.misfit.scenarios import TWO_VISITS, Scenario
from tests.inference.trials import changed, loaded

DAILY = Scenario(times=TWO_VISITS, days=15, half_life=24, sigma=0.15)


def warnings(engine, design, patients):
    return {item.code: item.message for item in engine.fit(design, patients, efficacy=False).warnings}


def sheet(name):
    """Its patients have no dose on record."""
    rows = pd.read_csv(ROOT / "tests" / "imports" / "faults" / name)
    rows["hour"] = rows.iloc[:, -2] + 24 * (rows.get("Day", 1) - 1)
    return [
        Patient(
            id=patient,
            dose=10,
            concentrations=[
                {"time": time, "value": value} for value, time in own.iloc[:, -2:].to_numpy().tolist()
            ],
        )
        for patient, own in rows.groupby(rows.columns[0])
    ]


def test_day_15_without_its_doses_is_named_and_a_regimen_settles_it(engine):
    design, patients = Scenario("oral", half_life=24).design, sheet("cycle-and-day.csv")
    found = warnings(engine, design, patients)
    assert found.keys() == {"doses_missing"}
    for name in "ABC":
        assert f"{name} (at day 15, 0.97 h; last dose at day 1, 0 h)" in found["doses_missing"]
    assert "`regimen`" in found["doses_missing"]
    assert not warnings(engine, changed(design, regimen={"cycle_days": 21}), patients)


def test_only_the_patient_whose_log_stops_is_named(engine):
    scenario = DAILY.but(days_recorded=7, affected=1)
    found = warnings(engine, scenario.design, scenario.patients(np.random.default_rng(1)))
    assert found.keys() == {"doses_missing"}
    assert "for P0 (at day 15, −0.1 h; last dose at day 7, 0 h). " in found["doses_missing"]


def test_missing_doses_do_not_hide_a_slip_of_units_in_the_other_patients(engine):
    scenario = DAILY.but(days_recorded=1, affected=1, half_life=6)
    design = changed(scenario.design, units={"concentration": "ng/mL"})
    found = warnings(engine, design, scenario.patients(np.random.default_rng(1)))
    assert {"doses_missing", "possible_unit_mix_up"} <= found.keys()


def test_the_warning_is_the_same_in_other_units(engine):
    scenario = DAILY.but(days_recorded=7, size=3)
    patients = scenario.patients(np.random.default_rng(1))
    in_days = [
        changed(
            patient,
            administrations=[changed(item, time=item.time / 24) for item in patient.administrations],
            concentrations=[
                changed(item, time=item.time / 24, value=item.value * 1000) for item in patient.concentrations
            ],
        )
        for patient in patients
    ]
    units = {"time": "d", "concentration": "ng/mL"}
    design = Design(doses=scenario.design.doses, units=units, drug={"volume": 10, "half_life": 1})
    ours, theirs = warnings(engine, scenario.design, patients), warnings(engine, design, in_days)
    assert ours.keys() == theirs.keys() == {"doses_missing"}
    assert ours["doses_missing"].split("The fit")[0] == theirs["doses_missing"].split("The fit")[0]


def test_a_second_compartment(engine):
    found = warnings(engine, Scenario().design, sheet("two-compartments.csv"))
    assert found.keys() == {"poor_pk_fit"} and "second compartment" in found["poor_pk_fit"]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("indomethacin", "second compartment"),
        ("nimotuzumab", "second compartment"),
        ("theophylline", "lag in absorption"),
    ],
)
def test_real_drugs(engine, name, shape):
    found = warnings(engine, *loaded(name))
    assert shape in found["poor_pk_fit"] and "doses_missing" not in found
