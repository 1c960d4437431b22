"""Cycles, days, visit codes and dates place a sample, and check one another."""

import pytest

from pedoop.design.patients.dosing import as_dosed
from pedoop.design.trial import Design

ORAL = {"route": "oral", "volume": 10, "half_life": 24, "absorption_half_life": 0.5}
DAILY = {"drug": ORAL, "regimen": {"cycle_days": 21}}
FIRST_DOSE = "Patient,Dose,First dose\nA,15,2026-03-02 08:30\n"


def sheet(header, *rows):
    lines = (f"A,15,{row},{number}" for number, row in enumerate(rows, start=1))
    return "\n".join([f"Patient,Dose,{header},Conc", *lines, ""])


def times(trial, **design):
    """As the model sees them."""
    patient = as_dosed(Design(doses=[15], **design), trial.patients["A"])
    return [sample.time for sample in patient.concentrations]


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("Visit,Time", ["C1D1,1", "c1 d15,1", "Cycle 2 Day 1,1", "CYCLE2_DAY8,1"], [1, 337, 505, 673]),
        ("Visit,Time", ["Day 1,2", "D15,2", "Week 4 Day 1,2"], [2, 338, 506]),
        ("Day,Time (min)", ["1,30", "15,90"], [0.5, 337.5]),
        ("Study day,Time after dose", ["29,1"], [673]),
        ("Cycle,Visit,Time", ["2,Day 15,1"], [841]),
        ("Cycle,Time", ["1,1", "1,337", "2,1"], [1, 337, 505]),
        ("Cycle,Day,Time", ["1,1,1", "1,2,24", "1,15,337", "2,1,505"], [1, 24, 337, 505]),
        ("Visit,Time", ["C1D1,4", "C1D2,24", "C1D15,4", "C1D16,24", "C1D17,48"], [4, 24, 340, 360, 384]),
        ("Visit,Time", ["C1D15,4", "C1D15,12", "C1D15,24", "C2D1,24"], [340, 348, 360, 528]),
        (
            "Visit,Timepoint",
            ["C1D1,Pre-dose", "C1D1,30 min post-dose", "C1D8,Trough", "C1D15,2h"],
            [0, 0.5, 168, 338],
        ),
        ("Timepoint", ["C1D1 1h", "C1D15 Predose", "C1D15 - 2 hr post"], [1, 336, 338]),
        ("Visit,Nominal time,Actual time", ["C1D15,1,1.2", "C1D15,Predose,-0.1"], [335.9, 337.2]),
        ("Visit,TAFD,Time after dose", ["C1D15,337.5,1"], [337]),
        ("Visit,Time", ["Screening,0", "Day -1,-20", "C1D1,1"], [-20, 0, 1]),
        ("Sample date,Sample time", ["2026-03-02,09:30", "2026-03-16,12:00"], [1, 339.5]),
        ("Date,Time", ["2026-03-02,1", "2026-03-03,24", "2026-03-16,1", "2026-03-17,24"], [1, 24, 337, 360]),
        ("Date,Time", ["2026-03-16,337"], [337]),
        ("Visit,Date,Time", ["C1D15,2026-03-17,1", "C1D15,2026-03-17,4"], [361, 364]),
        (
            "Visit,Timepoint,Date",
            ["C1D15,Predose,2026-03-16 08:20", "C1D15,1 h,2026-03-16 09:33"],
            [335.8333333, 337.05],
        ),
        # The day's dose was taken an hour after the time of day that is assumed.
        (
            "Visit,Timepoint,Date",
            ["C1D15,Predose,2026-03-16 09:25", "C1D15,1 h,2026-03-16 10:30"],
            [336, 337],
        ),
        (
            "Dose date,Date",
            ["2026-03-16 09:30,2026-03-16 09:25", "2026-03-16 09:30,2026-03-16 11:00"],
            [335.9166667, 337.5],
        ),
        (
            "Visit,Timepoint,Date",
            ["C1D15,Predose,2026-03-16 15:20", "C1D15,1 h,2026-03-16 16:30"],
            [336, 337],
        ),
        ("Visit,Date,Dose time,Sample time", ["C1D15,2026-03-16,09:00,10:15"], [337.25]),
        ("Timepoint,Dose date,Date", ["Predose,2026-03-15 08:30,2026-03-16 08:00"], [335.5]),
        ("Visit,Timepoint,Time after dose", ["C1D15,Predose,23.8", "C1D15,1 h,1.1"], [336, 337.1]),
        (
            "Visit,Time",
            ["Course 2 Day 1,1 hr 30 min", "Cy2D1,2 hours (+/- 15 min)", "Cycle #2 Day 1,2h30"],
            [505.5, 506, 506.5],
        ),
        ("Dose date,Time", ["2026-03-16 09:30,2"], [338]),
    ],
)
def test_a_regimen_and_a_first_dose_place_a_sample_without_a_mapping(new_trial, header, rows, expected):
    trial = new_trial(**DAILY)
    trial.load(FIRST_DOSE)
    trial.load(sheet(header, *rows))
    assert times(trial, **DAILY) == pytest.approx(expected)
    assert trial.patients["A"].administrations == ()
    assert trial.load(sheet(header, *rows)).changes == ()


@pytest.mark.parametrize(
    ("header", "rows", "row", "column", "words"),
    [
        ("Cycle,Day,Time", ["1,22,1"], 2, "Day", "outside the regimen's cycle"),
        ("Visit,Time", ["C1D1,1", "C2D0,1"], 3, "Visit", "outside"),
        ("Cycle,Visit,Time", ["1,C2D1,1"], 2, "Visit", "disagrees"),
        ("Visit,Study day,Time", ["C2D1,1,1"], 2, "Study day", "clocks disagree"),
        ("Visit,Date", ["C1D15,2026-03-02 09:30"], 2, "Date", "clocks disagree"),
        ("Visit,Date,Time", ["C1D15,2026-04-16,1"], 2, "Time", "clocks disagree"),
        ("Visit,Date,Time", ["C1D1,2026-03-03,1"], 2, "Time", "clocks disagree"),
        ("Visit,Date,Time", ["C1D15,2026-03-16,1", "C1D15,2026-03-17,4"], 3, "Time", "dated otherwise"),
        ("Date,Time", ["2026-03-02 12:30,1"], 2, "Time", "clocks disagree"),
        ("Date,Time", ["2026-03-04 09:30,1"], 2, "Time", "clocks disagree"),
        ("Date,Time", ["2026-03-23,337"], 2, "Time", "no dose"),
        (
            "Visit,Date,Time",
            ["C1D15,2026-03-16 09:30,1", "C1D15,2026-03-16 10:30,2", "C1D15,2026-03-16 15:30,4"],
            4,
            "Time",
            "clocks disagree",
        ),
        ("Date,Timepoint", ["2026-03-02 10:30,Predose"], 2, "Timepoint", "clocks disagree"),
        ("Visit,TAFD", ["C1D15,1"], 2, "TAFD", "clocks disagree"),
        ("Dose date,Date,Time", ["2026-03-16 08:30,2026-03-16 12:30,1"], 2, "Time", "clocks disagree"),
        ("Visit,Time", ["C1D1,337"], 2, "Time", "clocks disagree"),
        ("Visit,Time", ["C1D16,24"], 2, "Time", "could count from"),
        ("Day,Time", ["15,337", "15,4"], 2, "Time", "could count from"),
        ("Visit,Time", ["EOT,1"], 2, "Time", "cannot count"),
        ("Visit,Time", ["Unscheduled,1"], 2, "Time", "on which day"),
        ("Period,Day,Time", ["2,1,1"], 2, "Time", "cannot count"),
        ("Visit,Time", ["Cycle II Day 1,2"], 2, "Time", "cannot count"),
        ("Visit,Time", ["2nd cycle day 1,2"], 2, "Time", "cannot count"),
        ("Visit,Timepoint,Time", ["C1D15,Predose,4"], 2, "Time", "clocks disagree"),
        ("Visit,Timepoint,Time", ["C1D15,1 h,10"], 2, "Time", "clocks disagree"),
        ("Date", ["2025-03-02 10:00"], 2, "Date", "before the first dose"),
        *(
            (
                "Visit,Timepoint,Date",
                ["C1D15,2 h,2026-03-16 10:30", "C1D15,4 h,2026-03-16 12:30", f"C1D15,{row}"],
                4,
                "Timepoint",
                "clocks disagree",
            )
            for row in (
                "6 h,2026-03-16 02:30",
                "24 h,2026-03-16 08:35",
                "1 h,2026-03-16 19:30",
                "Predose,2026-03-16 17:50",
            )
        ),
        ("Time after dose", ["1"], 2, "Time after dose", "could count from any"),
        ("Visit,Time", ["C1D1,morning"], 2, "Time", "nor a time point"),
        ("Visit,Time,Frequency", ["C1D1,1,BID"], 2, "Frequency", "regimen does not say"),
    ],
)
def test_what_cannot_be_placed_is_refused_at_its_cell(new_trial, header, rows, row, column, words):
    trial = new_trial(**DAILY)
    trial.load(FIRST_DOSE)
    (fault,) = trial.faults(sheet(header, *rows))
    assert (fault.file, fault.row, fault.column) == ("file1", row, column)
    assert words in fault.message


@pytest.mark.parametrize("rows", [["C1D15,1"], ["C2D1,24"], ["Day 2,1"], ["C1D1,1", "C1D8,1"], ["Week 3,2"]])
def test_without_a_regimen_a_later_visit_never_lands_on_day_one(trial, rows):
    assert trial.needs(sheet("Visit,Time", *rows)) == {"occasions"}


def test_without_a_regimen_a_dose_on_record_places_its_visit(trial):
    trial.load(sheet("Day,Time", "1,1", "2,24", "8,1", "9,24"), "Patient,Day,Amount\nA,1,15\nA,8,15\n")
    assert (times(trial), trial.doses("A")) == ([1, 24, 169, 192], [(0, 15, None), (168, 15, None)])


def test_the_start_of_a_cycle_from_the_mapping_takes_the_day_too(trial):
    trial.load(sheet("Cycle,Day,Time", "1,1,1", "1,15,1", "2,1,1"), occasions={"1": 0, "2": 672})
    assert times(trial) == [1, 337, 673]


def test_a_moved_visit_needs_a_wider_window(new_trial):
    trial, late = new_trial(**DAILY), sheet("Visit,Date,Time", "C2D1,2026-03-30,1")
    assert trial.needs(FIRST_DOSE, late) == {"visit_window"}
    assert "off the planned day" in trial.load(FIRST_DOSE, late, visit_window=7).warnings[0]
    assert times(trial, **DAILY) == [673]


def test_dates_without_a_first_dose_are_checked_against_each_other_or_refused(new_trial):
    trial = new_trial(**DAILY)
    assert "first_dose_at" in trial.faults(sheet("Date,Time", "2026-03-16,1"))[0].message
    rows = ["C1D1,2026-03-02,1", "C1D1,2026-03-02,4", "C1D15,2026-03-16,1"]
    assert trial.faults(sheet("Visit,Date,Time", *rows, "C1D15,2026-03-02,4"))[0].row == 5
    trial.load(sheet("Visit,Date,Time", *rows))
    assert times(trial, **DAILY) == [1, 4, 337]


@pytest.mark.parametrize("log_first", [True, False])
def test_samples_and_a_dosing_log_give_one_result_in_either_order(new_trial, log_first):
    trial, samples = new_trial(**DAILY), sheet("Visit,Time", "C1D3,Predose", "C1D3,1", "C1D3,2")
    log = "Patient,Dose date,Amount\n" + "".join(
        f"A,2026-03-0{d} {h}:00,15\n" for d, h in ((2, 8), (3, 8), (4, 9))
    )
    for file in (log, samples) if log_first else (samples, log):
        trial.load(file)
    assert times(trial, **DAILY) == [49, 50, 51]
    assert trial.load(samples, log).changes == ()


def test_the_end_of_an_infusion(new_trial):
    design = {"drug": {"route": "infusion", "volume": 5, "half_life": 4}}
    weekly = design | {"regimen": {"cycle_days": 7, "days": [1], "duration": 2}}
    trial, rows = new_trial(**weekly), sheet("Visit,Timepoint", "C1D1,EOI", "C2D1,1 h after end of infusion")
    trial.load(rows)
    assert times(trial, **weekly) == [2, 171]
    assert "No dose is on record or due" in trial.faults(sheet("Visit,Time", "C1D4,1"))[0].message
    assert new_trial(**design).needs(sheet("Timepoint", "EOI")) == {"duration"}


def test_visits_in_a_trial_that_counts_in_days(new_trial):
    design = {"units": {"time": "day"}, "regimen": {"cycle_days": 21}}
    trial = new_trial(**design)
    trial.load(sheet("Visit,Time (h)", "C1D1,6", "C2D1,6", "C2D2,24"))
    assert times(trial, **design) == [0.25, 21.25, 22]


def test_a_corrected_first_dose_moves_the_dated_samples(new_trial):
    trial, samples = (
        new_trial(**DAILY),
        sheet("Date", "2026-03-02 10:30", "2026-03-02 11:30", "2026-03-16 10:30"),
    )
    trial.load(FIRST_DOSE, samples)
    corrected = FIRST_DOSE.replace("08:30", "09:30")
    assert all("needs a reason" in fault.message for fault in trial.faults(corrected, samples))
    result = trial.load(corrected, samples, reason="Typed wrongly")
    assert (result.changed.samples, result.added.samples) == (3, 0)
    assert trial.samples("A") == [(1, 1), (2, 2), (337, 3)]
    assert [(change.item, change.field) for change in result.changes[:1]] == [("patient", "first_dose_at")]


def test_a_corrected_visit_moves_its_sample_and_a_like_result_in_a_later_batch_does_not(new_trial):
    trial = new_trial(**DAILY)
    trial.load(sheet("Visit,Time", "C1D1,1", "C1D8,1"))
    trial.load(sheet("Visit,Time", "C1D1,1", "C1D15,1"), reason="The wrong visit")
    trial.load(sheet("Visit,Time", "C2D1,1"))
    assert trial.samples("A") == [(1, 1), (337, 2), (505, 1)]


def test_a_column_for_each_time_point_takes_the_rows_visit(new_trial):
    trial = new_trial(**DAILY)
    trial.load(
        "Patient,Dose,Visit,H1,H24\nA,15,C1D1,4,2\nA,15,C1D15,8,4\n", sample_columns={"H1": 1, "H24": 24}
    )
    assert times(trial, **DAILY) == [1, 24, 337, 360]


WEEKLY = {
    "drug": {"route": "infusion", "volume": 5, "half_life": 4},
    "regimen": {"days": [1, 8, 15], "duration": 1},
}


@pytest.mark.parametrize("when", ["2026-03-09 16:30", "2026-03-08 09:30", "2026-03-11 11:00"])
def test_a_weekly_visit_that_was_moved_keeps_to_its_assumed_dose(new_trial, when):
    trial = new_trial(**WEEKLY)
    trial.load(FIRST_DOSE, sheet("Visit,Timepoint,Date", f"C1D8,EOI,{when}"))
    assert times(trial, **WEEKLY) == [169]


def test_samples_follow_a_weekly_dose_that_a_later_log_moves_or_lengthens(new_trial):
    trial, samples = new_trial(**WEEKLY), sheet("Visit,Timepoint", "C1D1,EOI", "C1D8,2 h")
    trial.load(FIRST_DOSE, samples)
    log = "A,2026-03-02 08:30,2026-03-02 11:30,15\nA,2026-03-10 08:30,2026-03-10 09:30,15\n"
    trial.load(f"Patient,Infusion start,Infusion end,Dose given\n{log}")
    assert trial.doses("A") == [(0, 15, 3), (192, 15, 1)]
    trial.load(samples, reason="The infusion was longer")
    assert times(trial, **WEEKLY) == [3, 194]


def test_a_visit_in_a_gap_of_the_dosing_log_needs_its_date(new_trial):
    trial = new_trial(**DAILY)
    trial.load("Patient,Dose,Start day,End day\nA,15,1,21\nA,15,29,35\n")
    assert "none on day 22" in trial.faults(sheet("Visit,Time", "C2D1,2"))[0].message


def test_a_peak_at_its_doses_own_time_is_no_replicate_of_the_trough(new_trial):
    trial = new_trial(regimen={})
    trial.load(sheet("Visit,Timepoint,Time", "C1D15,Predose,0", "C1D15,Postdose,0"), replicates="mean")
    assert [(s.time, s.value, s.post_dose) for s in trial.patients["A"].concentrations] == [
        (336, 1, False),
        (336, 2, True),
    ]
