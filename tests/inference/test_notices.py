import pytest

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from tests.cases import DOSES
from tests.inference.trials import BOLUS, changed, codes, simulated


def warnings(engine, patients, design=BOLUS):
    return {item.code: item.message for item in engine.fit(design, patients, efficacy=False).warnings}


def with_samples(patient, *samples):
    return changed(patient, concentrations=[*patient.plain()["concentrations"], *samples])


def test_samples_left_out_are_named_and_change_nothing(engine):
    patients = simulated()
    clean = engine.fit(BOLUS, patients, efficacy=False)
    patients[0] = with_samples(patients[0], {"time": -1, "value": 3}, {"time": 0, "below": 0.1})
    patients[1] = with_samples(patients[1], {"time": 48, "value": 0})
    patients[2] = with_samples(patients[2], {"time": 48, "value": 900, "excluded": True})
    patients += [Patient(id="late", dose=30), Patient(id="control", arm="control", phase=2)]
    fit = engine.fit(BOLUS, patients, efficacy=False)
    assert not clean.warnings and fit.doses == clean.doses and fit.diagnostics.samples_used == 36
    found = warnings(engine, patients)
    assert found.keys() == {"pre_dose_samples", "zero_without_limit", "pk_pending"}
    assert "for P0." in found["pre_dose_samples"]
    assert "for P1." in found["zero_without_limit"]
    assert "for late." in found["pk_pending"]


@pytest.mark.parametrize("design", [BOLUS, Design(doses=DOSES)], ids=["unexpectedly", "as expected"])
def test_nothing_quantifiable_gives_a_fit_and_a_warning(engine, design):
    samples = [{"time": time, "below": 0.05} for time in (1, 3, 5, 7, 12, 24)]
    patients = [Patient(id=name, dose=15, dlt=False, concentrations=samples) for name in "ABC"]
    fit = engine.fit(design, patients, efficacy=False)
    assert codes(fit) == {"all_below_limit"}
    assert fit.diagnostics.samples_used == 18


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_units_off_a_thousandfold(engine, factor):
    found = warnings(engine, simulated(exposure=lambda number, dose: factor))
    assert found.keys() == {"far_from_described_drug", "possible_unit_mix_up"}


def test_one_patient_in_other_units_is_named(engine):
    found = warnings(engine, simulated(exposure=lambda number, dose: 1000 if number == 4 else 1))
    assert "of P4 are" in found["possible_unit_mix_up"]


def test_times_in_other_units(engine):
    design = changed(BOLUS, drug={"volume": 20, "half_life": 360})
    assert "possible_unit_mix_up" in warnings(engine, simulated(), design)


def test_an_ordinary_drug_is_far_from_the_one_that_a_bare_design_assumes(engine):
    found = warnings(engine, simulated(), Design(doses=DOSES))
    assert found.keys() == {"far_from_described_drug"}
    assert "without a `drug` assumes 5 L and 0.173 h" in found["far_from_described_drug"]


@pytest.mark.parametrize(("power", "warned"), [(1, False), (1.8, True), (0.3, True)])
def test_exposure_out_of_proportion_to_dose(engine, power, warned):
    patients = simulated(size=15, exposure=lambda number, dose: (dose / 60) ** (power - 1))
    assert ("not_dose_proportional" in warnings(engine, patients)) == warned
