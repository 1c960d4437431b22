"""A trial's Excel template, filled in and sent back."""

import io
from datetime import datetime

import openpyxl
import pytest

from pedoop.conduct.patients.importing import blank_workbook
from pedoop.design.trial import Design
from pedoop.imports.tables.template import workbook
from tests.imports.conftest import ACTOR

FIRST_DOSE = datetime.fromisoformat("2026-03-02T08:30")
EVENLY = "Doses are taken as evenly spaced"
ORAL = {
    "units": {"concentration": "ng/mL"},
    "drug": {"route": "oral", "volume": 200, "half_life": 18, "absorption_half_life": 0.7},
    "regimen": {"cycle_days": 21},
    "escalation": {"window": 504, "backfill": {}},
    "randomization": {"method": "blocks", "strata": {"Cohort": ["01", "=1+1"], "Grade": ["a,b", "c"]}},
}
ROWS = {
    "Patients": [
        ("007", 1, 15, FIRST_DOSE, "yes", 6, None, "no", "yes", None, "no", "01", "a,b"),
        ("008", 1, 15, None, None, None, 15),
    ],
    "Samples": [("007", 1, 0, "<1"), ("007", 1, 2, 80.5), ("007", 5, 0, 30), ("007", 5, 2, 111, "yes")],
    "Doses given": [("007", 1, 2, 15), ("007", 3, 3, 0), ("007", 4, 5, 10, "QD")],
    "Adverse events": [("007", "Rash", 3, 6, "yes", "no", "yes"), ("008", "Nausea", 1)],
}


def filled(trial, rows, without=()):
    book, content = (
        openpyxl.load_workbook(io.BytesIO(blank_workbook(trial.database, ACTOR, trial.id))),
        io.BytesIO(),
    )
    for title, lines in rows.items():
        for line in lines:
            book[title].append(line)
    for title in without:
        del book[title]
    book.save(content)
    return content.getvalue()


def test_every_sheet_filled_in_is_read_without_a_mapping(new_trial):
    trial = new_trial(**ORAL)
    content = filled(trial, ROWS)
    result = trial.load(content)
    assert [warning[:32] for warning in result.warnings] == [EVENLY]
    assert not any(table.ignored_columns for table in result.files[0].tables)
    first, second = trial.patients["007"], trial.patients["008"]
    assert (first.dlt, first.dlt_time, first.response, first.strata) == (
        True,
        120,
        False,
        {"Cohort": "01", "Grade": "a,b"},
    )
    assert (first.first_dose_at, second.dlt, second.follow_up) == (FIRST_DOSE, None, 312)
    assert trial.samples("007") == [(0, -1), (2, 80.5), (96, 30), (98, 111)]
    assert trial.doses("007") == [(0, 15, None), (24, 15, None), (72, 10, None), (96, 10, None)]
    assert [(event.term, event.grade, event.time, event.dlt) for event in first.adverse_events] == [
        ("Rash", 3, 120, True)
    ]
    assert not trial.load(content).changes


@pytest.mark.parametrize("without", [(), ("Instructions",)])
def test_each_sheet_may_be_filled_in_alone(new_trial, without):
    trial = new_trial(**ORAL)
    for title, lines in ROWS.items():
        result = trial.load(filled(trial, {title: lines}, without))
        assert result.changes and len(result.files[0].tables) == 1
        assert [warning[:32] for warning in result.warnings] == [EVENLY] * (title == "Doses given")
    assert len(trial.samples("007")) == len(trial.doses("007")) == 4


@pytest.mark.parametrize(
    ("regimen", "rows", "times"),
    [
        ({}, [(1, 4), (2, 23), (15, 0), (15, 24)], [4, 47, 336, 360]),
        ({"days": [1, 8, 15]}, [(1, 72), (8, 0), (8, 48)], [72, 168, 216]),
        ({"per_day": 2}, [(1,), (13,), (337,)], [1, 13, 337]),
    ],
)
def test_samples_are_timed_as_the_instructions_say(new_trial, regimen, rows, times):
    trial = new_trial(regimen=regimen, drug=ORAL["drug"])
    trial.load(filled(trial, {"Patients": [("A", 1, 15)], "Samples": [("A", *row, 2) for row in rows]}))
    assert trial.samples("A") == [(time, 2) for time in times]


def test_a_sample_may_be_dated_the_day_after_the_study_day_of_its_dose(new_trial):
    trial = new_trial(**ORAL)
    header = "Patient,Dose,First dose,Study day of dose,Time after dose,Sample date,Conc"
    trial.load(f"{header}\nA,15,2026-03-01 08:00,15,23,2026-03-16 07:00,2\n")
    assert trial.samples("A") == [(359, 2)]


def test_a_trial_of_single_infusions_has_times_from_the_first_dose(new_trial):
    drug = {"route": "infusion", "volume": 8, "half_life": 360}
    trial = new_trial((0.5, 1.5), units={"dose": "mg/m2", "time": "min"}, drug=drug)
    rows = {"Patients": [("1", None, 0.5)], "Samples": [("1", 90, 1.234)], "Doses given": [("1", 0, 0.5, 60)]}
    assert not trial.load(filled(trial, rows)).warnings
    assert (trial.samples("1"), trial.doses("1")) == ([(90, 1.234)], [(0, 0.5, 60)])


@pytest.mark.parametrize("without", [(), ("Instructions",), tuple(ROWS)])
def test_an_empty_template_has_nothing_to_import(trial, without):
    [fault] = trial.faults(filled(trial, {}, without))
    assert fault.message.startswith("There is nothing to import")


def test_ids_and_users_text_are_text_and_the_lists_have_the_designs_values():
    book = openpyxl.load_workbook(io.BytesIO(workbook("=A1", "=cmd|\x07", Design(doses=(15, 30), **ORAL))))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and "=A1: =cmd| " in [
        cell.value for cell in cells
    ]
    assert all(sheet.column_dimensions["A"].number_format == "@" for sheet in book.worksheets[1:])
    lists = {
        book["Patients"][f"{str(rule.sqref)[0]}1"].value: [
            cell.value for [cell] in book["Instructions"][rule.formula1.partition("!")[2]]
        ]
        for rule in book["Patients"].data_validations.dataValidation
    }
    assert (lists["Dose (mg)"], lists["DLT"], lists["Stratum: Cohort"]) == (
        [15, 30],
        ["yes", "no"],
        ["01", "=1+1"],
    )
