import math

import pytest

from tests.imports.first_patient import FAULTS, drawn, given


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
        ("CENS", "1,24,.,9,2", "below a limit"),
    ],
)
def test_what_cannot_be_expanded_is_refused(trial, column, row, words):
    (fault,) = trial.faults(f"ID,TIME,AMT,DV,{column}\n1,0,15,.,.\n{row}\n")
    assert (fault.row, fault.column) == (3, column)
    assert words in fault.message


def dated(header, *stamps):
    """A dose and then samples, each at a "date,time"."""
    rows = (f"1,{stamp},{'.,4' if at else '15,.'}\n" for at, stamp in enumerate(stamps))
    return f"ID,{header},TIME,AMT,DV\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("DATE", "1,8", "2,10"),
        ("DATE", "-1,8:00", "0,10:00"),
        ("DATE", "2026-03-14,8.5", "2026-03-15,10.5"),
        ("DATE", "20260314,8", "20260315,10"),
        ("DATE", "12-31-99,22", "1-1-00,24"),
        ("DATE", "03/04/2026,8", "03/05/2026,10:00"),
        ("DATE", "14/03/2026,8", "15/03/2026,10"),
        ("DATE=DROP", "1,8", "2,10"),
        ("DAT1", "03/04/2026,8", "04/04/2026,10"),
        ("DAT2", "26-03-04,8", "26-03-05,10"),
        ("DAT3", "2026-03-04,8", "2026-04-04,10"),
        ("DATE", "2026-03-14,0", "2026-03-15,26"),
        ("Sample date", "2026-03-14,0", "2026-03-15,26"),
        ("DATE", "2026-03-14,0", "2026-03-15,2"),
    ],
)
def test_time_beside_a_date(trial, header, first, second):
    trial.load(dated(header, first, second))
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, None)], [(26, 4)])


@pytest.mark.parametrize(
    ("stamps", "option", "words"),
    [
        (("2026-03-14,0", "2026-03-15,23"), "ignore", "could be a time of day"),
        (("2026-03-14,0", "2026-03-28,26"), "ignore", "disagree"),
        (("03/04/2026,8", "04/04/2026,10"), "date_order", "ambiguous"),
        (("1,8", ".,10"), "", "no date"),
        (("3-14,8", "3-15,10"), "", "not a whole, real date"),
    ],
)
def test_a_date_that_leaves_the_time_in_doubt(trial, stamps, option, words):
    assert option in trial.needs(dated("DATE", *stamps))
    assert words in trial.faults(dated("DATE", *stamps))[0].message


def test_day_numbers_count_from_a_dose_in_the_file(trial):
    assert "first dose" in trial.faults("ID,DATE,TIME,DV,DOSE\n1,15,9:00,4,15\n")[0].message


@pytest.mark.parametrize(
    "data",
    [
        "ID,TIME,DOSE,DV\n1,0,15,.\n1,1,.,4\n1,24,10,.\n",
        "ID,TIME,DOSE,DV,MDV\n1,0,15,0,1\n1,1,0,4,0\n1,24,10,0,1\n",
        "ID,TIME,DOSE,DV,EVID\n1,0,15,.,1\n1,1,15,4,0\n1,24,10,.,1\n",
    ],
)
def test_dose_is_the_amount_where_there_is_no_amt(trial, data):
    trial.load(data)
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, None), (24, 10, None)], [(1, 4)])


def test_a_dose_on_every_row_is_the_level_and_on_some_samples_is_unclear(trial):
    assert trial.needs("ID,TIME,DOSE,DV\n1,0,15,1\n1,1,.,4\n1,24,15,2\n") == {"columns.amount"}
    trial.load("ID,TIME,DOSE,DV\n1,1,15,4\n1,2,15,.\n")
    assert (trial.doses("1"), trial.samples("1")) == ([(0, 15, None)], [(1, 4)])


@pytest.mark.parametrize(
    ("route", "rate", "tad", "peak"),
    [
        ("bolus", 0, ".", True),
        ("bolus", 0, 0, True),
        ("bolus", 0, 24, False),
        ("oral", 0, 0, False),
        ("infusion", 5, 0, False),
    ],
)
def test_records_at_one_time_hold_in_file_order(route, rate, tad, peak):
    data = f"ID,TIME,AMT,RATE,DV,TAD\n1,0,15,{rate},.,0\n1,0,.,.,1,0\n"
    data += f"1,24,.,.,2,.\n1,24,15,{rate},.,0\n1,24,.,.,3,{tad}\n"
    assert [fields.get("post_dose", False) for _, fields in drawn(data, route=route)] == [False, False, peak]


def test_a_bolus_with_an_infusion():
    assert given(FAULTS / "nonmem-bolus-and-infusion.csv", route="infusion") == [(0, 2, 0), (0, 8, 8)]


def test_commented_rows_enrol_nobody(trial):
    data = "ID,TIME,AMT,DV\n1,0,15,.\n1,1,.,4\nC1,2,.,99\nC redrawn,,,\n#1,3,.,99\n"
    assert trial.load(data).skipped[0].rows == (4, 5, 6)
    assert (list(trial.patients), trial.samples("1")) == (["1"], [(1, 4)])
    assert trial.needs(data + "C7,0,15,.\n") == {"columns.patient"}
    trial.load("ROW,ID,TIME,AMT,DV\n1,2,0,15,.\nC2,2,1,.,99\n3,2,2,.,4\n")
    assert trial.samples("2") == [(2, 4)]


@pytest.mark.parametrize(
    "rows",
    [
        "1,0,15,.,A\n1,1,.,4,A\n2,0,15,.,A\n1,0,30,.,A\n",
        "1,0,15,.,A\n1,1,.,4,A\n1,0,15,.,A\n1,2,.,3,A\n",
        "1,0,15,.,A\n2,0,15,.,A\n1,48,15,.,B\n",
        "1,1,.,4,A\n1,6,.,2,A\n2,1,.,4,A\n1,1.1,.,3,A\n1,5.9,.,1,A\n",
    ],
)
def test_an_id_that_starts_again_is_another_person(trial, rows):
    faults = trial.faults("ID,TIME,AMT,DV,STUDY\n" + rows, dose=15)
    assert [fault.column for fault in faults if "another person" in fault.message] == ["ID"]


def test_doses_listed_before_samples_and_a_batch_appended_are_one_person(trial):
    trial.load(
        "ID,TIME,AMT,DV\n1,0,15,.\n1,24,15,.\n2,0,15,.\n1,1,.,4\n1,2,.,3\n2,1,.,4\n1,25,.,5\n1,26,.,4\n"
    )
    assert [time for time, _ in trial.samples("1")] == [1, 2, 25, 26]


@pytest.mark.parametrize("options", [{}, {"log_dv": "ln"}])
@pytest.mark.parametrize("linear", ["DV", "LIDV"])
def test_a_result_beside_its_logarithm(trial, linear, options):
    trial.load(f"ID,TIME,AMT,{linear},LNDV\n1,0,15,.,.\n1,1,.,4,1.386294\n", **options)
    assert trial.samples("1") == [(1, pytest.approx(4))]


def test_a_logarithm_under_the_header_dv_is_given_away_by_its_neighbour(trial):
    assert trial.needs("ID,TIME,AMT,DV,LIDV\n1,0,15,.,.\n1,1,.,1.386,4\n") == {"columns.concentration"}


def test_censoring_from_below_and_from_above(trial):
    data = (
        "ID,TIME,AMT,DV,MDV,CENS,LLOQ\n1,0,15,.,1,0,.\n1,1,.,9,0,-1,.\n1,48,.,0.05,1,1,.\n1,72,.,0,1,1,0.1\n"
    )
    assert "above the assay's range" in trial.load(data).warnings[0]
    assert trial.samples("1") == [(48, -0.05), (72, -0.1)]


@pytest.mark.parametrize("row", ["1,.,15,.", "1,,.,4"])
def test_a_blank_time_is_blamed_on_time(trial, row):
    (fault,) = trial.faults(f"ID,TIME,AMT,DV\n1,0,15,.\n{row}\n")
    assert (fault.row, fault.column) == (3, "TIME")


def test_tad_is_checked_against_time(trial):
    data = "ID,TIME,TAD,AMT,DV\n1,0,0,15,.\n1,1,1,.,4\n1,23.5,0,.,1\n1,24,0,15,.\n1,25.1,1,.,5\n"
    (fault,) = trial.faults(data + "1,49,1,.,5\n")
    assert (fault.row, fault.column, "25 h by TIME" in fault.message) == (7, "TAD", True)
    assert trial.load(data).added.samples == 3
    assert trial.load(data + "1,49,1,.,5\n", ignore=["TAD"]).added.samples == 1


def test_observations_need_a_column_of_results(trial):
    assert trial.needs("ID,TIME,AMT,XY1,EVID\n1,0,15,.,1\n1,1,.,4,0\n") == {"columns.concentration"}
    trial.load(FAULTS / "unknown-result-column.csv", dose=15)
    assert trial.samples("1") == [(1, 0.9), (6, 0.5)]


def test_a_dose_of_a_later_day_is_not_stored_on_the_first(trial):
    assert trial.needs("ID,DAY,TIME,AMT,DV\n1,1,0,15,.\n1,1,1,.,4\n1,15,2,15,.\n") == {"occasions"}


def test_a_row_of_totals_says_nothing_about_the_columns(trial):
    trial.load("ID,TIME,AMT,DV,CMT\n1,0,15,.,1\n1,1,.,4,2\nTotal,1,.,4,3\n")
    assert trial.samples("1") == [(1, 4)]
