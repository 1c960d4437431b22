import pytest

from pedoop.common.errors import Conflict, Invalid

HEAD = "Patient,Dose,Time,Concentration\n"
SAMPLES = HEAD + "B,15,1,4.2\nB,15,24,<0.05\n007,15,1,3.9\nA,30,0.5,9\n"


def test_a_sheet_of_samples_enrols_in_file_order(trial):
    result = trial.load(SAMPLES)
    assert [(p.id, p.dose, p.cohort) for p in trial.patients.values()] == [
        ("B", 15, 1),
        ("007", 15, 1),
        ("A", 30, 2),
    ]
    assert trial.samples("B") == [(1, 4.2), (24, -0.05)]
    assert (result.added.patients, result.added.samples) == (3, 4)


def test_the_same_file_twice_changes_nothing(trial):
    trial.load(SAMPLES)
    before = trial.patients, trial.audit_rows
    result = trial.load(SAMPLES)
    assert (trial.patients, trial.audit_rows) == before
    assert (result.changes, result.unchanged.patients, result.unchanged.samples) == ((), 3, 4)


def test_a_dry_run_shows_what_the_import_then_does(trial):
    audit_rows = trial.audit_rows
    preview = trial.load(SAMPLES + "A,30,2,\n", dry_run=True)
    assert (trial.patients, trial.audit_rows) == ({}, audit_rows)
    assert [(skip.rows, skip.reason) for skip in preview.skipped] == [((6,), "The sample has no result yet")]
    assert trial.load(SAMPLES + "A,30,2,\n") == preview.model_copy(update={"dry_run": False})


def test_outcomes_in_the_usual_spellings_and_a_blank_erases_nothing(trial):
    trial.load("Subject ID,Dose (mg),DLT (Y/N),Response\nA,15,Y,0\nB,15,no,PR\nC,15,,TRUE\nD,30,1,SD\n")
    trial.load("Patient,DLT,Response\nA,,\nC,N,\nD,NA,pending\n")
    outcomes = [(p.dlt, p.response) for p in trial.patients.values()]
    assert outcomes == [(True, False), (False, True), (False, True), (True, False)]


def test_a_conflict_needs_a_reason_and_is_previewed_without_one(trial):
    trial.load(SAMPLES, "Patient,DLT\nB,no\n")
    corrected = "Patient,Time,Conc,DLT\nB,1,5,yes\nB,2,3,\n"
    faults = trial.faults(corrected, refusal=Conflict)
    assert {(fault.row, fault.column) for fault in faults} == {(2, "Conc"), (2, "DLT")}
    assert all("needs a reason" in fault.message for fault in faults)
    preview = trial.load(corrected, dry_run=True)
    assert preview.reason_needed
    assert [(c.action, c.old, c.new) for c in preview.changes] == [
        ("change", "no", "yes"),
        ("change", "4.2 at time 1", "5 at time 1"),
        ("add", None, "3 at time 2"),
    ]
    trial.load(corrected, reason="Re-assayed")
    assert trial.samples("B") == [(1, 5), (2, 3), (24, -0.05)]
    assert trial.patients["B"].dlt is True


def test_a_weekly_export_undoes_neither_an_exclusion_nor_a_duration(trial):
    trial.load("Patient,Dose,Infusion duration,Time,Conc,Excluded\nA,15,2,1,4,yes\n")
    assert trial.load("Patient,Time,Conc\nA,1,4\n", "Patient,Time,Amount\nA,0,15\n").changes == ()
    assert trial.patients["A"].concentrations[0].excluded
    assert trial.doses("A") == [(0, 15, 2)]


def test_a_time_that_moved_is_warned_of(trial):
    trial.load(HEAD + "A,15,1,4\nA,15,2,3\n")
    assert trial.load(HEAD + "A,15,8,1\n").warnings == ()
    assert "exclude" in trial.load(HEAD + "A,15,1,4\nA,15,2.1,3\nA,15,8,1\n").warnings[0]


def test_every_fault_is_listed_by_file_row_and_column(trial):
    first = HEAD + "A,15,1,4\nB,16,1,4\nC,15,soon,-4\n,15,1,4\nA,15,1,5\nE,15,1,4,2\nF,15,1,inf\n"
    faults = trial.faults(first, "Patient,DLT\nA,maybe\nZ,no\n", refusal=Invalid)
    assert [(fault.file, fault.row, fault.column) for fault in faults] == [
        ("file1", 3, "Dose"),
        ("file1", 4, "Concentration"),
        ("file1", 4, "Time"),
        ("file1", 5, "Patient"),
        ("file1", 6, "Concentration"),
        ("file1", 7, None),
        ("file1", 8, "Concentration"),
        ("file2", 2, "DLT"),
        ("file2", 3, "Patient"),
    ]


@pytest.mark.parametrize(
    "sheet",
    [
        "Patient,Dose (ug),Time (min),Conc (ng/mL)\nA,15000,90,4200\n",
        "patient,dose_mcg,time_days,conc_ug_ml\nA,15000,0.0625,4.2\n",
        "Patient,Dose [g],Time in minutes,Conc µg/L\nA,0.015,90,4200\n",
        "Patient,Dose,Time,Conc,Unit\nA,15,1.5,4200,NG/ML\n",
        "Patient,Dose,Unit,Time,Unit,Conc,Unit\nA,15000,µg,90,min,4200,ng/mL\n",
        "Patient,Dose,Time,Conc\n,(ug),(min),(ng/mL)\nA,15000,90,4200\n",
        "Patient,Dose,Time,Conc\nA,15 mg,90 min,4200 ng/mL\n",
    ],
)
def test_units_are_converted_wherever_they_are_written(trial, sheet):
    trial.load(sheet)
    assert (trial.patients["A"].dose, trial.samples("A")) == (15, [(1.5, 4.2)])


def test_a_limit_is_converted_with_its_column(trial):
    trial.load(
        "Patient,Dose,Time,Conc (ng/mL),LLOQ\nA,15,1,<50,\nA,15,2,BLQ,20\nA,15,3,0,20\nA,15,4,bql,\n", lloq=10
    )
    assert trial.samples("A") == [(1, -0.05), (2, -0.02), (3, -0.02), (4, -0.01)]


def test_doses_per_body_size_need_the_size(new_trial):
    sheet = "Patient,Weight,Dose (mg)\nA,70,140\n"
    trial = new_trial([2, 4], units={"dose": "mg/kg"})
    assert "columns.weight" in trial.faults(sheet)[0].message
    trial.load(sheet, columns={"weight": "Weight"})
    assert trial.patients["A"].dose == 2


@pytest.mark.parametrize(
    ("sheet", "option", "settled", "samples"),
    [
        (HEAD + 'A,15,0.5,"1,234"\n', "decimal", {"decimal": "."}, [(0.5, 1234)]),
        (HEAD + 'A,15,1,"1,234"\n', "decimal", {"decimal": ","}, [(1, 1.234)]),
        ("Patient;Dose;Time;Conc\nA;15;0,5;1.234\n", "decimal", {"decimal": ","}, [(0.5, 1234)]),
        (HEAD + "A,15,1,BLQ\n", "lloq", {"lloq": 0.1}, [(1, -0.1)]),
        (HEAD + "A,15,1,-1\n", "log_dv", {"log_dv": "log10"}, [(1, 0.1)]),
        (HEAD + "A,15,1:30,4\n", "units.time", {"units": {"time": "hh:mm"}}, [(1.5, 4)]),
        (HEAD + "A,14.2,1,4\n", "dose", {"dose": "nearest"}, [(1, 4)]),
        ("Patient,Time,Conc\nA,1,4\n", "dose", {"dose": {"A": 15}}, [(1, 4)]),
        ("Nr,Dose,Time,Conc\nA,15,1,4\n", "columns.patient", {"columns": {"patient": "nr"}}, [(1, 4)]),
        ("Patient,Dose,Zeit,Conc\nA,15,1,4\n", "columns.time", {"columns": {"time": "Zeit"}}, [(1, 4)]),
        (
            "Patient,Dose,Time,XY-1\nA,15,0,0\nA,15,1,4\n",
            "columns.concentration",
            {"columns": {"concentration": "XY-1"}},
            [(0, 0), (1, 4)],
        ),
        ("Patient,Dose,Time\nA,15,1\nA,15,4\n", "columns.concentration", {"columns": {"dose": "Dose"}}, []),
        ("Patient,Dose,DLT\nA,15,2\n", "values.dlt", {"values": {"dlt": {"2": "no"}}}, []),
        ("Patient,Dose,Duration\nA,15,90\n", "columns.duration", {"ignore": ["Duration"]}, []),
        ("Patient,Dose,DLT (1=no 2=yes)\nA,15,1\n", "values.dlt", {"values": {"dlt": {"1": "no"}}}, []),
        ("Patient,Dose,Cycle,Time,Conc\nA,15,2,1,4\n", "occasions", {"occasions": {"2": 504}}, [(505, 4)]),
        ("Patient,Dose,Day,Time,Conc\nA,15,8,30,4\n", "occasions", {"occasions": {"8": 168}}, [(198, 4)]),
        (
            "Patient,Dose,Visit,Time,Conc\nA,15,Week 1,1,4\nA,15,Week 2,0,2\n",
            "occasions",
            {"occasions": {"week 1": 0, "week 2": 168}},
            [(1, 4), (168, 2)],
        ),
        ("Patient,Dose level,Time,Conc\nA,1,1,4\n", "values.dose", {"values": {"dose": {"1": 15}}}, [(1, 4)]),
        ("Patient,Dose,Time,Conc,Cp\nA,15,1,4,5\n", "columns.concentration", {"ignore": ["Cp"]}, [(1, 4)]),
        (
            "Patient,Amount,Time,Conc\nA,15,1,4\nA,15,2,3\n",
            "columns.dose",
            {"columns": {"dose": "Amount"}},
            [(1, 4), (2, 3)],
        ),
        ("Patient,Dose,Time,Conc,Analyte\nA,15,1,4,X\nA,15,2,9,M1\n", "analyte", {"analyte": "x"}, [(1, 4)]),
        (
            "Patient,Dose,Time,Conc (ppm)\nA,15,1,4\n",
            "units.concentration",
            {"units": {"concentration": "mg/L"}},
            [(1, 4)],
        ),
        (
            "Patient,Dose,Cycle,Time,Conc\nA,15,1,1,4\nA,15,1,4,2\nA,15,2,1.1,5\n",
            "occasions",
            {"occasions": {"1": 0, "2": 504}},
            [(1, 4), (4, 2), (505.1, 5)],
        ),
        (
            "Patient,Dose,Dose date,Sample date,Conc\nA,15,03/04/2026 08:00,04/04/2026 08:00,4\n",
            "date_order",
            {"date_order": "dmy"},
            [(24, 4)],
        ),
        (
            "Patient,Dose,Dose date,Sample date,Conc\nA,15,2026-04-03,2026-04-03 10:00,4\n",
            "dose_time",
            {"dose_time": "08:00"},
            [(2, 4)],
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(trial, sheet, option, settled, samples):
    assert trial.needs(sheet) == {option}
    trial.load(sheet, **settled)
    assert (trial.patients["A"].dose, trial.samples("A")) == (15, samples)


@pytest.mark.parametrize(
    ("sheet", "options", "words"),
    [
        ("Patient,Dose,Time,Conc (nmol/L)\nA,15,1,4\n", {}, "cannot be converted"),
        ("Patient,Dose,Time,Conc (ng/mL)\nA,15,1,4\n", {"units": {"concentration": "mg/L"}}, "differ"),
        ("Patient,Dose,Time,Conc,Unit\nA,15,1,4,ng/mL\nA,15,2,4,\n", {}, "no unit"),
        ("Patient,Dose,Time,Conc,Unit\nA,15,1,4,ppm\n", {}, "not a unit"),
        (HEAD + "A,15,1,>500\n", {}, "above the assay"),
        (HEAD + "A,15,1,NaN\n", {}, "not a number"),
        (HEAD + "A,15,1,1e999\n", {}, "finite"),
        (HEAD + "A,15,1,10³\n", {}, "not a number"),
        (HEAD + "A,15,1,<0\n", {}, "greater than 0"),
        (HEAD + "A,15,,4\n", {}, "no time"),
        (HEAD + "A,15,1,4\nA,30,2,4\n", {}, "differs"),
        (HEAD + "A/1,15,1,4\n", {}, "cannot be a patient's id"),
        (HEAD + 'A,15,1,"4\nB,15,1,4\n', {}, "quotation marks"),
        (HEAD + "A,15,1,4\n", {"columns": {"dlt": "Toxic"}}, "No file has the column"),
        (HEAD + "A,15,0,0\nA,,1,4\nA,15,24,1\n", {}, "columns.amount"),
        (HEAD + "".join(f"A,15,{t},4\n" for t in range(501)), {}, "at most 500"),
        ("Patient,Dose,Date,Time,Conc\nA,15,2026-03-14,09:00,4\n", {}, "first dose"),
        (
            "Patient,Dose,Dose date,Time,Conc\nA,15,2026-03-14 08:00,1,4\nA,15,2026-03-21 08:00,2,4\n",
            {},
            "could count from",
        ),
        (HEAD + "A,15,1,4\nA,15,2", {}, "ends in the middle"),
        ("Patient,Time,Amount,Excluded\nA,0,15,no\nA,24,15,yes\n", {}, "Only a sample"),
        ("Patient,Height\nA,170\n", {}, "No column of doses"),
        ("", {}, "empty"),
    ],
)
def test_bad_input_names_its_cause(trial, sheet, options, words):
    assert words in trial.faults(sheet, **options)[0].message


def test_an_amount_that_is_no_design_dose_is_kept_as_given(trial):
    trial.load(HEAD + "A,14.2,1,4\nB,30,1,4\n", dose=15)
    assert [(p.dose, trial.doses(p.id)) for p in trial.patients.values()] == [
        (15, [(0, 14.2, None)]),
        (30, [(0, 30, None)]),
    ]
    assert trial.load(HEAD + "A,14.2,1,4\n").changes == ()


def test_doses_on_rows_of_their_own_are_administrations(trial):
    trial.load(HEAD + "A,15,0,\nA,,1,4\nA,15,24,\nA,,25,5\n", "Patient,Time,Dose\nB,0,30\nB,12,30\n")
    assert trial.doses("A") == [(0, 15, None), (24, 15, None)]
    assert trial.doses("B") == [(0, 30, None), (12, 30, None)]


def test_dates_put_doses_and_samples_on_one_clock(trial):
    head = "Patient,Dose,Dose date,Dose time,Infusion duration (min),Date,Time,Conc\n"
    second = "A,15,21 Mar 2026,9:00 AM,30,21 Mar 2026,1:30 PM,5\n"
    trial.load(head + "A,15,14 Mar 2026,08:00,30,14 Mar 2026,07:45,0\n" + second)
    assert trial.doses("A") == [(0, 15, 0.5), (169, 15, 0.5)]
    assert trial.samples("A") == [(-0.25, 0), (173.5, 5)]
    assert trial.load(head + second).changes == ()
    trial.load(head + "A,15,28 Mar 2026,08:00,30,28 Mar 2026,09:00,6\n")
    assert (trial.doses("A")[2:], trial.samples("A")[2:]) == ([(336, 15, 0.5)], [(337, 6)])


def test_a_column_for_each_time_point(trial):
    sheet = "Patient,Dose,C1 (ng/mL),C24 (ng/mL)\nA,15,4200,<50\nB,15,3000,\n"
    trial.load(sheet, sample_columns={"C1 (ng/mL)": 1, "C24 (ng/mL)": 24})
    assert (trial.samples("A"), trial.samples("B")) == ([(1, 4.2), (24, -0.05)], [(1, 3)])


def test_the_report_says_how_each_column_was_read(trial):
    result = trial.load(
        "Patient,Dose,Nominal time,Actual time,Conc (ng/mL),Toxicity\n"
        "A,15,1,1.1,4,2\n7,15,1,1,4,\n007,15,1,1,4,\n",
        ignore=["Toxicity"],
    )
    (table,) = result.files[0].tables
    assert table.columns == {
        "Patient": "patient",
        "Dose": "dose",
        "Nominal time": "planned_time",
        "Actual time": "time",
        "Conc (ng/mL)": "concentration",
    }
    assert table.units == {"Dose": "mg", "Nominal time": "h", "Actual time": "h", "Conc (ng/mL)": "ng/mL"}
    assert table.ignored_columns == ("Toxicity",)
    assert "007 and 7" in result.warnings[0]


REDCAP = """\
record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,subj_no,level,pk_hrs,pk_ngml,tox
1,enrolment_arm_1,,,S-01,2,,,
1,cycle_1_arm_1,pk,1,,,1,4200,
1,cycle_1_arm_1,pk,2,,,4,<50,
1,cycle_2_arm_1,pk,1,,,1,3900,
1,review_arm_1,,,,,,,2
2,enrolment_arm_1,,,S-02,,,,
"""


def test_redcap_events_and_repeats_through_a_mapping(trial):
    mapping = {
        "columns": {
            "patient": "subj_no",
            "dose": "level",
            "time": "pk_hrs",
            "concentration": "pk_ngml",
            "dlt": "tox",
        },
        "values": {"dose": {"1": 15, "2": 30}, "dlt": {"1": "yes", "2": "no"}},
    }
    assert trial.needs(REDCAP) == {"columns"}
    assert "occasions" in trial.needs(REDCAP, **mapping)
    result = trial.load(REDCAP, **mapping, occasions={"cycle_1_arm_1": 0, "cycle_2_arm_1": 504})
    assert [(p.id, p.dose, p.dlt) for p in trial.patients.values()] == [("S-01", 30, False)]
    assert trial.samples("S-01") == [(1, 4.2), (4, -0.05), (505, 3.9)]
    assert result.files[0].tables[0].format == "redcap"
    assert result.skipped[0].rows == (7,)


def test_times_after_a_dose_are_refused_where_there_were_several(trial):
    samples = "Patient,Dose,Time after dose,Conc\nA,15,1,4\n"
    doses = "Patient,Time,Amount\nA,0,15\nA,24,15\n"
    (fault,) = trial.faults(samples, doses)
    assert (fault.column, "could count from any" in fault.message) == ("Time after dose", True)
    trial.load(samples, doses, columns={"time": "Time after dose"})
    assert trial.samples("A") == [(1, 4)]


def test_a_reason_does_not_let_later_doses_replace_the_first(trial):
    trial.load("Patient,Dose\nA,15\n")
    for options in ({}, {"dry_run": True}, {"reason": "Weekly export"}):
        (fault,) = trial.faults("Patient,Time,Amount\nA,24,15\n", refusal=Conflict, **options)
        assert "list that dose too" in fault.message


def test_cohorts_follow_their_numbers_then_the_dates_then_the_file(new_trial):
    def cohorts(sheet):
        trial = new_trial()
        warnings = trial.load(sheet).warnings
        return [(p.id, p.cohort) for p in trial.patients.values()], len(warnings)

    in_order = [("B", 1), ("A", 2)]
    assert cohorts("Patient,Dose,Cohort\nA,30,2\nB,15,1\n") == (in_order, 0)
    assert cohorts("Patient,Dose,Dose date\nA,30,2026-04-14\nB,15,2026-03-14\n") == (in_order, 0)
    assert cohorts("Patient,Dose\nA,30\nB,15\n") == ([("A", 1), ("B", 2)], 2)  # It may be backfill, too.


def test_an_amount_far_from_its_dose_is_warned_of(trial):
    (warning,) = trial.load("Patient,Dose\nA,14\nB,150\n", dose=15).warnings
    assert warning.startswith("dose_mismatch: ") and ": B (150 mg for 15 mg)." in warning


def test_whole_numbers_written_with_a_point(new_trial):
    trial = new_trial()
    trial.load("Patient,Dose,DLT\n7.0,1.0,1.0\n10.0,1.0,0.0\n", values={"dose": {"1": 15}})
    assert [(p.id, p.dose, p.dlt) for p in trial.patients.values()] == [("7", 15, True), ("10", 15, False)]
    trial = new_trial()
    trial.load("Patient,Dose\n1.0,15\n1.1,15\n1.10,15\n")
    assert list(trial.patients) == ["1.0", "1.1", "1.10"]


def test_rows_that_lack_their_last_cells_are_warned_of(trial):
    assert "rows: '2'" in trial.load("Patient,Dose,DLT\nA,15\nB,15,no\n").warnings[0]


def test_faults_of_one_kind_are_all_listed_but_crowd_out_no_other(trial):
    def sheet(rows):
        return HEAD + "".join(f"P{n % 9},15,{n},BLQ\n" for n in range(rows)) + "Z,15,soon,4\n"

    assert len(trial.faults(sheet(100))) == 101
    faults = trial.faults(sheet(1_500))
    assert (len(faults), faults[-1].column) == (1_000, "Time")
