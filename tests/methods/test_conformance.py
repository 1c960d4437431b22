"""What must hold of every method in the registry. A new one is tested here without a line being added."""

import ast
import re
from functools import cache
from typing import get_args

import pytest

from pedoop.design.decisions import SecondOpinion
from pedoop.design.patients.patient import Patient
from pedoop.design.studies import study as studies
from pedoop.design.trial import Design
from pedoop.inference.exposure.patients import evidence_of
from pedoop.inference.scales import PkDraws
from pedoop.methods import REGISTRY, second_opinions
from pedoop.methods.method import LiveMethod, Method
from pedoop.rules.phase_two.utility import prob_above
from pedoop.simulation.batch import player
from pedoop.simulation.course import pk_fit
from pedoop.simulation.course.patients import Patients, Truth
from tests.cases import DOSES, ROOT
from tests.server import ok
from tests.simulation.replay import known, moments, record
from tests.simulation.studies import Recorded, study

CURVES = {"rising": [0.04, 0.09, 0.2, 0.3, 0.45], "steep": [0.05, 0.6, 0.8, 0.9, 0.9], "toxic": [0.55] * 5}
DESIGNS = [
    {},
    {
        "escalation": {"cohort_size": 2, "max_patients": 15, "start_dose": 30, "target": 0.25},
        "exposure": {"limit": 20},
    },
]
TIMING = {"arrival_gap": 10, "late_share": 0.7, "response_time": 20}
SHORT = {"max_patients": 15}
SETTINGS = {
    "plain": ({}, None),
    "limited": ({}, None),
    "titration": ({"titration": True}, None),
    "convergence": ({"enough_at_dose": 6}, None),
    "timed": (SHORT, TIMING | {"dropout": 0.15}),
    "weigh": (SHORT | {"pending": "weigh"}, TIMING),
    "backfill": (SHORT | {"backfill": {"max_per_dose": 6}}, TIMING),
    "everything": (
        SHORT | {"pending": "weigh", "titration": True, "enough_at_dose": 9, "backfill": {"max_per_dose": 6}},
        TIMING | {"dropout": 0.1},
    ),
}
"""The escalation's settings, and the scenario's timing. `limited` has the second of the designs."""
STEPWISE = [name for name, method in REGISTRY.items() if issubclass(method, Method)]
LIVE = [name for name, method in REGISTRY.items() if issubclass(method, LiveMethod)]


def simulated(name, trials):
    """Each trial's study, its result, and its phase I cohorts as (level, patients)."""
    for design in DESIGNS:
        for toxicity in CURVES.values():
            chosen = study(name, design=design, scenario={"toxicity": toxicity})
            truth, play = Truth(chosen, chosen.scenarios[0]), player(chosen, name)
            for trial in range(trials):
                people = Recorded(truth, trial)
                yield chosen, play(people), people.cohorts[1]


@pytest.fixture
def prior_draws_throughout(monkeypatch, engine):
    """The live side gets no concentrations, so the simulated side must do without them too."""

    @cache
    def draws(design):
        return PkDraws(*engine.draws(design, ()))

    monkeypatch.setattr(pk_fit.PkFit, "draws", lambda self, count: draws(self._design))
    return draws


@pytest.mark.parametrize("name", REGISTRY)
def test_it_never_skips_a_level_or_returns_to_a_plainly_toxic_dose(name):
    for chosen, _, cohorts in simulated(name, 8):
        highest, outcomes = (
            DOSES.index(chosen.design.start_dose) - 1,
            {level: [] for level in range(len(DOSES))},
        )
        for level, patients in cohorts:
            assert level <= highest + 1
            known = outcomes[level]
            assert (
                len(known) < 3 or prob_above(sum(known), len(known), chosen.design.escalation.target) < 0.9995
            )
            highest, outcomes[level] = max(highest, level), known + [patient["dlt"] for patient in patients]


def followed(name, setting, trials, curves=CURVES):
    """Each trial's method, its patients and its phase I. A live method is the design's own."""
    escalation, timing = SETTINGS[setting]
    own = {"doses": DOSES, "escalation": escalation | {"window": 28}} | DESIGNS[setting == "limited"]
    design = Design(**own).with_method(name if name in LIVE else "pedoop").plain()
    for toxicity in map(CURVES.get, curves):
        scenario = {"toxicity": toxicity, "grade_two": [0.3] * 5, "timing": timing}
        chosen = study(name, design=design, scenario=scenario)
        truth, play = Truth(chosen, chosen.scenarios[0]), player(chosen, name)
        for trial in trials:
            people = Patients(truth, trial)
            yield REGISTRY[name].in_study(chosen), people, play.phase_one(people)


def agrees(place, current, level, places, backfill, unconfirmed):
    """Whether an answer gives an arrival the place that the simulation did, or none."""
    if place is None:
        return level is None and not backfill
    if place.grounds == "committee":
        return unconfirmed and place.level == current
    if not place.cohort:
        return level is None and backfill[0] == place.level
    return (level == place.level and places > 0) or (level is None and place.level == current)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("name", STEPWISE)
def test_on_patients_records_it_decides_as_simulated_and_treats_only_at_safe_doses(
    name, setting, prior_draws_throughout
):
    for method, people, first in followed(name, setting, [list(SETTINGS).index(setting)]):
        estimate = method.estimator(lambda method=method: prior_draws_throughout(method.design))
        for now, earlier, place in moments(people, first):
            if place and place.grounds == "same_decision" and not people.truth.timing:
                continue
            records = [
                Patient(**record(DOSES, start, each, now), cohort=each.cohort or None)
                for start, each in earlier
            ]
            evidence = evidence_of(method.design, records)
            risks = estimate(evidence)
            verdict, safe = method.next_dose(evidence, estimate, risks), method.limit(evidence, risks).safe
            assert verdict.reasons
            assert all(named is None or named < safe for named in (verdict.level, verdict.mtd))
            if verdict.action == "stop" and not place:
                break
            if place and place.grounds == "same_decision":
                assert place.cohort == earlier[-1][1].cohort and place.level == earlier[-1][1].level
                # Since the decision, only a DLT or a drop-out has the site look at the dose again.
                assert place.level < safe or method.needs_exposures or by_committee(earlier)
                continue
            answer = verdict.level, verdict.places, verdict.backfill, verdict.unconfirmed
            assert agrees(place, evidence.current, *answer)
            assert not place or place.level < safe or place.grounds == "committee"
        assert (verdict.mtd, verdict.action == "stop") == (
            first.result.mtd,
            first.result.stopped_for_toxicity,
        )
        assert evidence.escalated <= method.design.escalation.max_patients


def by_committee(earlier):
    return (
        next(each.grounds for _, each in reversed(earlier) if each.grounds != "same_decision") == "committee"
    )


def enter(client, trial, people, first):
    """Put a simulated phase I to the service. Each of its decisions must agree, and none is deviated from."""
    sent, current = {}, None
    for now, earlier, place in moments(people, first):
        if not (place and place.grounds == "same_decision"):
            for body in (record(DOSES, start, each, now) for start, each in earlier):
                if news := {
                    name: value for name, value in body.items() if sent[body["id"]].get(name) != value
                }:
                    path = f"{trial}/patients/{body['id']}"
                    ok(client.patch(path, json=news | {"reason": "Followed up"}))
                    sent[body["id"]] = body
            counted = [
                each
                for start, each in earlier
                if each.cohort and "evaluable" not in known(each.outcome, start, now)
            ]
            current = counted[-1].level if counted else None
            live = ok(client.post(f"{trial}/next-dose"))
            if live["action"] == "stop" and not place:
                break
            level = None if live["dose"] is None else DOSES.index(live["dose"])
            backfill = [DOSES.index(dose) for dose in live["backfill_doses"]]
            unconfirmed = any(reason["rule"] == "stop_unconfirmed" for reason in live["reasons"])
            assert agrees(place, current, level, live["places"], backfill, unconfirmed), live["reasons"]
        if place and place.grounds == "committee":
            ruling = {"decision": live["id"], "dose": DOSES[place.level], "accept_risk": True}
            ok(client.post(f"{trial}/rulings", json=ruling | {"reason": "Fill the cohort"}))
        if place:
            body = record(DOSES, now, place._replace(exposure=None), now)
            assert ok(client.post(f"{trial}/patients", json=body))["deviation_reason"] is None
            sent[body["id"]] = body
    return live


@pytest.mark.parametrize(("setting", "curves"), [("limited", ["steep", "toxic"]), ("everything", ["rising"])])
@pytest.mark.parametrize("name", LIVE)
def test_the_service_decides_as_simulated(lite, name, setting, curves, prior_draws_throughout):
    for method, people, first in followed(name, setting, [LIVE.index(name)], curves):
        last = enter(lite, lite.trial(**method.design.plain()), people, first)
        assert last["mtd"] == method.design.dose_at(first.result.mtd)
        assert last["action"] == ("stop" if first.result.stopped_for_toxicity else "complete")


def test_the_api_names_exactly_the_registrys_methods():
    def values(model):
        return set(get_args(model.model_fields["method"].annotation))

    assert set(get_args(studies.Method)) == REGISTRY.keys()
    assert values(Design) == set(LIVE)
    assert values(SecondOpinion) == {method.name for method in second_opinions(Design(doses=DOSES))}


def test_nothing_outside_the_methods_branches_on_a_name():
    source, found = ROOT / "service" / "pedoop", []
    for path in set(source.rglob("*.py")) - set((source / "methods").glob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Compare | ast.MatchValue):
                texts = [part.value for part in ast.walk(node) if isinstance(part, ast.Constant)]
                if re.search(r"model_fields_set|'priors'", ast.unparse(node)):
                    continue  # a field that is named after a method
                if re.search(r"\b(role|path|shared)\b", ast.unparse(node)):
                    texts = [
                        text for text in texts if text != "exposure"
                    ]  # also a column and a form's section
                found += [f"{path.name}:{node.lineno}" for text in texts if text in REGISTRY]
    found += [
        path.name for path in source.rglob("*.html") if re.search(r"\.method (==|!=|in) ", path.read_text())
    ]
    assert found == []
