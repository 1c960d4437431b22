"""Uploading: a preview, then the import of exactly what was previewed."""

import hashlib

import pytest

from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.site.uploads import preview_files
from tests.server import ok
from tests.site.uploads.pages import patients, preview
from tests.site.visitor import Html, Visitor

SHEET = b"Patient,Dose,Time,Concentration\r\n007,15,1,4.2\r\n007,15,3,<0.05\r\n"
OUTCOMES = b"Patient,Dose,DLT\nA,15,no\n"
NEXT_DOSE = "Ask for the next dose and open its report"


def test_a_preview_stores_nothing_and_its_confirmation_imports_the_same_bytes(lite, site):
    trial, contents = lite.trial(), [SHEET, "Patient,DLT\n007,no\n".encode("utf-16")]
    page = preview(site, trial, *contents)
    assert "Patients 1 0 0 Outcomes 1 0 0 Doses given 0 0 0 Samples 2 0 0" in page.text
    assert patients(lite, trial) == []
    done = page.confirm()
    assert "The files were imported" in done.text and "Outcomes 1 0 Doses given 0 0 Samples 2 0" in done.text
    [patient] = patients(lite, trial)
    assert (patient["id"], patient["dlt"], len(patient["concentrations"])) == ("007", False, 2)
    assert ok(lite.get(f"{trial}/audit"))["items"][-1]["after"]["files"] == [
        {"name": f"lab {number} é.csv", "sha256": hashlib.sha256(content).hexdigest()}
        for number, content in enumerate(contents, start=1)
    ]
    again = preview(site, trial, *contents)
    assert "nothing new" in again.text and "confirm" not in again.buttons


def test_confirming_twice_imports_once_and_says_so(lite, site):
    trial = lite.trial()
    page = preview(site, trial, OUTCOMES)
    first, entries = page.confirm(), ok(lite.get(f"{trial}/audit"))["total"]
    assert page.confirm().text == first.text
    assert "the first press imported them" in page.confirm({"Reason": "Changed meanwhile"}).text
    assert ok(lite.get(f"{trial}/audit"))["total"] == entries


def test_the_result_offers_the_next_dose_and_its_report_in_phase_one_only(lite, site):
    done = preview(site, lite.trial(method="boin"), OUTCOMES).confirm()
    assert NEXT_DOSE in done.text and done.fields["then"] == "report"
    trial = lite.phase_two({"15": "?", "30": "N"}, method="doop")
    sheet = f"Patient,Adverse event,Grade\n{patients(lite, trial)[0]['id']},Rash,1\n"
    assert NEXT_DOSE not in preview(site, trial, sheet.encode()).confirm().text


def test_the_result_page_shows_no_other_entry_of_the_audit_trail(lite, site):
    trial = lite.trial("1:N")
    for entry in ("1", "2", "0", "99", "-1", "x", ""):
        assert "no such import" in site.read(f"/site{trial}/upload/done?entry={entry}", 404).text


def test_a_viewer_has_neither_the_template_nor_a_result(lite, site):
    trial = lite.trial()
    assert f"/site{trial}/upload/template" in site.read(f"/site{trial}/upload").links
    template = site.get(f"/site{trial}/upload/template")
    assert template.headers["content-disposition"].endswith(".xlsx")
    assert "nothing to import" in preview(site, trial, template.content, status=422).text
    with Visitor(lite.url, lite.holder("viewer").key) as viewer:
        for page in ("template", "done?entry=1"):
            assert viewer.get(f"/site{trial}/upload/{page}").status_code == 403


def test_a_correction_is_shown_and_needs_a_reason(lite, site):
    trial = lite.trial("1:N")
    page = preview(site, trial, b"Patient,DLT\nP01,yes\n")
    assert "P01 DLT no yes lab 1 é.csv, row 2" in page.text
    page = page.confirm(status=409)
    assert "Say why" in page.fault("Reason")
    page = page.confirm({"Reason": '"' * 2001}, 422)
    assert "2000" in page.fault("Reason") and page["Reason"] == '"' * 2001
    assert patients(lite, trial)[0]["dlt"] is False
    page.confirm({"Reason": "Regraded"})
    assert patients(lite, trial)[0]["dlt"] is True
    assert ok(lite.get(f"{trial}/audit"))["items"][-1]["reason"] == "Regraded"


def test_a_reason_never_covers_a_correction_that_was_not_previewed(lite, site):
    trial = lite.trial("1:?")
    page = preview(site, trial, b"Patient,DLT\nP01,no\n")
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    page = page.confirm({"Reason": "Weekly export"}, 409)
    assert "changed since the preview" in page.text and "P01 DLT yes no" in page.text
    assert patients(lite, trial)[0]["dlt"] is True


def test_choices_or_files_changed_after_the_preview_are_previewed_again(lite, site):
    trial = lite.trial()
    page = preview(site, trial, SHEET)
    assert "0.0042 at time 1" in page.confirm({"Unit of Concentration": "ng/mL"}, 409).text
    assert "A dose 15" in page.send({}, OUTCOMES, press="confirm", status=409).text
    assert patients(lite, trial) == []


def test_faults_are_listed_by_file_row_and_column(lite, site):
    page = preview(site, lite.trial(), b"Patient,Dose,DLT\nA,15,<b>maybe\nB,17,no\n", status=422)
    assert "2 faults in the files" in page.text
    assert "lab 1 é.csv, row 2, DLT" in page.text and "lab 1 é.csv, row 3, Dose" in page.text
    assert "b" not in page.tags and "confirm" not in page.buttons


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"file": "text"},
        {"kept_files": "é"},
        {"kept_files": "YQ==:!"},
        {"kept_files": "YQ==:YQ==", "shown": "{"},
    ],
)
def test_a_missing_file_is_named_beside_its_field(lite, site, fields):
    assert "hoose" in Html(site.send_form(f"/site{lite.trial()}/upload", **fields), 422).faults["file"]


def test_the_largest_upload_can_be_confirmed_and_a_larger_one_is_refused(lite, site):
    trial, row = lite.trial(), b"A,15," + b"x" * 10_000 + b"\n"
    sheet = b"Patient,Dose,Note\n" + row * (preview_files.MAX_BYTES // len(row) - 1)
    sheet = sheet.ljust(preview_files.MAX_BYTES, b"\n")
    assert "at most 14 MB" in preview(site, trial, sheet + b"\n", status=413).faults["file"]
    assert "at most 14 MB" in preview(site, trial, b"x" * MAX_REQUEST_BYTES, status=413).text
    assert "The files were imported" in preview(site, trial, sheet).confirm().text


def test_new_patients_come_first_and_adverse_events_are_named(lite, site):
    trial, events = lite.trial("1:N"), b"Patient,Adverse event,Grade\nP01,Rash,2\n"
    text = preview(site, trial, events, b"Patient,Dose,DLT\nPO1,15,no\n").text
    assert text.index("1 new patient would be enrolled") < text.index("PO1 dose 15") < text.index("To add")
    assert "Adverse events 1 0 0" in text and "P01 adverse events Rash, grade 2" in text
    assert "new patient would" not in preview(site, trial, events).text


def test_a_correction_beside_a_new_patient_is_said_to_need_a_reason(lite, site):
    page = preview(site, lite.trial("1:N"), b"Patient,Dose,DLT\nP02,15,no\nP01,15,yes\n")
    assert "Needed, because values on record would be corrected" in page.text


def test_the_plot_has_its_numbers_in_the_trials_units_and_no_outcome(lite, site):
    drawn = [{"time": 1, "value": 3.0}, {"time": 2, "value": 2.0}]
    enrolled = [{"id": name, "dose": 15, "dlt": True, "concentrations": drawn} for name in ("<A>", "B")]
    sheet = b"Patient,Time (min),Conc (ng/mL)\n<A>,-5,<50\n<A>,60,3000\n<A>,240,900000\n<A>,480,<50\n"
    page = preview(site, lite.trial(enrolled), sheet)
    [plot] = page.plots
    assert "&lt;A&gt;" in plot and "Concentration (mg/L)" in plot and "DLT" not in plot
    assert "<A> 15 mg 3 2 -0.08 8 900 3" in page.text.replace("−", "-")
    assert "1 other patient on record, at any dose, who peaked at 3 mg/L" in page.text
    assert "Not drawn: 1 new sample" in page.text


def test_of_many_patients_the_plot_keeps_those_who_stand_out(lite, site):
    rows = [
        f"S{n},15,{t * (60 if n == 20 else 1)},{(1000 if n == 17 else 1) * (n + 9) / t}"
        for n in range(40)
        for t in (1, 2)
    ]
    page = preview(site, lite.trial(), "\n".join(["Patient,Dose,Time,Conc", *rows]).encode())
    assert "Of 40 patients with new samples, 24 are shown" in page.text and len(page.plots) == 1
    assert "S17 15 mg 2 0 1 2 26,000" in page.text and "S20 15 mg 2 0 60 120" in page.text


def test_in_phase_two_the_plot_is_the_same_whatever_the_outcomes(lite):
    plots = []
    with Visitor(lite.url, lite.holder("edc").key) as edc:
        for outcomes in ("NN", "TE"):
            trial = lite.phase_two({"control": "N", "30": outcomes}, method="doop")
            treated = [patient["id"] for patient in patients(lite, trial) if patient["dose"]]
            rows = [f"{name},{time},1e{power}" for name in treated for time, power in ((1, 300), (2, -150))]
            plots += preview(edc, trial, "\n".join(["Patient,Time,Conc", *rows]).encode()).plots
    assert len(plots) == 2 and plots[0] == plots[1]


def test_samples_that_cannot_be_drawn_are_still_listed(lite, site):
    page = preview(site, lite.trial(), b"Patient,Dose,Time,Conc\nA,15,-1,<1\nA,15,2,0\n")
    assert not page.plots and "Not drawn: 2 new samples" in page.text and "A 15 mg 2 1" in page.text
