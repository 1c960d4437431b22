import math

import pytest


def test_an_ordinary_data_set(trial):
    result = trial.load(
        "C,ID,TIME,AMT,RATE,ADDL,II,DV,EVID,MDV,CENS,WT\n"
        ".,1,0,15,10,2,24,.,1,1,0,70\n"
        ".,1,1,.,.,.,.,4.2,0,0,0,70\n"
        "C,1,2,.,.,.,.,99,0,0,0,70\n"
        ".,1,3,.,.,.,.,99,0,1,0,70\n"
        ".,1,4,.,.,.,.,99,2,0,0,70\n"
        ".,1,70,.,.,.,.,0.05,0,0,1,70\n"
        ".,2,0,30,0,0,0,0,4,1,0,80\n"
    )
    assert trial.doses("1") == [(0, 15, 1.5), (24, 15, 1.5), (48, 15, 1.5)]
    assert trial.samples("1") == [(1, 4.2), (70, -0.05)]
    assert [patient.dose for patient in trial.patients.values()] == [15, 30]
    assert [skip.rows for skip in result.skipped] == [(4,), (5, 6)]
    assert result.files[0].tables[0].ignored_columns == ("WT",)


def test_spaces_for_separators_and_no_evid(trial):
    trial.load("# ID TIME AMT DV\n  1.  0.  15.0   0\n  1.  2.0\t0  17.3\n  1.  3  0  0\n")
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, None)], [(2, 17.3)])


def test_rates_and_intervals_are_in_the_files_units(trial):
    data = "ID,TIME,AMT,RATE,ADDL,II,DV\n1,0,15000,500,1,720,.\n1,90,.,.,.,.,4200\n"
    trial.load(data, units={"dose": "ug", "time": "min", "concentration": "ng/mL"})
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, 0.5), (12, 15, 0.5)], [(1.5, 4.2)])


def test_a_logarithmic_dv_and_its_limit(trial):
    data = "ID,TIME,AMT,DV,MDV,CENS\n1,0,15,0,1,0\n1,1,0,0,0,0\n1,9,0,-2,0,1\n"
    assert trial.needs(data) == {"log_dv"}
    trial.load(data, log_dv="ln")
    assert trial.samples("1") == [(1, 1), (9, -math.exp(-2))]


def test_a_sample_flagged_blq_is_kept_whatever_its_mdv(trial):
    trial.load("ID,TIME,AMT,DV,MDV,BLQ,LLOQ\n1,0,15,.,1,0,0.1\n1,9,.,.,1,1,0.1\n")
    assert trial.samples("1") == [(9, -0.1)]


@pytest.mark.parametrize("column", ["DVID", "CMT"])
def test_other_measurements_are_not_taken_for_concentrations(trial, column):
    data = f"ID,TIME,AMT,DV,{column}\n1,0,15,.,1\n1,1,.,4,2\n1,2,.,120,3\n"
    assert trial.needs(data) == {"analyte"}
    trial.load(data, analyte=2)
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, None)], [(1, 4)])


def test_a_dose_for_all_does_not_override_an_amount_that_is_a_design_dose(trial):
    data = "ID,TIME,AMT,DV\n1,0,14,.\n2,0,30,.\n2,24,15,.\n"
    assert trial.needs(data) == {"dose"}
    assert "amounts vary" in trial.load(data, dose=15).warnings[0]
    assert [patient.dose for patient in trial.patients.values()] == [15, 30]


@pytest.mark.parametrize(
    ("column", "row", "words"),
    [
        ("SS", "1,24,15,.,1", "steady state"),
        ("RATE", "1,24,15,.,-2", "negative rate"),
        ("ADDL", "1,24,15,.,3", "interval"),
        ("ADDL", "1,24,15,.,1e9", "whole number below"),
        ("EVID", "1,24,15,.,4", "reset"),
        ("EVID", "1,24,.,.,3", "reset"),
        ("EVID", "1,24,15,.,10101", "not known"),
        ("CENS", "1,24,.,9,-1", "below a limit"),
    ],
)
def test_what_cannot_be_expanded_is_refused(trial, column, row, words):
    (fault,) = trial.faults(f"ID,TIME,AMT,DV,{column}\n1,0,15,.,.\n{row}\n")
    assert (fault.row, fault.column) == (3, column)
    assert words in fault.message
