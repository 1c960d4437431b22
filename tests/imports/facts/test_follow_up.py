"""Follow-up, the time of a DLT and backfill, as files give them."""

import json

import pytest

from tests.cases import ROOT

WEIGH = {"window": 672, "pending": "weigh"}
BACKFILL = {"backfill": {"needs_response": False}}
AT_0830 = "Patient,Dose,First dose\nA,15,2026-03-02 08:30\n"
ON_A_DATE = "Patient,Dose,First dose\nA,15,2026-03-02\n"


@pytest.fixture
def weighing(new_trial):
    return new_trial(escalation=WEIGH | BACKFILL)


def places(faults):
    return [(fault.row, fault.column) for fault in faults]


def cohorts(trial):
    return [(p.id, "BF" if p.backfill else p.cohort) for p in trial.patients.values()]


@pytest.mark.parametrize(
    ("first", "header", "cell", "hours"),
    [
        (AT_0830, "follow_up", "336", 336),
        (AT_0830, "Follow-up (days)", "14", 336),
        (AT_0830, "follow_up_days", "14", 336),
        (AT_0830, "DLT-free days", "14", 336),
        (AT_0830, "DLT follow-up", "2 weeks", 336),
        (AT_0830, "Date last seen DLT-free", "2026-03-16 10:00", 337.5),
        # Day 15 began 13 days and 15.5 hours after a dose at 08:30, and 13 days after one at midnight.
        (AT_0830, "Date last seen DLT-free", "2026-03-16", 327.5),
        (AT_0830, "Last DLT-free day", "D15", 327.5),
        (ON_A_DATE, "Last DLT-free day", "15", 312),
        (ON_A_DATE, "Date last seen DLT-free", "16 Mar 2026", 312),
        (ON_A_DATE, "Date last seen DLT-free", "2026-03-16 10:00", 322),
        (ON_A_DATE, "Date last seen DLT-free", "2026-03-02", 0),
    ],
)
def test_follow_up_is_what_is_certain(weighing, first, header, cell, hours):
    weighing.load(first)
    file = f"Patient,{header}\nA,{cell}\n"
    weighing.load(file)
    assert weighing.patients["A"].follow_up == hours
    assert weighing.load(file).changes == ()


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("dlt_time", "130", 130),
        ("DLT day", "6", 120),
        ("Days to DLT", "5", 120),
        ("DLT date", "2026-03-07", 120),
        ("Date of DLT,DLT time", "2026-03-07,18:30", 130),
        ("DLT day,Time to DLT (h)", "6,130", 130),
        ("DLT date", "2026-03", None),
        ("DLT term,DLT grade,DLT day", "Rash,3,6", 120),
    ],
)
def test_the_time_of_a_dlt(weighing, header, cell, hours):
    weighing.load(AT_0830, f"Patient,DLT,{header}\nA,Y,{cell}\n")
    assert weighing.patients["A"].dlt_time == hours


@pytest.mark.parametrize(
    ("header", "cells", "column", "says"),
    [
        ("follow_up", "-1", "follow_up", "negative"),
        ("Follow-up (days)", "46000", "Follow-up (days)", "over 20 years"),
        ("DLT follow-up", "14", "DLT follow-up", "study day or a length"),
        ("Date last seen DLT-free", "2026-03-16", "Date last seen DLT-free", "First dose column"),
        ("First dose,Date last seen DLT-free", "2026-03-02,2026-03-01", "Date last seen DLT-free", "before"),
        ("Follow-up (days),Last DLT-free day", "21,8", "Follow-up (days)", "differs"),
        ("DLT,DLT day", "N,6", "DLT day", "but no DLT"),
        ("DLT,dlt_time", ",6", "dlt_time", "no DLT on record"),
        ("DLT,DLT day", "Y,0", "DLT day", "not a study day"),
        ("Backfill", "perhaps", "Backfill", "yes or no"),
        ("Cohort,Backfill", "BF,N", "Backfill", "differs"),
    ],
)
def test_a_bad_cell_is_refused_at_its_row_and_column(weighing, header, cells, column, says):
    (fault,) = weighing.faults(f"Patient,Dose,{header}\nA,15,{cells}\n")
    assert (fault.row, fault.column) == (2, column)
    assert says in fault.message


@pytest.mark.parametrize(
    ("header", "cells", "option"),
    [
        ("Follow-up", "14", "columns.follow_up"),
        ("Follow-up (months)", "6", "columns.follow_up"),
        ("Follow-up day", "15", "columns.follow_up_day"),
        ("Days since first dose", "14", "columns.follow_up"),
        ("Last contact", "2026-03-16", "columns.follow_up_date"),
        ("Follow-up (days),Alive", "200,Y", "columns.follow_up"),
        ("Follow-up (days),Follow-up (weeks)", "14,3", "columns.follow_up"),
        ("DLT,First DLT on day", "Y,6", "columns.dlt_day"),
        ("Part", "Backfill", "columns.backfill"),
        ("BF", "1", "columns.backfill"),
    ],
)
def test_an_unclear_column_stops_only_a_trial_that_needs_it(weighing, trial, header, cells, option):
    file = f"Patient,Dose,{header}\nA,15,{cells}\n"
    assert weighing.needs(file) == {option}
    assert header.split(",")[-1] in trial.load(file).files[0].tables[0].ignored_columns


def test_a_mapping_settles_an_unclear_column(weighing):
    file = "Patient,Dose,Follow-up,Part\nA,15,14,Escalation\nB,15,7,Backfill\n"
    weighing.load(file, columns={"follow_up": "Follow-up", "backfill": "Part"}, units={"time": "day"})
    assert [(p.follow_up, p.backfill) for p in weighing.patients.values()] == [(336, False), (168, True)]
    assert weighing.needs("Patient,Follow-up\nA,21\n") == {"columns.follow_up"}


def test_a_trial_without_the_settings_takes_what_it_can(trial):
    trial.load("Patient,Dose\nA,15\nB,15\n")
    result = trial.load(
        "Patient,DLT,DLT date,DLT day,Follow-up (days),follow_up,Backfill\n"
        "A,Y,2026-03-07,unknown,14,,maybe\nB,N,,28,-99,,Y\n"
    )
    assert len(result.warnings) == 5
    assert [(p.dlt, p.dlt_time, p.follow_up, p.backfill) for p in trial.patients.values()] == [
        (True, None, 336, False),
        (False, None, None, False),
    ]
    assert trial.load("Patient,DLT,follow_up\nA,Y,Visit 2\n").changes == ()
    assert places(trial.faults("Patient,follow_up\nB,-1\n")) == [(2, "follow_up")]
    assert places(trial.faults("Patient,Dose,DLT day\nC,15,6\n")) == [(2, "DLT day")]


def test_only_lowering_follow_up_needs_a_reason(weighing):
    def week(day):
        return f"Patient,Dose,Last DLT-free day\nA,15,{day}\n"

    weighing.load(week(8))
    (raised,) = weighing.load(week(15)).changes
    assert (raised.action, raised.field, raised.old, raised.new) == ("add", "follow_up", "144", "312")
    assert "needs a reason" in weighing.faults(week(14))[0].message
    weighing.load("Patient,follow_up\nA,330\n")
    assert weighing.load(week(15)).changes == ()
    weighing.load(week(8), reason="The visit was another patient's")
    assert weighing.patients["A"].follow_up == 144


def test_no_dlt_beside_part_of_the_window_is_warned_of(weighing):
    (warning,) = weighing.load(
        "Patient,Dose,DLT,Last DLT-free day\nA,15,N,15\nB,15,N,28\nC,15,,15\n"
    ).warnings
    assert warning.endswith("Leave the DLT blank while it is pending, for: 'A'")


def test_a_dlt_is_corrected_away_with_its_time_and_a_late_one_is_recorded(weighing):
    late = "Patient,Dose,DLT,DLT day\nA,15,Y,35\n"
    assert weighing.load(late, dry_run=True).warnings[0].startswith("dlt_after_window: ")
    weighing.load(late)
    assert weighing.patients["A"].dlt_time == 816
    cleared = weighing.load(late.replace("Y,35", "N,"), reason="After the window")
    assert [(c.field or c.item, c.new) for c in cleared.changes] == [("dlt", "no"), ("dlt_time", "none")]
    assert (weighing.patients["A"].dlt, weighing.patients["A"].dlt_time) == (False, None)
    assert places(weighing.faults(late)) == [(2, "DLT")]


def test_the_event_that_is_the_dlt_gives_its_time(weighing):
    ae = "USUBJID,AESEQ,AETERM,AETOXGR,AESTDY\nA,1,Rash,3,6\nA,2,Fatigue,3,9\n"
    weighing.load(AT_0830, ae, "USUBJID,RDOMAIN,IDVAR,IDVARVAL,QNAM,QVAL\nA,AE,AESEQ,2,AEDLT,Y\n")
    assert weighing.patients["A"].dlt_time == 192
    weighing.load("Patient,Adverse event,Grade,Onset day,DLT\nA,Colitis,3,12,Y\n")
    assert weighing.patients["A"].dlt_time == 192


@pytest.mark.parametrize(
    "file",
    [
        "ID,TIME,AMT,DV,FOLLOW_UP,BACKFILL\nA,0,15,.,336,1\nA,1,.,4,336,1\n",
        "USUBJID,AFRLT,AVAL,DOSEP,COHORT,FOLLOW_UP\nA,1,4,15,Backfill,336\n",
        "record_id,redcap_event_name,dose,backfill___1,follow_up_days,form_complete\n"
        "A,baseline,15,1,,2\nA,week_1,,0,7,0\nA,week_2,,0,14,0\n",
    ],
)
def test_other_layouts(weighing, file):
    weighing.load(file, columns={"backfill": "backfill___1"} if "___" in file else {})
    assert (weighing.patients["A"].follow_up, weighing.patients["A"].backfill) == (336, True)


@pytest.mark.parametrize(
    "rows",
    [
        "Patient,Dose,Cohort,DLT\nA,15,1,N\nX,15,BF,\nB,30,2,N\nY,30,Backfill 2,\nC,60,3,\n",
        "Patient,Dose,Cohort,Backfill,DLT\nC,60,3,N,\nX,15,1,Y,\nY,30,2,Y,\nB,30,2,N,N\nA,15,1,,N\n",
        "Patient,Dose,Backfill,DLT\nA,15,,N\nX,15,Y,\nB,30,,N\nY,30,Y,\nC,60,,\n",
    ],
)
def test_backfill_goes_after_the_patients_who_open_its_dose(new_trial, rows):
    weighing = new_trial(escalation=WEIGH | BACKFILL | {"cohort_size": 1})
    result = weighing.load(rows)
    assert cohorts(weighing) == [("A", 1), ("B", 2), ("X", "BF"), ("C", 3), ("Y", "BF")]
    assert not result.warnings
    assert not [patient.deviation_reason for patient in weighing.patients.values() if patient.deviation]


def test_dates_show_backfill_that_came_too_soon(weighing):
    weighing.load(
        "Patient,Dose,Cohort,First dose,DLT\nA,15,1,2026-03-02,N\nB,30,2,2026-04-06,\n"
        "X,15,BF,2026-03-20,\nY,15,BF,2026-04-08,\n"
    )
    assert [(p.id, p.deviation) for p in weighing.patients.values() if p.backfill] == [
        ("X", True),
        ("Y", False),
    ]


def test_a_low_cohort_that_is_not_marked_is_asked_about(weighing):
    weighing.load("Patient,Dose,DLT\nA,15,N\nB,30,N\n")
    low = "Patient,Dose\nX,15\nY,15\n"
    (warning,) = weighing.load(low, dry_run=True).warnings
    assert "Is this backfill?" in warning
    assert warning.endswith("'X', 'Y'")
    weighing.load(low)
    marked = "Patient,Cohort\nX,BF\nY,BF\n"
    assert len(weighing.faults(marked)) == 2
    assert weighing.load(marked, reason="They were backfill").changed.patients == 2
    assert cohorts(weighing)[2:] == [("X", "BF"), ("Y", "BF")]


def test_titration_in_one_batch(new_trial):
    trial = new_trial((10, 20, 40, 80, 160), escalation={"titration": True, "backfill": {}})
    trial.load(
        "Patient,Dose,DLT,Backfill\nA,10,N,\nB,20,N,\nX,20,,Y\nC,40,N,\nD,40,N,\nE,40,N,\nF,80,,\nG,80,,\n",
        "Patient,Adverse event,Grade,Onset day,Related\nB,Rash,2,5,Y\nC,Nausea,2,3,Y\n",
    )
    assert [cohort for _, cohort in cohorts(trial) if cohort != "BF"] == [1, 2, 3, 3, 3, 4, 4]
    assert not any(patient.deviation for patient in trial.patients.values())


def test_the_example(new_trial):
    folder = ROOT / "examples" / "files"
    trial = new_trial(**json.loads((folder / "follow-up-trial.json").read_text())["design"])
    assert trial.load(folder / "follow-up.csv").warnings == ()
    assert [(p.follow_up, p.dlt_time, p.backfill, p.deviation) for p in trial.patients.values()][4:] == [
        (None, 288, False, False),
        (350.5, None, False, False),
        (278, None, True, False),
    ]
