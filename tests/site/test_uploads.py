"""Uploading: a preview, then the import of exactly what was previewed."""

import hashlib

import pytest

from pedoop.common.base import MAX_REQUEST_BYTES
from pedoop.site.uploads import preview_files
from tests.server import ok
from tests.site.visitor import Html

SHEET = b"Patient,Dose,Time,Concentration\r\n007,15,1,4.2\r\n007,15,3,<0.05\r\n"


def preview(site, trial, *contents, status=200, **fields):
    files = [("file", (f"lab {number} é.csv", content)) for number, content in enumerate(contents, start=1)]
    return Html(site.send_form(f"/site{trial}/upload", files=files or None, **fields), status)


def confirm(site, trial, page, status=200, **fields):
    """As a browser sends it, with an empty part for the file that was not chosen again."""
    data = page.fields | {"confirm": page.confirm} | fields
    return Html(site.post(f"/site{trial}/upload", data=data, files={"file": ("", b"")}), status)


def patients(lite, trial):
    return ok(lite.get(f"{trial}/patients"))["items"]


def test_a_preview_stores_nothing_and_its_confirmation_imports_the_same_bytes(lite, site):
    trial, contents = lite.trial(), [SHEET, "Patient,DLT\n007,no\n".encode("utf-16")]
    page = preview(site, trial, *contents)
    assert "Patients 1 0 0 Outcomes 1 0 0 Doses given 0 0 0 Samples 2 0 0" in page.text
    assert patients(lite, trial) == []
    assert "The files were imported" in confirm(site, trial, page).text
    [patient] = patients(lite, trial)
    assert (patient["id"], patient["dlt"], len(patient["concentrations"])) == ("007", False, 2)
    assert ok(lite.get(f"{trial}/audit"))["items"][-1]["after"]["files"] == [
        {"name": f"lab {number} é.csv", "sha256": hashlib.sha256(content).hexdigest()}
        for number, content in enumerate(contents, start=1)
    ]
    for again in (preview(site, trial, *contents), confirm(site, trial, page)):
        assert "nothing new" in again.text and again.confirm is None


def test_a_correction_is_shown_and_needs_a_reason(lite, site):
    trial = lite.trial("1:N")
    page = preview(site, trial, b"Patient,DLT\nP01,yes\n")
    assert "P01 DLT no yes lab 1 é.csv, row 2" in page.text
    page = confirm(site, trial, page, 409)
    assert "Say why" in page.faults["reason"]
    assert patients(lite, trial)[0]["dlt"] is False
    confirm(site, trial, page, reason="Regraded")
    assert patients(lite, trial)[0]["dlt"] is True
    assert ok(lite.get(f"{trial}/audit"))["items"][-1]["reason"] == "Regraded"


def test_a_reason_never_covers_a_correction_that_was_not_previewed(lite, site):
    trial = lite.trial("1:?")
    page = preview(site, trial, b"Patient,DLT\nP01,no\n", reason="Weekly export")
    ok(lite.patch(f"{trial}/patients/P01", json={"dlt": True}))
    page = confirm(site, trial, page, 409)
    assert "changed since the preview" in page.text and "P01 DLT yes no" in page.text
    assert patients(lite, trial)[0]["dlt"] is True


def test_options_changed_after_the_preview_are_previewed_again(lite, site):
    trial = lite.trial()
    page = confirm(
        site, trial, preview(site, trial, SHEET), 409, mapping='{"units": {"concentration": "ug/L"}}'
    )
    assert "0.0042 at time 1" in page.text
    assert patients(lite, trial) == []


def test_faults_are_listed_by_file_row_and_column(lite, site):
    trial = lite.trial()
    page = preview(site, trial, b"Patient,Dose,DLT\nA,15,<b>maybe\nB,17,no\n", status=422, reason="Weekly")
    assert "2 faults in the files" in page.text
    assert "lab 1 é.csv 2 DLT" in page.text and "lab 1 é.csv 3 Dose" in page.text
    assert "b" not in page.tags and "values.dlt" in page.faults["mapping"]
    assert (page.confirm, page.fields["reason"]) == (None, "Weekly")


def test_a_mapping_is_added_without_choosing_the_file_again(lite, site):
    trial = lite.trial()
    page = preview(site, trial, b"Who,Dose\nA,15\n", status=422)
    assert "columns.patient" in page.faults["mapping"]
    fields = page.fields | {"mapping": '{"columns":\r\n{"patient": "Who"}}'}
    confirm(site, trial, Html(site.post(f"/site{trial}/upload", data=fields)))
    assert [patient["id"] for patient in patients(lite, trial)] == ["A"]


def test_a_saved_mapping_is_offered_and_used(lite, site):
    trial = lite.trial()
    ok(
        lite.post(
            f"{trial}/mappings", json={"name": "Central lab", "mapping": {"columns": {"patient": "Who"}}}
        )
    )
    assert "Central lab" in site.read(f"/site{trial}/upload").text
    confirm(site, trial, preview(site, trial, b"Who,Dose\nA,15\n", mapping_name="Central lab"))
    assert [patient["id"] for patient in patients(lite, trial)] == ["A"]


@pytest.mark.parametrize(
    ("field", "value", "status", "message"),
    [
        ("mapping", "\n</textarea>{", 422, "JSON"),
        ("mapping", '{"lloqq": 1}', 422, "lloqq: Unknown field"),
        ("mapping_name", "gone", 404, "no mapping 'gone'"),
        ("format", "pdf", 422, "Choose one"),
        ("reason", '"' * 2001, 422, "2000"),
    ],
)
def test_a_bad_option_is_named_beside_its_field_and_the_rest_is_kept(
    lite, site, field, value, status, message
):
    typed = {"format": "csv", "mapping": "{}", "reason": "Weekly"} | {field: value}
    page = preview(site, lite.trial(), SHEET, status=status, **typed)
    assert message in page.faults[field]
    for name in {"format", "mapping", "reason"} - ({field} & {"format"}):
        assert page.fields[name] == typed[name]
    assert "Kept: lab 1 é.csv" in page.text


@pytest.mark.parametrize("fields", [{}, {"file": "text"}, {"kept_files": "é"}, {"kept_files": "YQ==:!"}])
def test_a_missing_file_is_named_beside_its_field(lite, site, fields):
    assert "hoose" in preview(site, lite.trial(), status=422, **fields).faults["file"]


def test_the_largest_upload_can_be_confirmed_and_a_larger_one_is_refused(lite, site):
    trial, row = lite.trial(), b"A,15," + b"x" * 10_000 + b"\n"
    sheet = b"Patient,Dose,Note\n" + row * (preview_files.MAX_BYTES // len(row) - 1)
    sheet = sheet.ljust(preview_files.MAX_BYTES, b"\n")
    assert "at most 14 MB" in preview(site, trial, sheet + b"\n", status=413).faults["file"]
    assert "at most 14 MB" in preview(site, trial, b"x" * MAX_REQUEST_BYTES, status=413).text
    assert "The files were imported" in confirm(site, trial, preview(site, trial, sheet)).text


def test_new_patients_come_first_and_adverse_events_are_named(lite, site):
    trial, events = lite.trial("1:N"), b"Patient,Adverse event,Grade\nP01,Rash,2\n"
    text = preview(site, trial, events, b"Patient,Dose,DLT\nPO1,15,no\n").text
    assert text.index("1 new patient would be enrolled") < text.index("PO1 dose 15") < text.index("To add")
    assert "Adverse events 1 0 0" in text and "P01 adverse events Rash, grade 2" in text
    assert "new patient" not in preview(site, trial, events).text


def test_a_correction_beside_a_new_patient_is_said_to_need_a_reason(lite, site):
    page = preview(site, lite.trial("1:N"), b"Patient,Dose,DLT\nP02,15,no\nP01,15,yes\n")
    assert "Needed, because values on record would be corrected" in page.text
