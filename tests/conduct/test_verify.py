import copy
import json
import subprocess

import pytest

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import decision_faults, record_faults
from pedoop.conduct.decisions.compute import fingerprint
from pedoop.design.canonical import digest
from pedoop.design.decisions import as_decision
from pedoop.design.trial_history import FIRST_LINK, AssignmentRecord, AuditEntry
from tests.cases import case
from tests.histories import eventful_trial
from tests.server import PEDOOP, Client, ok


@pytest.fixture(scope="module")
def original(services):
    with Client(services("sqlite")) as admin:
        return ok(admin.get(f"{eventful_trial(admin)}/export"))


@pytest.fixture
def data(original):
    return copy.deepcopy(original)


def faults(data, head=None):
    return " ".join(record_faults(Export.model_validate(data), head))


def rechain(data):
    """What someone with the run of the database could do after changing a row."""
    decisions = {item["id"]: as_decision(item) for item in data["decisions"]}
    assignments = {item["number"]: AssignmentRecord(**item).as_drawn() for item in data["assignments"]}
    data["head"] = FIRST_LINK
    for sequence, entry in enumerate(data["audit"], start=1):
        if entry["action"] == "decision.made":
            entry["after"]["digest"] = fingerprint(decisions[entry["subject"]])
        if entry["action"] == "patient.assigned":
            entry["after"]["digest"] = digest(assignments[entry["after"]["number"]])
        entry |= {"sequence": sequence, "previous_hash": data["head"]}
        entry["hash"] = data["head"] = AuditEntry(**entry).expected_hash()
    return data


def test_an_untouched_export_verifies_with_or_without_its_seed(api, engine):
    trial = eventful_trial(api)
    for client in (api, api.holder("statistician")):
        export = Export.model_validate(ok(client.get(f"{trial}/export")))
        assert record_faults(export) == []
    assert len(export.decisions) == 6
    assert [decision_faults(engine, made, export.inputs[made.id]) for made in export.decisions] == [[]] * 6


def test_a_sampled_decision_recomputes_and_a_wrong_one_does_not(lite, engine):
    trial = lite.trial(case("no-dlt-yet")["patients"])
    decision = ok(lite.post(f"{trial}/next-dose"))
    inputs = Export.model_validate(ok(lite.get(f"{trial}/export"))).inputs[decision["id"]]
    assert decision_faults(engine, as_decision(decision), inputs) == []
    decision["dose"] = 90
    decision["doses"][0]["toxicity"]["mean"] += 0.01
    dose, estimate = decision_faults(engine, as_decision(decision), inputs)
    assert "dose is stored as 90.0, but comes out as 60.0" in dose
    assert "toxicity at dose 15" in estimate


def first_inputs(data):
    return data["inputs"][data["decisions"][0]["id"]]


@pytest.mark.parametrize(
    ("alter", "words"),
    [
        (lambda data: data["audit"][3]["after"].update(dlt=True), "entry 4 was altered"),
        (lambda data: data["audit"][3].update(actor="Another"), "entry 4 was altered"),
        (lambda data: data["audit"].pop(3), "breaks before audit entry 5"),
        (lambda data: data["audit"].pop(0), "breaks before audit entry 2"),
        (lambda data: data["audit"].pop(), "cut off"),
        (lambda data: data["audit"].clear(), "cut off"),
        (lambda data: data["patients"][1].update(dlt=True), "Patient P02"),
        (lambda data: data["patients"][0]["concentrations"][1].update(value=1e-149), "Patient P01"),
        (lambda data: data["patients"].pop(1), "Patient P02"),
        (lambda data: data["patients"].reverse(), "order of enrolment"),
        (lambda data: data["decisions"][0].update(mtd=15), "was altered"),
        (lambda data: data["decisions"].pop(), "is missing"),
        (
            lambda data: data["decisions"].append(data["decisions"][0] | {"id": "new"}),
            "new: not in the audit",
        ),
        (lambda data: first_inputs(data)["patients"].pop(), "The inputs of decision"),
        (lambda data: data["assignments"][0].update(arm="15"), "assignment of A0 was altered"),
        (lambda data: data["assignments"].pop(), "is missing"),
        (lambda data: data["designs"][0]["design"]["escalation"].update(target=0.4), "design's versions"),
        (lambda data: data["trial"]["design"]["escalation"].update(target=0.4), "trial's design"),
        (lambda data: data["trial"].update(state="completed"), "trial's state"),
        (lambda data: data["rulings"][0].update(dose=120), "The rulings are not"),
        (lambda data: data["rulings"].clear(), "The rulings are not"),
        (lambda data: data["assignments"][2].update(void=False), "what became of its patient, A2"),
        (lambda data: data["assignments"][1].update(patient="A9"), "what became of its patient, A1b"),
        (lambda data: data["trial"].update(closed_arms=[]), "trial's closed_arms"),
        (lambda data: data["decisions"][0]["provenance"].update(rules_version=1), "was altered"),
        (lambda data: data["decisions"][0]["provenance"].update(rules_version=99), "upgrade pedoop"),
        (lambda data: data.update(seed="00" * 32), "The seed is not"),
    ],
)
def test_an_altered_row_is_found(data, alter, words):
    alter(data)
    assert words in faults(data)


def test_a_rewritten_chain_cannot_hide_a_changed_outcome_or_draw(data):
    outcome = copy.deepcopy(data)
    outcome["audit"][2]["after"]["dlt"] = outcome["patients"][1]["dlt"] = True
    assert "not made on the data" in faults(rechain(outcome))
    data["assignments"][-1]["uniform"] = 0.5
    assert "B4 does not replay" in faults(rechain(data))


def test_a_noted_head_exposes_any_rewriting(data):
    head = data["head"]
    assert faults(data, head) == ""
    data["audit"][3]["actor"] = "Another"
    assert faults(rechain(data)) == ""
    assert "rewritten" in faults(data, head)


def test_the_command(data, tmp_path):
    def run(content, encoding="utf-8"):
        (tmp_path / "export.json").write_text(content, encoding)
        return subprocess.run([PEDOOP, "verify", tmp_path / "export.json"], capture_output=True, text=True)

    # As PowerShell saves it after jq, which writes 15.0 as 15.
    rewritten = json.loads(
        json.dumps(data), parse_float=lambda text: int(text[:-2]) if text.endswith(".0") else float(text)
    )
    good = run(json.dumps(rewritten, indent=2), "utf-16")
    assert (good.returncode, good.stderr) == (0, "")
    assert "6 decisions" in good.stdout
    assert "10 assignments" in good.stdout
    assert "voided after being randomized: A2" in good.stdout
    data["patients"][1]["dlt"] = True
    for content, words in [
        (json.dumps(data), "Patient P02"),
        ("record,parent", "not JSON"),
        ("{}", "not a trial"),
    ]:
        bad = run(content)
        assert (bad.returncode, bad.stdout) == (1, "")
        assert words in bad.stderr
