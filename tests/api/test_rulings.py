"""The committee's rulings, and what an enrolment is compared with."""

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import record_faults
from tests.cases import DOSES
from tests.reports.pages import Page
from tests.server import ok, refusal

WHY = {"reason": "Two grade 2 <b>rashes</b>"}


class Trial:
    def __init__(self, client, patients, **design):
        self.client, self.path = client, client.trial(patients, **{"method": "doop"} | design)
        self.enrolled = 0

    def ask(self):
        self.decision = ok(self.client.post(f"{self.path}/next-dose"))
        return self.decision

    def rule(self, dose, **fields):
        body = {"decision": self.decision["id"], "dose": dose} | WHY | fields
        return self.client.post(f"{self.path}/rulings", json=body)

    def enrol(self, dose, **fields):
        """The code of the new patient's deviation, if any."""
        self.enrolled += 1
        body = {"id": f"N{self.enrolled}", "dose": dose} | fields
        self.patient = ok(self.client.post(f"{self.path}/patients", json=body), 201)
        why = self.patient["deviation_reason"]
        assert self.patient["deviation"] == (why is not None)
        return why and why["code"]

    def correct(self, patient, **fields):
        return ok(self.client.patch(f"{self.path}/patients/{patient}", json=fields | WHY))

    def get(self, part=""):
        return ok(self.client.get(self.path + part))


def test_a_ruling_stands_beside_the_models_answer(api):
    trial = Trial(api, "1:NNN 2:NNN")
    decision = trial.ask()
    ruling = ok(trial.rule(30), 201)
    assert (ruling["dose"], ruling["recommended_dose"], ruling["risks"]) == (30, 60, [])
    assert ok(trial.rule(30), 200) == ruling == trial.get()["ruling"]
    assert trial.get(f"/decisions/{decision['id']}") == decision
    reminder, *others = trial.ask()["warnings"]
    assert (reminder["code"], "“Treat at 30 mg.”" in reminder["message"]) == ("ruling_in_force", True)
    assert trial.decision | {"warnings": others} == decision
    assert trial.get("/rulings")["items"] == trial.get("/export")["rulings"] == [ruling]
    (entry,) = [entry for entry in trial.get("/audit")["items"] if entry["action"] == "ruling.recorded"]
    assert (entry["after"], entry["reason"]) == (ruling, WHY["reason"])
    assert WHY["reason"] in api.get(f"{trial.path}/export?format=csv").text.partition("\nruling,")[2]
    page = Page(api.get(f"{trial.path}/decisions/{decision['id']}/report").text)
    assert page.order[:2] == ["recommendation", "ruling"]
    assert "Escalate to 60 mg" in page.sections["recommendation"]
    assert "Treat at 30 mg" in page.sections["ruling"] and WHY["reason"] in page.sections["ruling"]

    assert [trial.enrol(30, dlt=False) for _ in range(3)] == [None] * 3
    later = trial.ask()
    assert trial.get()["ruling"] is None
    assert (
        "Treat at 60 mg Treat at 30 mg"
        in Page(api.get(f"{trial.path}/decisions/{later['id']}/report").text).text
    )
    assert trial.enrol(60) is None


def test_the_models_dose_is_a_deviation_from_a_ruling(lite):
    trial = Trial(lite, "1:NNN 2:NNN")
    trial.ask()
    ok(trial.rule(30))
    assert (trial.enrol(60), trial.patient["recommended_dose"]) == ("other_dose", 30)


def test_asking_again_does_not_overrule_the_committee_but_bad_news_does(lite):
    trial = Trial(lite, "1:NNN 2:NNN")
    first = trial.ask()
    ok(trial.rule(30))
    ok(lite.post(f"{trial.path}/patients/P01/concentrations", json=[{"time": 1, "value": 2}]))
    assert trial.ask()["id"] != first["id"]
    assert "Treat at 30" in Page(lite.get(f"{trial.path}/decisions/{trial.decision['id']}/report").text).text
    assert trial.enrol(30, dlt=False) is None
    assert (trial.ask()["dose"], trial.enrol(30), trial.ask()["action"]) == (60, None, "wait")
    assert trial.get()["ruling"]["dose"] == 30
    for patient in ("P04", "P05", "P06", "N2"):
        trial.correct(patient, dlt=True)
    assert (trial.ask()["dose"], trial.get()["ruling"], trial.enrol(30)) == (15, None, "other_dose")
    assert "ruling.lapsed" in [entry["action"] for entry in trial.get("/audit")["items"]]


def test_a_later_ruling_replaces_an_earlier_whose_retry_changes_nothing(lite):
    trial = Trial(lite, "1:NNN")
    trial.ask()
    first, second = ok(trial.rule(15), 201), ok(trial.rule(None), 201)
    assert (ok(trial.rule(15), 200), trial.get()["ruling"]) == (first, second)
    assert trial.enrol(15) == "treat_nobody"


@pytest.mark.parametrize(
    ("patients", "dose", "risks", "words"),
    [
        ("1:NNN 2:NNN 3:NNN 4:TTT 3:NNN", 90, ["unsafe"], "90 mg is eliminated"),
        ("1:NNN", 60, ["skips_a_level"], "skips 30 mg"),
        ("1:NNN 5:x", 120, ["skips_a_level"], "skips 30 mg"),
        ("", 30, ["skips_a_level"], "skips 15 mg"),
        ("1:NNN 2:TTT", 120, ["unsafe", "skips_a_level"], "not safe"),
        ("1:T", 15, ["unsafe"], "15 mg is not safe"),
    ],
)
def test_a_risk_must_be_accepted(lite, patients, dose, risks, words):
    trial = Trial(lite, patients)
    trial.ask()
    before = trial.get("/audit")
    assert words in refusal(trial.rule(dose), 409, "accept_risk")["detail"]
    assert (trial.get("/audit"), trial.get("/rulings")["total"]) == (before, 0)
    assert ok(trial.rule(dose, accept_risk=True), 201)["risks"] == risks
    assert [trial.enrol(dose), trial.ask()["action"], trial.enrol(dose)] == [None, "wait", None]


def test_a_stop_that_the_committee_overruled_is_not_imposed_again_on_the_same_data(lite):
    trial = Trial(lite, "1:TTT")
    trial.ask()
    ok(trial.rule(15, accept_risk=True))
    refusal(lite.post(f"{trial.path}/patients", json={"id": "A", "dose": 15}), 409)
    ok(lite.post(f"{trial.path}/resume", json=WHY))
    assert (trial.ask()["action"], trial.get()["state"], trial.enrol(15, dlt=True)) == (
        "stop",
        "phase_one",
        None,
    )
    assert (trial.ask()["action"], trial.get()["state"]) == ("stop", "stopped")


def test_a_bad_ruling_is_refused_and_changes_nothing(api):
    trial = Trial(api, "1:NNN")
    graduation = ok(api.post(f"{trial.path}/graduation"))
    trial.ask()
    before = trial.get("/audit")
    refusal(trial.rule(20), 422, "dose")
    refusal(trial.rule(15, reason=" "), 422, "reason")
    refusal(trial.rule(15, decision="unknown"), 404, "decision")
    refusal(trial.rule(15, decision=graduation["id"]), 422, "decision")
    refusal(api.post(f"{trial.path}/rulings", json={"decision": trial.decision["id"]} | WHY), 422, "dose")
    assert trial.get("/audit") == before
    trial.correct("P01", dlt=True)
    assert "stale" in refusal(trial.rule(15), 409, "decision")["detail"]
    assert trial.get("/rulings")["total"] == 0


def test_a_third_patient_after_a_de_escalation_is_a_deviation(lite):
    trial = Trial(lite, "1:NNN 2:TT", method="pedoop")
    assert trial.ask()["summary"] == "De-escalate to 15 mg."
    assert (trial.enrol(30), trial.patient["cohort"], trial.patient["recommended_dose"]) == (
        "other_dose",
        2,
        15,
    )


@pytest.mark.parametrize("method", ["pedoop", "doop"])
@pytest.mark.parametrize("corrected", [("P04", "P05", "P06"), ("P01", "P02", "P04", "P05"), ("P04", "P05")])
def test_so_is_a_dose_that_corrections_have_since_ruled_out(lite, method, corrected):
    trial = Trial(lite, "1:NNN 2:NNN", method=method)
    assert trial.ask()["dose"] == 60
    for patient in corrected:
        trial.correct(patient, dlt=True)
    assert trial.enrol(60) == "stale_decision"
    assert f"{trial.decision['id']} was stale" in trial.patient["deviation_reason"]["message"]


def lapses(trial):
    entries = trial.get("/audit")["items"]
    return [entry["reason"] for entry in entries if entry["action"] == "ruling.lapsed"]


def test_a_ruling_lapses_with_the_correction_that_rules_its_dose_out_and_returns_if_that_is_undone(api):
    trial = Trial(api, "1:NNN 2:NNN")
    trial.ask()
    ruling = ok(trial.rule(30))
    for dlt in (True, False, True):
        for patient in ("P04", "P05", "P06"):
            trial.correct(patient, dlt=dlt)
        assert trial.get()["ruling"] == (None if dlt else ruling)
    assert len(lapses(trial)) == 2
    assert trial.enrol(30) == "other_dose"
    message = trial.patient["deviation_reason"]["message"]
    assert "was stale" in message and "30 mg is not safe" in message and "60 mg" not in message
    assert record_faults(Export.model_validate(trial.get("/export"))) == []


@pytest.mark.parametrize("dose", [15, None])
@pytest.mark.parametrize("news", ["dlt", "withdrawal", "amendment", "hold"])
def test_no_news_replaces_a_ruling_with_a_higher_dose(lite, dose, news):
    trial = Trial(lite, "1:NNN 2:NNN 3:NNN")
    trial.ask()
    ruling = ok(trial.rule(dose))
    if news == "amendment":
        design = {"doses": DOSES, "escalation": {"max_patients": 33}}
        ok(lite.post(f"{trial.path}/amendments", json={"design": design} | WHY))
    elif news == "hold":
        ok(lite.post(f"{trial.path}/stop", json=WHY))
        assert trial.ask()["action"] == "stop"
        ok(lite.post(f"{trial.path}/resume", json=WHY))
    else:
        trial.correct("P09", **{"dlt": True} if news == "dlt" else {"evaluable": False})
    assert trial.ask()["dose"] > 15
    assert (trial.get()["ruling"], trial.decision["warnings"][0]["code"]) == (ruling, "ruling_in_force")
    assert trial.enrol(trial.decision["dose"]) is not None


def test_a_ruling_covers_one_cohort_and_its_replacements(lite):
    trial = Trial(lite, "1:NNN")
    trial.ask()
    ruling = ok(trial.rule(60, accept_risk=True))
    assert [trial.enrol(60) for _ in range(3)] == [None] * 3
    assert (trial.get()["ruling"], lapses(trial)) == (None, ["The ruled cohort is full."])
    trial.correct("N2", evaluable=False)
    assert (trial.get()["ruling"], trial.enrol(60), trial.enrol(60)) == (ruling, None, "other_dose")


def test_so_it_does_within_one_file(lite):
    trial = Trial(lite, "1:NNN 2:NNN")
    trial.ask()
    ok(trial.rule(30))
    sheet = "Patient,Dose\n" + "".join(f"F{number},30\n" for number in range(4))
    ok(lite.post(f"{trial.path}/imports", files={"file": ("sheet.csv", sheet.encode())}))
    assert [patient["deviation"] for patient in trial.get("/patients")["items"][6:]] == [False] * 3 + [True]


def test_a_ruling_lapses_when_its_dose_leaves_the_design_or_phase_two_opens(lite):
    for route, body, why in (
        ("amendments", {"design": {"doses": [15, 60]}}, "The ruled dose is no longer in the design."),
        ("phase-two", {"doses": [15]}, "Phase II has opened."),
    ):
        trial = Trial(lite, "1:NNN")
        trial.ask()
        ok(trial.rule(30))
        ok(lite.post(f"{trial.path}/{route}", json=body | WHY))
        assert (trial.get()["ruling"], lapses(trial)) == (None, [why])


def test_a_lapsed_ruling_does_not_return_once_another_cohort_was_treated(lite):
    trial = Trial(lite, "1:NNN 2:NNN")
    trial.ask()
    ok(trial.rule(60))
    for patient in ("P04", "P05"):
        trial.correct(patient, dlt=True)
    assert trial.enrol(trial.ask()["dose"], dlt=False) is None
    for patient in ("P04", "P05"):
        trial.correct(patient, dlt=False)
    assert trial.get()["ruling"] is None


def test_one_decision_does_not_cover_a_second_cohort_while_the_first_is_pending(lite):
    trial = Trial(lite, "1:NNN")
    trial.ask()
    assert [trial.enrol(30) for _ in range(5)] == [None] * 3 + ["treat_nobody"] * 2


@pytest.mark.parametrize(
    ("patients", "escalation"),
    [("1:NN", {}), ("1:NNT", {"coherent": True}), ("1:NNN", {"max_increase": 1.5})],
)
def test_an_escalation_that_a_guard_forbids_is_a_deviation_with_no_decision(lite, patients, escalation):
    assert Trial(lite, patients, escalation=escalation).enrol(30) == "against_a_guard"


@pytest.mark.parametrize(
    ("patients", "dose", "code"),
    [("1:NNN", 120, "skips_a_level"), ("1:TTT", 30, "unsafe"), ("1:NNN", 30, None)],
)
def test_a_late_entry_who_opens_a_cohort_is_judged_by_the_cohorts_before(lite, patients, dose, code):
    trial = Trial(lite, patients)
    ok(lite.post(f"{trial.path}/stop", json=WHY))
    assert trial.enrol(dose, **WHY) == code


def test_correcting_a_dose_to_one_that_was_named_but_is_unsafe_leaves_a_deviation(lite):
    trial = Trial(lite, "1:NNN 2:NNN")
    trial.ask()
    for patient in ("P04", "P05", "P06"):
        trial.correct(patient, dlt=True)
    trial.enrol(90)
    assert trial.correct("N1", dose=60)["deviation_reason"]["code"] == "unsafe"


@pytest.mark.parametrize(
    ("patients", "dose", "code"),
    [
        ("1:NNN", 120, "skips_a_level"),
        ("1:NNN 5:?", 120, "skips_a_level"),
        ("1:NNN 2:TTT", 30, "unsafe"),
        ("1:NNN 2:NNN 2:NNN", 30, "treat_nobody"),
        ("", 30, "other_dose"),
        ("1:NNN", 30, None),
        ("1:NNN 2:NNN", 15, None),
    ],
)
def test_with_no_decision_asked_for_only_what_none_could_name_is_a_deviation(lite, patients, dose, code):
    assert Trial(lite, patients, escalation={"max_patients": 9}).enrol(dose) == code


def test_a_cohort_is_filled_without_deviations_whatever_else_arrives(lite):
    trial = Trial(lite, "1:NNN")
    trial.ask()
    ok(lite.post(f"{trial.path}/patients/P01/concentrations", json=[{"time": 1, "value": 2}]))
    assert [trial.enrol(30), trial.ask()["action"], trial.enrol(30), trial.enrol(30)] == [
        None,
        "wait",
        None,
        None,
    ]
    assert trial.enrol(30) == "treat_nobody"


def test_a_cohort_entered_with_its_outcomes_is_judged_by_what_was_known_before_it(lite):
    entered, live = Trial(lite, ""), Trial(lite, "")
    for trial in (entered, live):
        trial.ask()
        assert [trial.enrol(15, dlt=True), trial.enrol(15, dlt=True)] == [None, None]
    assert (entered.enrol(15, dlt=False), live.enrol(15)) == (None, "stale_decision")


@pytest.mark.parametrize(("patients", "dose"), [("1:T?", 15), ("1:NNN 2:NNN 2:NNN", 30)])
def test_nobody_is_to_be_treated_on_an_unconfirmed_stop_or_a_complete_phase(lite, patients, dose):
    trial = Trial(lite, patients, escalation={"max_patients": 9})
    assert trial.ask()["dose"] is None
    assert trial.enrol(dose) is not None


def test_a_deviation_outlasts_other_changes_and_ends_with_a_corrected_dose(lite):
    trial = Trial(lite, "1:NNN")
    trial.enrol(120)
    assert trial.correct("N1", dlt=False)["deviation"]
    assert trial.correct("N1", dose=90)["deviation"]
    assert not trial.correct("N1", dose=30)["deviation"]
