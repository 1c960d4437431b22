"""Patients' strata in imported files, and in the export's sheet."""

import csv
import io

import pytest

from tests.api.test_imports import audit, send
from tests.server import ok

FACTORS = {"ecog": ["0", "1"], "home_region": ["NA", "EU", "=Asia"]}
FILE = "Patient,Arm,ECOG,Home region\nA,30,1.0,na\nB,control,0,\nC,60,pending,=Asia\n"
READ = {"A": {"ecog": "1", "home_region": "NA"}, "B": {"ecog": "0"}, "C": {"home_region": "=Asia"}}


def opened(client, factors=FACTORS):
    arms = {"control": "", "30": "", "60": ""}
    return client.phase_two(arms, method="doop", randomization={"method": "blocks", "strata": factors})


def strata(client, trial):
    return {p["id"]: p.get("strata") for p in ok(client.get(f"{trial}/patients"))["items"]}


def faults(reply, status=422):
    assert reply.status_code == status, reply.text
    return [(f.get("row"), f.get("column"), f.get("field")) for f in reply.json()["errors"]]


def test_levels_are_read_once_and_a_file_without_them_leaves_them(lite):
    trial = opened(lite)
    result = ok(send(lite, trial, FILE))
    assert strata(lite, trial) == READ and result["added"]["levels"] == 4
    assert result["files"][0]["tables"][0]["columns"]["Home region"] == "strata.home_region"
    entries = len(audit(lite, trial))
    assert ok(send(lite, trial, FILE))["changes"] == [] and len(audit(lite, trial)) == entries
    ok(send(lite, trial, "Patient,DLT\nA,no\n", "Patient,ecog\nA,\nB,N/A\n"))
    assert strata(lite, trial) == READ
    rows = csv.DictReader(io.StringIO(lite.get(f"{trial}/export", params={"format": "csv"}).text[1:]))
    levels = [(r["strata.ecog"], r["strata.home_region"]) for r in rows if r["record"] == "patient"]
    assert levels == [("1", "NA"), ("0", ""), ("", "'=Asia")]


def test_a_missing_level_is_added_freely_and_a_changed_one_needs_a_reason(lite):
    trial = opened(lite)
    ok(send(lite, trial, FILE))
    result = ok(send(lite, trial, "Patient,home_region\nB,EU\nScreened,EU\n"))
    assert result["added"]["levels"] == 1 and "'Screened'" in result["warnings"][0]
    changed = "Patient,home_region,ecog\nB,EU,1\n"
    assert faults(send(lite, trial, changed), 409) == [(2, "ecog", None)]
    (change,) = ok(send(lite, trial, changed, reason="Misread"))["changes"]
    assert (change["field"], change["old"], change["new"]) == ("strata.ecog", "0", "1")
    assert strata(lite, trial) == READ | {"B": {"ecog": "1", "home_region": "EU"}}
    assert [e["reason"] for e in audit(lite, trial) if e["action"] == "patient.corrected"] == ["Misread"]
    drawn = {"patient": "D", "strata": READ["A"]}
    arm = ok(lite.post(f"{trial}/assignments", json=drawn), 201)["arm"]
    ok(send(lite, trial, "Patient,ecog\nD,0\n", reason="Misheard"))
    assert ok(lite.get(f"{trial}/patients/D"))["arm"] == arm
    assert ok(lite.get(f"{trial}/assignments"))["items"][0]["strata"] == READ["A"]


@pytest.mark.parametrize(
    ("content", "mapping", "fault"),
    [
        ("Patient,Arm,ECOG\nA,30,1\nB,30,2\n", {}, (3, "ECOG", "mapping.levels.ecog")),
        ("Patient,Arm,ECOG\nA,30,1\nA,30,0\n", {}, (3, "ECOG", None)),
        ("Patient,Arm,ECOG,ecog\nA,30,1,0\n", {}, (1, None, "mapping.strata.ecog")),
        ("Patient,Arm,PS\nA,30,1\n", {"strata": {"ecog": "SP"}}, (None, None, "mapping.strata.ecog")),
        ("Patient,Arm,PS\nA,30,1\n", {"strata": {"ecgo": "PS"}}, (None, None, "mapping.strata.ecgo")),
        ("Patient,Arm\nA,30\n", {"levels": {"sex": {"1": "F"}}}, (None, None, "mapping.levels.sex")),
    ],
)
def test_a_fault_names_its_place_and_nothing_is_stored(lite, content, mapping, fault):
    trial = opened(lite)
    assert faults(send(lite, trial, content, mapping=mapping)) == [fault]
    assert strata(lite, trial) == {}


def test_options_name_a_column_and_its_codes_and_are_saved(lite):
    trial = opened(lite)
    mapping = {"strata": {"ecog": "PS"}, "levels": {"home_region": {"2": "EU"}}}
    ok(lite.post(f"{trial}/mappings", json={"name": "weekly", "mapping": mapping}))
    ok(send(lite, trial, "Patient;Arm;ECOG;PS;home_region\nA;30;0;1,0;2.0\n", mapping_name="weekly"))
    assert strata(lite, trial) == {"A": {"ecog": "1", "home_region": "EU"}}


@pytest.mark.parametrize("header", ["Cohort", "Cohort (no.)"])
def test_a_header_with_two_meanings_is_read_only_as_an_option_says(lite, header):
    design = {"method": "doop", "randomization": {"method": "blocks", "strata": {"cohort": ["1", "2"]}}}
    trial, content = lite.trial(**design), f"Patient,Dose,{header}\n{{}},15,2\n"
    assert faults(send(lite, trial, content.format("A"))) == [(1, None, "mapping.strata.cohort")]
    ok(send(lite, trial, content.format("A"), mapping={"strata": {"cohort": header}}))
    ok(send(lite, trial, content.format("B"), mapping={"columns": {"cohort": header}}))
    found = [(p["cohort"], p.get("strata")) for p in ok(lite.get(f"{trial}/patients"))["items"]]
    assert found == [(1, {"cohort": "2"}), (2, None)]


def test_signs_tell_factors_apart_and_an_events_site_is_not_the_patients(lite):
    trial = opened(lite, {"Age < 65": ["Y", "N"], "site": ["A", "B"]})
    result = ok(send(lite, trial, "Patient,Arm,Age > 65,Site\nA,30,Y,B\n"))
    assert result["files"][0]["tables"][0]["ignored_columns"] == ["Age > 65"]
    ok(send(lite, trial, "Patient,Adverse event,Grade,Site\nA,Rash,1,Forearm\n"))
    assert strata(lite, trial) == {"A": {"site": "B"}}
