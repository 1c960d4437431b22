"""Saying how to read files by the page's lists and boxes, and saving that."""

import io
import re
from typing import get_args

import openpyxl
import pytest

from pedoop.design.trial import Design
from pedoop.imports.mapping import Mapping, Role
from pedoop.site.uploads.column_words import ROLE_GROUPS, SAMPLE
from pedoop.site.uploads.mapping_form import MappingForm, Shown
from tests.server import ok
from tests.site.uploads.pages import patients, preview, samples

LAB = b"Lab report\nWho,Level,Drawn,XY-1\nA,15,30,4200\nA,15,90,2100\n"
CHOICES = {
    "What Who holds": "Patient id",
    "What Level holds": "Dose assigned",
    "What Drawn holds": "Time",
    "Unit of Drawn": "min",
    "What XY-1 holds": "Concentration",
    "Unit of XY-1": "ng/mL",
}
SAVE_AS = "Save the mapping as"


def test_a_sheet_of_unknown_headers_is_read_by_choosing_from_lists(lite, site):
    trial = lite.trial()
    page = preview(site, trial, LAB, status=422)
    assert "mark the column that has the ids as “Patient id”" in page.text and "XY-1 4200 · 2100" in page.text
    assert page["What Who holds"] == "Not recognised"
    page = page.send(CHOICES)
    assert {label: page[label] for label in CHOICES} == CHOICES
    page.confirm()
    assert samples(lite, trial) == [(0.5, 4.2), (1.5, 2.1)]


@pytest.mark.parametrize(
    "sheet", [b",Who,Level\n1,A,15\n", b"Study,XY\nWho,Level,1,2\nA,15,BLQ,BLQ\n", b"Who,Level\nA,low\n"]
)
def test_a_header_of_which_nothing_is_recognised_is_found(lite, site, sheet):
    assert {"What Who holds", "What Level holds"} <= preview(
        site, lite.trial(), sheet, status=422
    ).names.keys()


def test_what_was_detected_is_shown_and_what_was_assumed_is_pointed_out(lite, site):
    page = preview(site, lite.trial(), b"Subject,Dose (mg),Time (min),Conc,Tube\nA,15,30,4,x\n")
    assert (page["What Subject holds"], page["Unit of Time (min)"]) == (
        "Detected: Patient id",
        "Detected: min",
    )
    assert page["Unit of Conc"] == "Assumed: mg/L"
    assert "these are assumed: Conc in mg/L." in page.text and "Not read: Tube." in page.text
    assert not set(page.open) - {"New patients", "Additions"}
    page = page.send({"Unit of Time (min)": "h"}, status=422)
    assert "is in 'min', and not in 'h'" in page.fault("Unit of Time (min)")


@pytest.mark.parametrize(
    ("sheet", "label", "answer", "fold", "expected"),
    [
        (
            'Time,Conc\nA,15,1,"1,234"',
            "Decimal mark",
            "Comma, as in 1.234,5",
            "Numbers, dates and text",
            (1, 1.234),
        ),
        (
            "First dose,Sample date,Conc\nA,15,03/04/2026 08:00,04/04/2026 09:00,2",
            "Order of dates",
            "Day first: 03/04 is 3 April",
            "Numbers, dates and text",
            (25, 2),
        ),
        ("Time,Conc,Conc unit\nA,15,1,2000,", "Unit of all concentrations", "ng/mL", "Units", (1, 2)),
        ("Time,Conc\nA,15,1:30,2", "Unit of all times", "hh:mm since the dose", "Units", (1.5, 2)),
        ("Time,Conc\nA,15,1,BLQ", "Limit of quantification", " 0,5 ", "Samples", (1, None)),
        ("Time,Conc\nA,15,1,2\nA,15,1,4", "Replicate results", "Keep their mean", "Samples", (1, 3)),
        ("Time,Conc\nA,15,1,2\nA,15,2,ND", "Codes: Concentration", "ND=not done\r\n", "Codes", (1, 2)),
        ("Time,Conc (ng/cc)\nA,15,1,2000", "Unit of Conc (ng/cc)", "ng/mL", None, (1, 2)),
        ("Time,Conc,Repeat conc\nA,15,1,2,3", "What Repeat conc holds", "Leave out", None, (1, 2)),
        ("Time,Conc,Duration\nA,15,1,2,1", "What Duration holds", "Length of the infusion", None, (1, 2)),
    ],
)
def test_a_fault_stands_beside_the_control_that_settles_it(lite, site, sheet, label, answer, fold, expected):
    trial = lite.trial()
    page = preview(
        site, trial, f"Patient,Dose,{sheet}\n".encode(), status=409 if "Replicate" in label else 422
    )
    assert not re.search(r"option|\w\.\w+_|columns\.", page.fault(label))
    assert fold is None or page.open == [fold]
    page.send({label: answer}).confirm()
    assert samples(lite, trial) == [expected]


def test_a_column_for_each_time_point_asks_for_its_time(lite, site):
    trial, point = lite.trial(), "Concentration at one time point"
    page = preview(site, trial, b"Patient,Dose,P,Q\nA,15,4000,2\n")
    page = page.send({"What P holds": point, "What Q holds": point, "Unit of P": "ng/mL"}, status=422)
    assert "time point" in page.fault("Time point of P (h)") and page["Unit of P"] == "ng/mL"
    page.send({"Time point of P (h)": "0,5", "Time point of Q (h)": "4"}).confirm()
    assert samples(lite, trial) == [(0.5, 4), (4, 2)]


def test_sheets_rows_and_strata_are_chosen_too(lite, site):
    trial = lite.trial(randomization={"method": "blocks", "strata": {"sex": ["female", "male"]}})
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, name in (("Old", "Z"), ("New", "A")):
        sheet = book.create_sheet(title)
        for row in (("Patient", "Dose", "Centre", "G"), (name, 15, 1, 2), ("B", 15, 2, 1)):
            sheet.append(row)
    book.save(content)
    answers = {"Read the sheet New": "yes", "Keep rows by the column": "Centre", "Values to keep": "1"}
    answers |= {"What G holds": "Stratum: sex", "Codes: sex": "1 = female\n2 = male"}
    preview(site, trial, content.getvalue()).send(answers).confirm()
    assert [(patient["id"], patient["strata"]) for patient in patients(lite, trial)] == [
        ("A", {"sex": "male"})
    ]


def test_what_cannot_be_read_comes_back_as_typed_beside_its_control(lite, site):
    typed = {
        "Limit of quantification": "-1",
        "Codes: DLT (yes or no)": "\n</textarea>2",
        "Time of day of doses": "noon",
        "Last day of open dosing": "03/04/2026",
        "Visit window (days)": "1.5",
    }
    page = preview(site, lite.trial(), b"Patient,Dose,DLT\nA,15,no\n")
    page = page.send(typed | {"What DLT holds": "Leave out", SAVE_AS: "Mine"}, press="confirm", status=422)
    for label, text in typed.items():
        assert page.fault(label) and page[label] == text.strip()
    assert (page["What DLT holds"], page[SAVE_AS]) == ("Leave out", "Mine")
    assert "Kept: lab 1 é.csv" in page.text and "confirm" not in page.buttons


def test_choices_apply_to_other_files_only_if_that_is_asked(lite, site):
    page, corrected = (
        preview(site, lite.trial(), LAB, status=422).send(CHOICES),
        LAB.replace(b"4200", b"4300"),
    )
    other = page.send({}, corrected, status=422)
    assert other["What XY-1 holds"] == "Not recognised" and "were dropped" in other.text
    assert "4.3 at time 0.5" in page.send({"Apply my choices to the new files too": "yes"}, corrected).text


def test_a_mapping_is_saved_and_its_choices_are_shown_next_time(lite, site):
    trial = lite.trial()
    page = preview(site, trial, LAB, status=422).send(CHOICES | {"Last day of open dosing": "2026-04-30"})
    assert "a name" in page.send(press="save", status=422).fault(SAVE_AS)
    page = page.send({SAVE_AS: " Central lab "}, press="save")
    assert "“Central lab” is saved" in page.text and patients(lite, trial) == []
    assert ok(lite.get(f"{trial}/mappings/Central lab"))["mapping"] == {
        "columns": {"patient": "Who", "dose": "Level", "time": "Drawn", "concentration": "XY-1"},
        "column_units": {"Drawn": "min", "XY-1": "ng/mL"},
    }
    page = preview(site, trial, LAB.replace(b"XY-1", b"xy_1"), answers={"Saved mapping": "Central lab"})
    assert (page["What xy_1 holds"], page["Unit of Drawn"]) == ("Concentration", "min")
    page = page.send({"Unit of Drawn": "h", SAVE_AS: "Central lab"})
    page = page.confirm(status=409)
    assert "replacing it needs a reason" in page.fault("Reason") and patients(lite, trial) == []
    assert "“Central lab” is saved" in page.confirm({"Reason": "In hours now"}).text
    assert ok(lite.get(f"{trial}/mappings/Central lab"))["mapping"]["column_units"]["Drawn"] == "h"


def test_a_saved_mappings_column_that_the_files_lack_stops_the_import_until_it_is_forgotten(lite, site):
    trial = lite.trial()
    ok(lite.post(f"{trial}/mappings", json={"name": "Old", "mapping": {"columns": {"dlt": "Tox"}}}))
    page = preview(site, trial, b"Patient,Dose\nA,15\n", answers={"Saved mapping": "Old"}, status=422)
    assert "No file has the column 'Tox'" in page.fault("What Tox holds")
    assert "confirm" in page.send({"What Tox holds": "Forget it"}).buttons
    assert "confirm" in page.send({"Saved mapping": "None"}).buttons


def test_a_file_with_more_columns_than_a_form_has_fields_can_be_confirmed(lite, site):
    headers = [f"Item {number}" for number in range(600)]
    sheet = ",".join(["Patient", *headers, "Dose"]) + "\nA" + "," * 601 + "15\n"
    page = preview(site, lite.trial(), sheet.encode())
    assert page["What Dose holds"] == "Detected: Dose assigned"
    assert "The files were imported" in page.confirm().text


def test_every_role_is_offered():
    assert {role for group in ROLE_GROUPS.values() for role in group} == {*get_args(Role), SAMPLE}


@pytest.mark.parametrize(("dose", "closed"), [({"007": 15.5}, ("007", "8")), (17.0, True), ("nearest", True)])
def test_every_option_of_a_mapping_has_controls_that_give_it_back(dose, closed):
    stated = {
        "columns": {"patient": ("Who", "Wer"), "cohort": "Group"},
        "sample_columns": {"C1": -0.5},
        "ignore": ("Arm",),
        "values": {"dlt": {">=2": "no", "9": ""}},
        "strata": {"group": "Group", "plus": "HER2+", "minus": "HER2-"},
        "levels": {"group": {"1": "<=65"}},
        "where": {"Site": ("1", "2")},
        "sheets": ("PK",),
        "units": {"dose": "ug", "time": "hh:mm", "concentration": "NG/ML", "exposure": "h*ng/mL"},
        "column_units": {"C1": "ug per L"},
        "occasions": {"cycle 2": 504},
        "visit_window": 0,
        "replicates": "last",
        "dose": dose,
        "duration": 1.5,
        "lloq": 1e-7,
        "log_dv": "ln",
        "encoding": "latin-1",
        "decimal": ",",
        "date_order": "mdy",
        "dose_time": "08:15",
        "dlt_window_closed": closed,
        "dosed_until": "2026-04-30",
        "planned_times": True,
        "reference_doses": True,
    } | dict.fromkeys(("analyte", "specimen", "treatment", "parameter", "assessor", "dlt_qualifier"), "1.10")
    assert stated.keys() == Mapping.model_fields.keys()
    shown = Shown(files="", mapping=Mapping(**stated), format="tsv").of([], [], [])
    form = MappingForm(
        Design(doses=(15, 30), method="boin"), Shown.model_validate_json(shown.model_dump_json())
    )
    assert form.choices(form.opening_texts()) == shown
