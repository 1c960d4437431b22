"""A trial in which anything may happen, in any order, and what must hold after every step.

The machine keeps its own record of the patients, and judges the service's answers by that alone.
"""

import uuid
from contextlib import suppress
from math import inf

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from scipy.stats import beta

from pedoop.conduct.audit.export import Export
from pedoop.conduct.audit.verify import decision_faults, record_faults
from pedoop.design.evidence import Evidence, Observation
from pedoop.design.patients.patient import Patient
from pedoop.design.settings.method_settings import SETTINGS as METHODS
from pedoop.rules import safety
from tests.cases import DOSES, WINDOW, outcome
from tests.server import Client, ok

TARGET = 0.3
ANSWER = ("action", "dose", "mtd")
LEVELS = st.integers(0, len(DOSES) - 1)
SOMEONE = st.integers(0, 10**6)
SETTINGS = st.fixed_dictionaries(
    {
        "cohort_size": st.sampled_from([3, 2, 1]),
        "max_patients": st.sampled_from([30, 12]),
        "speed_up": st.sampled_from(["until_first_dlt", "paper", "never"]),
        "coherent": st.booleans(),
        "overdose_cutoff": st.sampled_from([0.95, 0.999]),
        "window": st.just(WINDOW),
        "pending": st.sampled_from(["weigh", "wait"]),
        "titration": st.booleans(),
        "enough_at_dose": st.sampled_from([None, 6]),
        "backfill": st.sampled_from([{"needs_response": False, "max_per_dose": 6}, {}, None]),
        "stay_on_one_in_three": st.booleans(),
    }
)
# The interval designs: how few patients can eliminate a dose, at a cutoff of 0.95.
BY_TABLE = {"boin": 3, "i3+3": 1, "mtpi": 1, "mtpi2": 1}
OPENINGS = st.sampled_from([["NNN"] * 3, ["NNN"] * 2, ["NNN"], []])


def why():
    return {"reason": uuid.uuid4().hex}


def unreminded(reply):
    """The decision itself, without the reply's reminder that a ruling is in force."""
    return reply | {"warnings": [item for item in reply["warnings"] if item["code"] != "ruling_in_force"]}


class Trial(RuleBasedStateMachine):
    def __init__(self, client, engine, method):
        super().__init__()
        self.method = method
        self.client, self.engine, self.patients, self.recomputed = client, engine, {}, set()

    def post(self, route, body=None):
        return self.client.post(f"{self.path}/{route}", json=body)

    def ask(self):
        return ok(self.post("next-dose"))

    def someone(self, number):
        return list(self.patients)[number % len(self.patients)]

    def change(self, number, **fields):
        id_ = self.someone(number)
        ok(self.client.patch(f"{self.path}/patients/{id_}", json=fields | why()))
        self.patients[id_] |= fields

    @property
    def counted(self):
        return [p for p in self.patients.values() if p["evaluable"] and p["dosed"] and not p["void"]]

    @property
    def current(self):
        """The dose of the latest escalation cohort in which a patient counts, or 0."""
        escalation = [p for p in self.counted if not p["backfill"]]
        last = max((p["cohort"] for p in escalation), default=None)
        return min((p["dose"] for p in escalation if p["cohort"] == last), default=0)

    @initialize(chosen=SETTINGS, opening=OPENINGS)
    def create(self, chosen, opening):
        refused = METHODS[self.method].only
        escalation = {name: value for name, value in chosen.items() if f"escalation.{name}" not in refused}
        if self.method == "blrm":
            escalation["overdose_cutoff"] = 0.25
        design = {"method": self.method, "escalation": escalation}
        self.design, self.path, self.stopped = design, self.client.trial(**design), False
        for level, letters in enumerate(opening):
            self.enrol(level, letters)

    @rule(level=LEVELS, letters=st.text("NNEgTT?hx-", min_size=1, max_size=3) | st.just("TTT"))
    def enrol(self, level, letters, backfill=False):
        for letter in letters:
            body = {"id": uuid.uuid4().hex[:8], "dose": DOSES[level], "backfill": backfill} | outcome(letter)
            if self.stopped:
                assert self.post("patients", body).status_code == 409
            patient = ok(self.post("patients", body | (why() if self.stopped else {})), 201)
            self.patients[body["id"]] = body | {
                "cohort": patient["cohort"],
                "dosed": letter != "-",
                "void": False,
            }

    @rule(letters=st.text("NNEgT?qh", min_size=1, max_size=3))
    def follow_the_advice(self, letters):
        if dose := self.ask()["dose"]:
            self.enrol(DOSES.index(dose), letters)

    @rule(level=LEVELS, letters=st.text("NTT?h", min_size=1, max_size=3))
    def backfill(self, level, letters):
        self.enrol(level, letters, backfill=True)

    @rule(level=LEVELS)
    def backfill_someone_of_whom_nothing_is_known(self, level):
        before = self.ask()
        self.enrol(level, "?", backfill=True)
        after = self.ask()
        assert before["dose"] is None or after["dose"] or after["reasons"][-2]["rule"] == "converged", (
            "Held up"
        )

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE, follow_up=st.sampled_from([0, WINDOW / 3, WINDOW, 2 * WINDOW]))
    def follow_up(self, number, follow_up):
        self.change(number, follow_up=follow_up)

    @rule()
    def have_a_toxic_cohort_and_step_back(self):
        if (dose := self.ask()["dose"]) and dose > DOSES[0]:
            self.enrol(DOSES.index(dose), "TTT")
            self.enrol(DOSES.index(dose) - 1, "NNN")

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE, evaluable=st.booleans())
    def withdraw(self, number, evaluable):
        self.change(number, evaluable=evaluable)

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE, void=st.booleans())
    def void(self, number, void):
        self.change(number, void=void)

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE, dlt=st.sampled_from([True, False, None]))
    def correct_an_outcome(self, number, dlt):
        self.change(number, dlt=dlt)

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE, level=LEVELS)
    def correct_a_dose(self, number, level):
        self.change(number, dose=DOSES[level])

    @precondition(lambda self: self.patients)
    @rule(number=SOMEONE)
    def rename(self, number):
        old, new = self.someone(number), uuid.uuid4().hex[:8]
        ok(self.post(f"patients/{old}/rename", {"id": new} | why()))
        self.patients[new] = self.patients.pop(old)

    @rule(level=LEVELS, accept_risk=st.booleans())
    def rule_on_the_dose(self, level, accept_risk):
        decision = self.ask()
        body = {"decision": decision["id"], "dose": DOSES[level], "accept_risk": accept_risk} | why()
        allowed = accept_risk or not self.objections(DOSES[level], decision)
        assert self.post("rulings", body).status_code == (201 if allowed else 409)
        stored = ok(self.client.get(f"{self.path}/decisions/{decision['id']}"))
        assert stored == unreminded(decision) == unreminded(self.ask())

    @rule()
    def stop(self):
        ok(self.post("stop", why()))

    @rule()
    def resume(self):
        ok(self.post("resume", why()))

    @rule(level=LEVELS, dlt=st.sampled_from([True, False, None]), how=st.sampled_from("x-v"))
    def enter_someone_who_does_not_count(self, level, dlt, how):
        before = self.ask()
        self.enrol(level, "?" if how == "v" else how)
        self.change(-1, dlt=dlt, void=how == "v")
        after = self.ask()
        assert [after[name] for name in ANSWER] == [before[name] for name in ANSWER], "Moved a dose"

    def objections(self, dose, decision):
        """What is wrong with naming this dose."""
        found, given = [], [p["dose"] for p in self.counted]
        for row in decision["doses"][: DOSES.index(dose) + 1]:
            if row["prob_overdose"] >= self.design["escalation"].get("overdose_cutoff", inf):
                found.append("unsafe")
            dlts = [p["dlt"] for p in self.counted if p["dose"] == row["dose"]]
            if len(dlts) >= BY_TABLE.get(self.method, 3) and beta.sf(
                TARGET, 1 + dlts.count(True), 1 + len(dlts) - dlts.count(True)
            ) > (0.95 if self.method in BY_TABLE else 0.975):
                found.append("eliminated")
        if any(self.current < between < dose and between not in given for between in DOSES):
            found.append("beyond an untried level")
        return found

    def check_places_and_backfill(self, decision):
        chosen, escalation = self.design["escalation"], [p for p in self.counted if not p["backfill"]]
        assert bool(decision["places"]) == bool(decision["dose"])
        assert decision["places"] <= max(
            min(chosen["cohort_size"], chosen["max_patients"] - len(escalation)), 0
        )
        if decision["dose"] and decision["dose"] >= self.current:
            waiting = [p["dose"] for p in escalation if p["dlt"] is None]
            known = [p["dose"] for p in self.counted if p["dlt"] is not None]
            assert not waiting or chosen.get("pending") == "weigh"
            assert waiting.count(self.current) <= known.count(self.current)
        for dose in decision["backfill_doses"]:
            assert not self.stopped and self.objections(dose, decision) == []
            assert dose < min(self.current, decision["dose"] or inf)
            assert (
                0 < sum(p["dose"] == dose for p in self.counted) < chosen["backfill"].get("max_per_dose", 12)
            )
            responded = any(p["response"] and p["dose"] <= dose for p in self.counted)
            assert responded or not chosen["backfill"].get("needs_response", True)

    @invariant()
    def no_answer_names_a_dose_that_may_not_be_given(self):
        decision = self.ask()
        trial = ok(self.client.get(self.path))
        self.stopped = trial["state"] == "stopped"
        if (ruling := trial["ruling"]) and not ruling["accept_risk"]:
            assert self.objections(ruling["dose"], decision) == []
        assert not (self.stopped and decision["dose"])
        if decision["dose"]:
            assert self.objections(decision["dose"], decision) == []
        self.check_places_and_backfill(decision)
        if decision["mtd"]:
            assert all(p["dlt"] is not None for p in self.counted)
            assert decision["mtd"] in [p["dose"] for p in self.counted]
            assert set(self.objections(decision["mtd"], decision)) <= {"beyond an untried level"}
        known = [
            [p["dlt"] for p in self.counted if p["dose"] == dose and p["dlt"] is not None] for dose in DOSES
        ]
        assert [(row["patients"], row["dlts"]) for row in decision["doses"]] == [
            (len(k), sum(k)) for k in known
        ]

    @invariant()
    def the_export_verifies(self):
        export = Export.model_validate(ok(self.client.get(f"{self.path}/export")))
        assert record_faults(export) == []
        for decision in export.decisions:
            if decision.id not in self.recomputed:
                assert decision_faults(self.engine, decision, export.inputs[decision.id]) == []
                self.recomputed.add(decision.id)


@pytest.fixture
def run(services, engine):
    def run(method, examples):
        chosen = settings(
            max_examples=examples,
            stateful_step_count=12,
            phases=[Phase.generate],
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        with Client(services("sqlite")) as client:
            run_state_machine_as_test(lambda: Trial(client, engine, method), settings=chosen)

    return run


@pytest.mark.parametrize("method", METHODS)
def test_whatever_happens_no_answer_is_unsafe(run, method):
    run(method, 6)


def _no_elimination(patch):
    patch.setattr(safety, "elimination", lambda design, evidence: None)


def _never_dosed_count(patch):
    patch.setattr(Patient, "counts_for_pk", property(lambda self: not self.void))


def _anyone_sets_the_current_dose(patch):
    counted = Evidence.of.__func__

    def of(cls, design, patients, *exposures):
        patients = [patient for patient in patients if not patient.void]
        evidence = counted(cls, design, patients, *exposures)
        with suppress(ValueError):
            last = max(patients, key=lambda patient: patient.escalation_cohort)
            if not any(row.cohort == last.escalation_cohort for row in evidence.rows):
                vars(evidence)["latest_cohort"] = [Observation(DOSES.index(last.dose), last.cohort, None)]
        return evidence

    patch.setattr(Evidence, "of", classmethod(of))


@pytest.mark.parametrize("fault", [_no_elimination, _never_dosed_count, _anyone_sets_the_current_dose])
def test_it_catches_a_fault_of_the_first_release(run, monkeypatch, fault):
    fault(monkeypatch)
    with pytest.raises(AssertionError):
        run("doop", 25)
