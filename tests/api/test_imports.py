import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.cases import case, shared
from tests.server import ok, refusal

SAMPLES = "Patient,Dose,Time,Concentration\n007,15,1,4.2\n007,15,24,<0.05\nP2,15,1,3.9\n"
LAB = "Nr,Dose,Time,XY\nA,15,1,4200\n"
LAB_MAPPING = {"columns": {"patient": "Nr", "concentration": "XY"}, "units": {"concentration": "ng/mL"}}


def send(client, trial, *contents, params=None, **parts):
    files = [("file", (f"f{number}.csv", content)) for number, content in enumerate(contents, start=1)]
    data = {name: json.dumps(part) if isinstance(part, dict) else part for name, part in parts.items()}
    return client.post(f"{trial}/imports", files=files, data=data, params=params)


def audit(client, trial):
    return ok(client.get(f"{trial}/audit"))["items"]


def test_an_import_is_previewed_stored_and_audited_once(api):
    trial = api.trial()
    preview = ok(send(api, trial, SAMPLES, "Patient,DLT\nP2,Y\n", params={"dry_run": True}))
    assert preview["added"] == {"patients": 2, "outcomes": 1, "administrations": 0, "samples": 3}
    assert (ok(api.get(f"{trial}/patients"))["total"], len(audit(api, trial))) == (0, 1)
    assert ok(send(api, trial, SAMPLES, "Patient,DLT\nP2,Y\n"), 200) == preview | {"dry_run": False}
    assert ok(api.get(f"{trial}/patients/007"))["concentrations"][1]["below"] == 0.05
    entries = audit(api, trial)
    sha256 = hashlib.sha256(SAMPLES.encode()).hexdigest()
    assert entries[-1]["after"]["files"][0] == {"name": "f1.csv", "sha256": sha256}
    assert ok(send(api, trial, SAMPLES, params={"format": "csv"}))["changes"] == []
    assert audit(api, trial) == entries


def test_a_correction_needs_a_reason_and_keeps_the_old_value(api):
    trial, corrected = api.trial(), SAMPLES.replace("4.2", "5")
    ok(send(api, trial, SAMPLES))
    (fault,) = refusal(send(api, trial, corrected, reason=""), 409)["errors"]
    assert (fault["file"], fault["row"], fault["column"]) == ("f1.csv", 2, "Concentration")
    assert ok(send(api, trial, corrected, reason="Re-assayed"))["changed"]["samples"] == 1
    entry = audit(api, trial)[-2]
    assert (entry["reason"], entry["before"]["concentrations"][0]["value"]) == ("Re-assayed", 4.2)


def test_one_bad_row_stores_nothing(api):
    trial = api.trial()
    problem = refusal(send(api, trial, SAMPLES + "P3,15,x,1\n", "Patient,DLT\nP2,perhaps\n"), 422)
    assert [(fault["file"], fault["row"]) for fault in problem["errors"]] == [("f1.csv", 5), ("f2.csv", 2)]
    assert (ok(api.get(f"{trial}/patients"))["total"], len(audit(api, trial))) == (0, 1)


def test_racing_imports_of_one_file_add_it_once(api):
    trial = api.trial()
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: ok(send(api, trial, SAMPLES)), range(3)))
    assert sorted(result["added"]["samples"] for result in results) == [0, 0, 3]


def test_a_saved_mapping(api):
    trial, new = api.trial(), {"name": "lab", "mapping": LAB_MAPPING}
    assert ok(api.post(f"{trial}/mappings", json=new), 201) == ok(
        api.post(f"{trial}/mappings", json=new), 200
    )
    assert ok(api.get(f"{trial}/mappings"))["items"] == [ok(api.get(f"{trial}/mappings/lab"))] == [new]
    ok(send(api, trial, LAB, mapping_name="lab", mapping={"units": {"time": "day"}}))
    (sample,) = ok(api.get(f"{trial}/patients/A"))["concentrations"]
    assert (sample["time"], sample["value"]) == (24, 4.2)
    other = {"name": "lab", "mapping": {"lloq": 1}}
    refusal(api.post(f"{trial}/mappings", json=other), 409, "reason")
    assert ok(api.post(f"{trial}/mappings", json=other | {"reason": "A new lab"}), 201) == other
    assert audit(api, trial)[-1]["before"] == new
    refusal(send(api, trial, LAB, mapping_name="labs"), 404, "mapping_name")
    refusal(api.get("/trials/none/mappings"), 404)


def test_what_holds_for_one_export_cannot_be_saved(lite):
    new = {"name": "sdtm", "mapping": {"dlt_window_closed": True}}
    refusal(lite.post(f"{lite.trial()}/mappings", json=new), 422, "mapping.dlt_window_closed")


def test_a_mapping_may_come_as_a_file(lite):
    parts = {"file": ("lab.csv", LAB), "mapping": ("m.json", json.dumps(LAB_MAPPING).encode("utf-16"))}
    assert ok(lite.post(f"{lite.trial()}/imports", files=parts))["added"]["samples"] == 1


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"dry_run": "true"}, "dry_run"),
        ({"params": {"dryrun": True}}, "dryrun"),
        ({"params": {"format": "pdf"}}, "format"),
        ({"resaon": "x"}, "resaon"),
        ({"reason": ["a", "b"]}, "reason"),
        ({"reason": "a\x00"}, "reason"),
        ({"mapping": "{"}, "mapping"),
        ({"mapping": {"loq": 1}}, "mapping.loq"),
        ({"mapping": {"units": {"time": "mg"}}}, "mapping.units.time"),
        ({"mapping": '{"analyte": "\\ud800"}'}, "mapping.analyte"),
    ],
)
def test_a_bad_request_names_the_field_and_stores_nothing(lite, request_, field):
    trial = lite.trial()
    refusal(send(lite, trial, SAMPLES, **request_), 422, field)
    assert len(audit(lite, trial)) == 1


def test_requests_without_a_readable_file(lite):
    trial = lite.trial()
    refusal(lite.post(f"{trial}/imports"), 422, "file")
    refusal(lite.post(f"{trial}/imports", json={"file": SAMPLES}), 422, "file")
    refusal(lite.post(f"{trial}/imports", data={"file": SAMPLES}), 422)
    refusal(lite.post(f"{trial}/imports", content="x", headers={"content-type": "multipart/form-data"}), 400)
    refusal(send(lite, trial, *[SAMPLES] * 21), 422, "file")
    for content in (b"", bytes(range(256)), b"PK\x03\x04"):
        refusal(send(lite, trial, content), 422)
    refusal(send(lite, "/trials/none", SAMPLES), 404)


def test_file_names_are_cleaned_and_told_apart(api):
    names = ["dir/a\x00.csv", "a.csv"]
    body = "".join(
        f'--b\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n\r\n{SAMPLES}\r\n'
        for name in names
    )
    headers = {"content-type": "multipart/form-data; boundary=b"}
    result = ok(api.post(f"{api.trial()}/imports", content=body + "--b--\r\n", headers=headers))
    assert [file["name"] for file in result["files"]] == ["a.csv", "a.csv (2)"]


def test_phase_two_by_arm_stays_out_of_a_viewers_sight(lite):
    trial = lite.phase_two({"control": "", "30": ""})
    with lite.holder("edc") as edc, lite.holder("viewer") as viewer:
        before = audit(viewer, trial)
        ok(send(edc, trial, "Patient,Arm,Response\nA,Control,no\nB,30 mg,yes\n"))
        refusal(send(viewer, trial, SAMPLES), 403)
        assert audit(viewer, trial) == before
    patients = ok(lite.get(f"{trial}/patients"))["items"]
    assert [(p["arm"], p["dose"], p["response"]) for p in patients] == [
        ("control", None, False),
        ("30", 30, True),
    ]


def test_a_sheet_in_other_units_gives_the_records_of_the_json_routes(lite):
    reference = case("first-dlt")
    rows = ["Patient,Dose (ug),Cohort,DLT,Time (min),Conc (ng/mL)"] + [
        f"{p['id']},{p['dose'] * 1000},{p['cohort']},{p['dlt']},{s['time'] * 60},{s['value'] * 1000}"
        for p in reference["patients"]
        for s in p["concentrations"]
    ]
    trial = lite.trial(reference["patients"], **reference["design"])
    result = ok(send(lite, trial, "\n".join(rows)))
    assert (result["changes"], result["unchanged"]["samples"]) == ([], len(rows) - 1)


def test_the_nimotuzumab_file_gives_the_fit_of_its_case(lite):
    reference = case("nimotuzumab")
    expected, trial = reference["next_dose"], lite.trial(**reference["design"])
    ids = [1, 2, 3, 5, 6, 13, 7, 8, 9, 10, 11, 12]  # The case lists the file's patients by dose.
    outcomes = "Patient,Cohort,DLT\n" + "".join(
        f"{number},{p['cohort']},{p['dlt']}\n" for number, p in zip(ids, reference["patients"], strict=True)
    )
    ok(send(lite, trial, shared("data/pk/nimoData.csv").read_bytes(), outcomes, mapping={"log_dv": "ln"}))
    decision = ok(lite.post(f"{trial}/next-dose"))
    assert (decision["action"], decision["dose"]) == (expected["action"], expected["dose"])
    doses = decision["doses"]
    assert [d["auc"]["median"] for d in doses] == pytest.approx(expected["auc_median"], rel=0.08)
    assert [d["toxicity"]["mean"] for d in doses] == pytest.approx(expected["toxicity_mean"], abs=0.006)


def test_weekly_files_with_follow_up_and_backfill_give_the_decisions_of_the_api(lite):
    escalation = {"window": 672, "pending": "weigh", "titration": True, "backfill": {"cutoff": 0.4}}
    by_files, by_api = (lite.trial(doses=[10, 20, 40, 80], method="crm", escalation=escalation) for _ in "12")
    # Each week's news of a patient: dose, backfill, DLT, its day, days of follow-up and response.
    weeks = [
        {"A": (10, False, False, None, 28, True)},
        {"B": (20, False, None, None, 7, None)},
        {"B": (20, False, True, 12, 7, None)},
        {"C": (20, False, None, None, 14, None), "D": (20, False, None, None, 7, None)},
        {"C": (20, False, False, None, 28, None), "D": (20, False, None, None, 21, None)},
        {"D": (20, False, False, None, 28, None), "X": (10, True, None, None, 3, None)},
        {"X": (10, True, None, None, 10, None)},
    ]
    table, actions = {}, set()
    for news in weeks:
        for id_, (dose, backfill, dlt, day, days, response) in news.items():
            body = {
                "dlt": dlt,
                "dlt_time": day and 24 * (day - 1),
                "follow_up": 24 * days,
                "response": response,
            }
            if id_ in table:
                ok(lite.patch(f"{by_api}/patients/{id_}", json=body))
            else:
                new = {"id": id_, "dose": dose, "backfill": backfill}
                ok(lite.post(f"{by_api}/patients", json=new | body), 201)
        table |= news
        rows = (",".join("" if c is None else str(c) for c in (id_, *row)) for id_, row in table.items())
        file = "\n".join(["Patient,Dose,Backfill,DLT,DLT day,Follow-up (days),Response", *rows])
        ok(send(lite, by_files, file))
        assert ok(send(lite, by_files, file))["changes"] == []
        imported, sent = (ok(lite.post(f"{trial}/next-dose")) for trial in (by_files, by_api))
        for part in ("summary", "doses", "reasons", "warnings", "places", "backfill_doses", "waiting_for"):
            assert imported.get(part) == sent.get(part), (news, part)
        actions.add(imported["action"])
    assert {"escalate", "wait", "stay"} <= actions
    patients = ok(lite.get(f"{by_files}/patients"))["items"]
    assert patients == ok(lite.get(f"{by_api}/patients"))["items"]
    assert not [patient["deviation_reason"] for patient in patients if patient["deviation"]]
