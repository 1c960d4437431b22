import csv
import io

from tests.reports import backfill_trial
from tests.server import ok


def test_the_sheet_holds_the_trial_and_no_formula(api):
    samples = [{"time": time - 0.5, "value": 1e-150} for time in range(500)]
    doses = [{"time": time, "amount": 15} for time in range(100)]
    patient = {"id": "=1+1", "dose": 15, "dlt": False, "concentrations": samples, "administrations": doses}
    trial = api.trial([patient], method="doop")
    ok(api.patch(f"{trial}/patients/=1+1", json={"dlt": True, "reason": '@SUM(1,2)\n"Zoë"'}))
    decision = ok(api.post(f"{trial}/next-dose"))

    response = api.get(f"{trial}/export", params={"format": "csv"})
    assert response.headers["content-type"].startswith("text/csv")
    rows = list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"), newline="")))

    def records(name):
        return [row for row in rows if row["record"] == name]

    assert [row["id"] for row in records("patient")] == ["'=1+1"]
    assert [row["summary"] for row in records("decision")] == [decision["summary"]]
    assert [row["parent"] for row in records("decision.doses")] == [decision["id"]] * 5
    first = records("patient.concentrations")[0]
    assert (first["parent"], first["time"], first["value"]) == ("'=1+1", "-0.5", "1e-150")
    assert records("audit")[2]["reason"] == '\'@SUM(1,2)\n"Zoë"'
    cells = [cell for row in rows for cell in row.values() if cell != "-0.5"]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@")) or len(cell) > 32_767]


def test_the_sheet_holds_follow_up_backfill_and_places(lite):
    patients = [patient | {"exposure": patient["dose"]} for patient in backfill_trial.patients()]
    trial = lite.trial(patients, method="boin", escalation=backfill_trial.WEIGHED)
    decision = ok(lite.post(f"{trial}/next-dose"))
    text = lite.get(f"{trial}/export", params={"format": "csv"}).content.decode("utf-8-sig")
    rows = {row["id"]: row for row in csv.DictReader(io.StringIO(text, newline=""))}
    assert [rows["B1"][name] for name in ("backfill", "cohort", "follow_up")] == ["True", "", "672.0"]
    assert rows["P08"]["dlt_time"] == "200.0"
    made = rows[decision["id"]]
    assert (made["places"], made["backfill_doses"]) == ("3", "[15.0]")
    assert made["exposure_opinion.sentence"] == decision["exposure_opinion"]["sentence"]
