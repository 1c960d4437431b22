"""The option column_units: a unit for each column whose header states none."""

import pytest

SHEET = "Patient,Dose,Infusion duration,Time,Conc\nA,15000,30,2,4000\n"


def test_each_column_has_a_unit_of_its_own(trial):
    trial.load(SHEET, column_units={"dose": "ug", "Infusion duration": "min", "Conc": "ng/mL"})
    assert (trial.doses("A"), trial.samples("A")) == ([(0, 15, 0.5)], [(2, 4)])


def test_a_nonmem_data_set_and_a_reported_exposure_take_them_too(trial):
    trial.load("ID,TIME,AMT,DV\nA,0,15,.\nA,30,.,4000\n", column_units={"TIME": "min", "DV": "ng/mL"})
    trial.load("Patient,AUC\nA,9000\n", column_units={"AUC": "h·ng/mL"})
    assert (trial.samples("A"), trial.patients["A"].exposure) == ([(0.5, 4)], 9)


@pytest.mark.parametrize(
    ("header", "units", "other"),
    [
        ("Conc (mg/L)", {"Conc (mg/L)": "ng/mL"}, {}),
        ("Conc", {"Conc": "min"}, {}),
        ("Conc", {"Conc": "ng/mL"}, {"units": {"concentration": "mg/L"}}),
        ("Conc", {"Patient": "mg"}, {}),
        ("Conc", {"Cnoc": "ng/mL"}, {}),
        ("Conc", {"Infusion duration": "mg"}, {}),
        ("Conc", {"Infusion duration": "mg"}, {"units": {"time": "h"}}),
    ],
)
def test_one_that_contradicts_the_file_or_fits_no_column_is_refused(trial, header, units, other):
    sheet = SHEET.replace("Conc", header).replace("15000", "15")
    needed = trial.needs(sheet, column_units=units, **other)
    assert needed and needed <= {"column_units", "units.concentration", "units.time"}
