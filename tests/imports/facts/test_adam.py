from datetime import datetime

import pytest

from tests.imports.first_patient import FAULTS, draft, drawn

ADPC = """\
STUDYID,USUBJID,ARM,PARAMCD,PARCAT1,ATPT,AFRLT,ARRLT,NFRLT,FRLTU,AVAL,AVALU,PCSTRESC,ALLOQ,DTYPE,DOSEA,DOSEP,DOSEU,ANL01FL,ANL02FL,NCAXFL,AGEU,TRTSDT
S,A,Low,DRUG,PLASMA,Pre-dose,-0.5,-0.5,0,h,0,ng/mL,<BLQ,50,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DOSE,,Dose,0,0,0,h,15,mg,,,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DRUG,PLASMA,1h,1.1,1.1,1,h,4200,ng/mL,4200,50,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DRUG,URINE,0-6h,6,6,6,h,9000,ng/mL,9000,50,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,MET,PLASMA,1h,1.1,1.1,1,h,300,ng/mL,300,50,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DRUG,PLASMA,24h,23.5,23.5,24,h,,ng/mL,<BLQ,50,,15,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DRUG,PLASMA,24h,23.5,23.5,24,h,25,ng/mL,<BLQ,50,HALFLLOQ,15,15,mg,Y,,,YEARS,2026-03-14
S,A,Low,DRUG,PLASMA,Pre-dose,23.5,-0.5,24,h,25,ng/mL,<BLQ,50,COPY/HALFLLOQ,10,15,mg,Y,,,YEARS,2026-03-14
S,A,Low,DOSE,,Dose,24,0,24,h,10,mg,,,,10,15,mg,Y,Y,,YEARS,2026-03-14
S,A,Low,DRUG,PLASMA,1h,25,1,25,h,99000,ng/mL,99000,50,,10,15,mg,Y,Y,Y,YEARS,2026-03-14
S,B,Placebo,DOSE,,Dose,0,0,0,h,0,mg,,,,0,0,mg,Y,Y,,YEARS,2026-03-14
S,B,Placebo,DRUG,PLASMA,1h,1,1,1,h,0,ng/mL,<BLQ,50,,0,0,mg,Y,Y,,YEARS,2026-03-14
"""
ADPPK = """\
USUBJID,RECSEQ,AFRLT,APRLT,EVID,MDV,CMT,AMT,DV,AVAL,DVL,AVALU,BLQFL,BLQFN,ALLOQ,EXCLF,DOSEA,ROUTE,WTBL
A,1,0,0,1,1,1,15,,,,,N,0,,0,15,INTRAVENOUS,70
A,2,1,1,0,0,2,,4200,4200,8.34,ng/mL,N,0,50,0,15,INTRAVENOUS,70
A,3,2,2,0,1,2,,,,,ng/mL,N,0,50,0,15,INTRAVENOUS,70
A,4,24,0,1,1,1,15,,,,,N,0,,0,15,INTRAVENOUS,70
A,5,72,48,0,1,2,,,,,ng/mL,Y,1,50,0,15,INTRAVENOUS,70
"""
HEAD = "USUBJID,ATPTREF,AFRLT,ARRLT,AVAL,DOSEA"


def references(file, **options):
    return sorted(dose[:3] for dose in draft(file, **options).references.values())


def test_adpc_with_dose_records_copies_and_imputed_records(trial):
    assert trial.needs(ADPC) == {"analyte"}
    result = trial.load(ADPC, analyte="DRUG", specimen="PLASMA")
    assert list(trial.patients) == ["A"]
    assert trial.doses("A") == [(0, 15, None), (24, 10, None)]
    assert trial.samples("A") == [(-0.5, -0.05), (1.1, 4.2), (23.5, -0.05), (25, 99)]
    assert [sample.excluded for sample in trial.patients["A"].concentrations] == [False, False, False, True]
    assert (result.files[0].tables[0].format, result.files[0].tables[0].layout) == ("sdtm", "adam")


def test_adppk(trial):
    trial.load(ADPPK)
    assert (trial.doses("A"), trial.samples("A")) == (
        [(0, 15, None), (24, 15, None)],
        [(1, 4.2), (72, -0.05)],
    )


@pytest.mark.parametrize("options", [{}, {"columns": {"time": "AFRLT"}}])
def test_the_unit_of_the_results(new_trial, options):
    trial = new_trial([10])
    trial.load(FAULTS / "adam-unit.csv", **options)
    assert trial.samples("A") == [(1, 0.89), (6, 0.505)]


def test_doses_are_where_samples_are_timed_from(new_trial):
    trial = new_trial([10])
    trial.load(FAULTS / "adam-repeated-doses.csv")
    assert trial.doses("A") == [(0, 10, None), (24, 10, None), (48, 10, None)]


def test_rounding_and_troughs_timed_as_zero_add_no_dose():
    rows = "A,Day 1,-0.3,0,0,15\nA,Day 1,1.01,1,4,15\n"
    rows += "A,Day 2,23.5,0,1,10\nA,Day 2,25.02,1,5,10\nA,Day 2,30,5.99,2,10\n"
    assert references(f"{HEAD}\n{rows}") == [(0, 15, None), (24.02, 10, None)]


def test_each_time_is_in_its_own_unit():
    data = (
        "USUBJID,PARAM,AFRLT,FRLTU,ARRLT,RRLTU,AVAL,DOSEA,DOSEU,ADOSEDUR,DOSEDURU\n"
        "A,Drug (ng/mL),0.25,DAYS,6,HOURS,4200,15000,ug,30,min\n"
        "A,Drug (ng/mL),7.25,DAYS,6,HOURS,4200,15000,ug,30,min\n"
    )
    assert drawn(data, route="infusion") == [(6, {"value": 4.2}), (174, {"value": 4.2})]
    assert references(data, route="infusion") == [(0, 15, 0.5), (168, 15, 0.5)]


def test_a_peak_at_the_time_of_a_later_bolus():
    data = f"{HEAD},ATPT\nA,Day 1,1,1,4,15,1h\nA,Day 2,24,0,1,15,Pre-dose\nA,Day 2,24,0,5,15,Post-dose\n"
    assert [fields.get("post_dose") for _, fields in drawn(data)] == [None, None, True]


def test_dates_give_the_first_dose_and_are_checked_against_afrlt(trial):
    data = f"{HEAD},ADTM,FANLDTM\nA,Day 1,1,1,4,15,14MAR2026:09:00:00,2026-03-14T08:00:00Z\n"
    assert draft(data).stated["first_dose_at"].value == datetime.fromisoformat("2026-03-14T08:00")
    (fault,) = trial.faults(data.replace("14MAR", "15MAR"))
    assert (fault.column, "25 h" in fault.message) == ("AFRLT", True)
    assert "Unclear dates" in trial.load(data.replace("14MAR2026:09:00:00", "46095.375")).warnings[0]


@pytest.mark.parametrize(
    ("rows", "column"),
    [
        ("A,Dose 2,25,1,4,15\nA,Dose 2,36,1,4,15\n", "ARRLT"),
        ("A,Day 1,1,1,4,15\nA,Day 1,6,5,4,15\n", "ARRLT"),
        ("A,Day 1,1,6,4,15\n", "ARRLT"),
        ("A,Day 1,1,1,4,15\nA,Day 1,2,2,4,30\n", "DOSEA"),
        ("A,Day 1,1,1,4,15\nA,Day 1,,2,4,15\n", "AFRLT"),
    ],
)
def test_records_that_disagree_about_a_dose(trial, rows, column):
    assert [fault.column for fault in trial.faults(f"{HEAD}\n{rows}")] == [column]


def test_times_from_several_doses_need_afrlt(trial):
    data = "USUBJID,ATPTREF,ARRLT,AVAL,DOSEA\nA,Day 1,1,4,15\nA,Day 8,2,4,15\n"
    assert "add AFRLT" in trial.faults(data)[0].message
    mapped = f"{HEAD}\nA,Day 1,1,1,4,15\nA,Day 8,170,2,4,15\n"
    assert trial.needs(mapped, columns={"time": "ARRLT"}) == {"columns.time"}


def test_an_analysis_flag_that_tells_samples_apart_is_chosen_or_ignored(trial):
    data = f"{HEAD},ANL01FL\nA,Day 1,1,1,4,15,Y\nA,Day 1,2,2,99,15,\n"
    assert [fault.column for fault in trial.faults(data)] == ["ANL01FL"]
    assert len(drawn(data, ignore=["ANL01FL"])) == 2
    assert drawn(data, where={"ANL01FL": "Y"}) == [(1, {"value": 4})]


def test_an_imputed_value_is_never_a_result():
    data = f"{HEAD},DTYPE,ALLOQ\nA,Day 1,1,1,4,15,,0.1\n"
    data += "A,Day 1,2,2,4,15,LOCF,0.1\nA,Day 1,9,9,0.05,15,HALFLLOQ,0.1\n"
    assert drawn(data) == [(1, {"value": 4}), (9, {"below": 0.1})]


def test_a_lone_dose_keeps_the_amount_that_was_given(trial):
    trial.load(f"{HEAD},DOSEP\nA,Day 1,1,1,4,7.5,15\n")
    assert (trial.patients["A"].dose, [dose[:2] for dose in trial.doses("A")]) == (15, [(0, 7.5)])


def test_under_a_regimen_the_doses_between_the_profiles_are_assumed(new_trial):
    trial, data = new_trial(regimen={"cycle_days": 21}), f"{HEAD}\nA,Day 1,1,1,4,15\nA,Day 15,338.5,1,4,"
    assert [(fault.row, fault.column) for fault in trial.faults(data + "10\n")] == [(3, "DOSEA")]
    trial.load(data + "15\n")
    assert [(s.time, s.since_dose) for s in trial.patients["A"].concentrations][1] == (338.5, 1)
    assert (trial.patients["A"].dose, trial.patients["A"].administrations) == (15, ())


def test_daily_dosing_needs_the_doses_between_the_profiles(trial):
    data = f"{HEAD},DOSEFRQ\nA,Day 1,1,1,4,15,QD\nA,Day 3,49,1,4,15,QD\n"
    assert [fault.column for fault in trial.faults(data)] == ["DOSEFRQ"]
    result = trial.load(data, "Patient,Time,Amount\nA,0,15\nA,24,15\nA,48,15\n")
    assert (result.added.administrations, result.warnings) == (3, ())


@pytest.mark.parametrize(("names", "cells"), [("AVAL,DV", "4,1.386294"), ("AVAL,DV,DVL", "4,4,1.386294")])
def test_logarithms_are_never_taken_from_aval(names, cells):
    ((_, fields),) = drawn(f"USUBJID,AFRLT,DOSEA,{names}\nA,1,15,{cells}\n", log_dv="ln")
    assert fields == {"value": pytest.approx(4)}
