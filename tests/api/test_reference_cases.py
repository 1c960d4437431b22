"""Trials with known answers, entered and decided over HTTP."""

import json

import pytest

from tests.cases import REFERENCE, case
from tests.server import ok

OWN = sorted(path.stem for path in (REFERENCE / "cases").glob("*.json"))
METHODS = sorted((REFERENCE / "methods").glob("*.json"))
PUBLIC_DATA = ["indomethacin", "theophylline", "nimotuzumab"]
PER_DOSE = {
    "toxicity_mean": (lambda dose: dose["toxicity"]["mean"], {"abs": 0.006}),
    "prob_overdose": (lambda dose: dose["prob_overdose"], {"abs": 0.015}),
    "prob_target": (lambda dose: dose["prob_target"], {"abs": 0.015}),
    "efficacy_mean": (lambda dose: dose["efficacy"]["mean"], {"abs": 0.01}),
    "prob_effective": (lambda dose: dose["prob_effective"], {"abs": 0.025}),
    "auc_median": (lambda dose: dose["auc"]["median"], {"rel": 0.08}),
    "exposure_median": (lambda dose: dose["exposure"]["median"], {"rel": 0.03}),
    "prob_above_limit": (lambda dose: dose["exposure"]["prob_above_limit"], {"abs": 0.015}),
}


def check(decision, expected):
    for name, value in expected.items():
        if name in PER_DOSE:
            read, tolerance = PER_DOSE[name]
            assert [read(dose) for dose in decision["doses"]] == pytest.approx(value, **tolerance), name
        elif name == "phi":
            assert [item["probability"] for item in decision["phi"]] == pytest.approx(value, abs=0.03)
        elif name == "sigma_mean":
            assert decision["pk"]["sigma_mean"] == pytest.approx(value, rel=0.05)
        else:
            assert decision[name] == value, name


@pytest.mark.parametrize("name", OWN + PUBLIC_DATA)
def test_phase_one_case(lite, name):
    reference = case(name)
    trial = lite.trial(reference["patients"], **reference["design"])
    check(ok(lite.post(f"{trial}/next-dose"), 200), reference["next_dose"])
    if "graduation" in reference:
        check(ok(lite.post(f"{trial}/graduation"), 200), reference["graduation"])


@pytest.mark.parametrize("path", METHODS, ids=lambda path: path.stem)
def test_method_case_in_any_units(lite, path):
    reference = json.loads(path.read_text())
    design, expected = reference["design"], reference["next_dose"]

    def scaled(record, **factors):
        return record | {name: record[name] * by for name, by in factors.items() if name in record}

    def decision(units, dose, time, exposure):
        patients = [scaled(p, dose=dose, follow_up=time, exposure=exposure) for p in reference["patients"]]
        restated = scaled(design, reference_dose=dose) | {
            "units": units,
            "doses": [level * dose for level in design["doses"]],
            "exposure": scaled(design.get("exposure", {}), limit=exposure),
            "escalation": scaled(design.get("escalation", {}), window=time),
        }
        return ok(lite.post(f"{lite.trial(patients, **restated)}/next-dose"), 200)

    plain = decision({}, 1, 1, 1)
    check(plain, expected)
    other = decision({"dose": "mcg", "time": "min", "concentration": "ng/mL"}, 1000, 60, 60_000)
    medians = {name: [60_000 * x for x in expected[name]] for name in expected.keys() & {"exposure_median"}}
    check(other, scaled(expected, dose=1000) | medians)
    for first, second in zip(plain["doses"], other["doses"], strict=True):
        assert second["toxicity"] == pytest.approx(first["toxicity"], abs=1e-8)
        assert second["prob_overdose"] == pytest.approx(first["prob_overdose"], abs=1e-8)


@pytest.mark.parametrize("reference", json.loads((REFERENCE / "phase-two.json").read_text()))
def test_phase_two_case(lite, reference):
    trial = lite.phase_two(reference["outcomes"])
    selection = ok(lite.post(f"{trial}/selection"), 200)
    for decision in (selection, ok(lite.post(f"{trial}/randomization-probabilities"), 200)):
        assert {arm["arm"]: arm["xi"] for arm in decision["arms"]} == pytest.approx(reference["xi"], abs=1e-5)
    assert (selection["admissible"], selection["obd"]) == (reference["admissible"], reference["obd"])


def test_a_trial_restated_in_other_units_gets_the_same_decision(lite):
    patients = case("first-dlt")["patients"]

    def decision(units, dose, time, concentration):
        restated = [
            patient
            | {
                "dose": patient["dose"] * dose,
                "concentrations": [
                    {"time": sample["time"] * time, "value": sample["value"] * concentration}
                    for sample in patient["concentrations"]
                ],
            }
            for patient in patients
        ]
        doses = [level * dose for level in (15, 30, 60, 90, 120)]
        drug = {"volume": 6, "half_life": 0.25 * time}
        return ok(lite.post(lite.trial(restated, doses=doses, units=units, drug=drug) + "/graduation"))[
            "doses"
        ]

    plain = decision({}, 1, 1, 1)
    other = decision({"dose": "mcg", "time": "min", "concentration": "ng/mL"}, 1000, 60, 1000)
    for first, second in zip(plain, other, strict=True):
        assert second["toxicity"] == pytest.approx(first["toxicity"], abs=1e-6)
        assert second["efficacy"] == pytest.approx(first["efficacy"], abs=1e-6)
        assert second["auc"]["median"] == pytest.approx(first["auc"]["median"] * 60_000)
