"""From a design to the form's starting values, and from what is typed to a study."""

from math import exp, log

import pytest

from pedoop.common.errors import Invalid
from pedoop.design.settings.method_settings import SETTINGS
from pedoop.design.trial import Design
from pedoop.inference.exposure.typical import typical_exposure
from pedoop.site.simulations.assumptions import as_before, assumed
from pedoop.site.simulations.study_form import study_form
from pedoop.site.simulations.typed_study import read_study

TOXICITY = {"toxicity-0-10": "0.1", "toxicity-0-20": "0.3"}
EFFICACY = {"efficacy-0-10": "0.2", "efficacy-0-20": "0.4"}
CONTROL = {"toxicity-0-control": "0.05", "efficacy-0-control": "0.1"}
ORAL = {"route": "oral", "volume": 200, "half_life": 18, "absorption_half_life": 0.7}
WAITING = {"window": 504, "backfill": {}}
K, KA = log(2) / 18, log(2) / 0.7


def design_of(**settings):
    return Design.model_validate({"doses": [10, 20]} | settings).filled()


def study_of(typed, **settings):
    design = design_of(**settings)
    form = study_form(design)
    return read_study(form, design, form.texts(assumed(design)) | typed)


def errors_of(typed, **settings):
    with pytest.raises(Invalid) as refusal:
        study_of(typed, **settings)
    return {
        at: " ".join(said)
        for at, said in study_form(design_of(**settings)).errors(refusal.value.faults).items()
    }


def test_no_true_probability_is_made_up():
    assert errors_of({}) == dict.fromkeys(TOXICITY, "Fill this in")
    (scenario,) = study_of(TOXICITY).scenarios
    assert (scenario.efficacy, scenario.control, scenario.timing, scenario.exposure) == (None,) * 4


@pytest.mark.parametrize("method", SETTINGS)
def test_every_method_starts_with_what_its_design_needs(method):
    study = study_of(
        TOXICITY | EFFICACY | CONTROL | {"phases": "2"},
        method=method,
        units={"time": "day"},
        drug={"volume": 200, "half_life": 1},
        exposure={"metric": "cmax", "limit": 1},
        escalation={"window": 21, "backfill": {}},
        randomization={"method": "blocks", "strata": {"ecog": ["0", "1"]}},
    )
    (scenario,) = study.scenarios
    assert (study.compared, study.check_arms) == ((method,), "each_patient")
    assert (scenario.timing.arrival_gap, scenario.exposure.medians) == (10, (0.05, 0.1))


def test_numbers_are_read_as_people_type_them():
    typed = {"toxicity-0-10": "0,125", "toxicity-0-20": "28,5 %", "timing.arrival_gap": "2 weeks"}
    (scenario,) = study_of(typed | {"timing.dropout": "7%"}, escalation=WAITING).scenarios
    assert (scenario.toxicity, scenario.timing.arrival_gap, scenario.timing.dropout) == (
        (0.125, 0.285),
        336,
        0.07,
    )


def test_calendar_time_can_be_left_out():
    assert study_of(TOXICITY | {"timing.arrival_gap": ""}, escalation=WAITING).scenarios[0].timing is None


THIRD = {"toxicity-2-10": "0.2", "toxicity-2-20": "0.5"}


@pytest.mark.parametrize(
    ("typed", "settings", "expected"),
    [
        ({"toxicity-0-20": "30", "trials": "0"}, {}, {"toxicity-0-20": "0.25 or 25%", "trials": "1"}),
        ({"toxicity-0-20": "%"}, {}, {"toxicity-0-20": "not a number"}),
        ({"efficacy-0-10": "0.2"}, {}, {"efficacy-0-20": "Fill"}),
        ({"name-1": "Steep"}, {}, {"toxicity-1-10": "Fill", "toxicity-1-20": "Fill"}),
        (THIRD | {"name-2": "Scenario 1"}, {}, {"name-2": "earlier scenario"}),
        (THIRD | EFFICACY | {"method-boin12": "yes"}, {}, {"efficacy-2-10": "BOIN12 need"}),
        (EFFICACY | {"phases": "2"}, {}, dict.fromkeys(CONTROL, "Fill")),
        (EFFICACY | CONTROL | {"phases": "2"}, {"randomization": {"floor": 0.4}}, {"phases": "Amend"}),
        (EFFICACY | {"method-sears": "yes"}, {"escalation": WAITING}, {"timing.arrival_gap": "SEARS"}),
        ({"timing.dropout": "0.1"}, {"escalation": {"window": 504}}, {"timing.arrival_gap": "Fill"}),
        (THIRD | {"timing.arrival_gap": "0.1"}, {"escalation": WAITING}, {"timing.arrival_gap": "1,000"}),
        ({}, {"exposure": {"limit": 5}}, {"median-10": "Fill", "median-20": "Fill"}),
        ({"median-10": "0", "median-20": "x"}, {}, {"median-10": "greater", "median-20": "not a number"}),
        ({"pk.volume": "5, 0.1"}, {"method": "exposure", "drug": ORAL}, {"pk.volume": "leave this out"}),
        ({"pk.elimination": "4"}, {}, {"pk.elimination": "the shape and the rate"}),
        ({"correlation": "2"}, {}, {"correlation": "1"}),
    ],
)
def test_a_refusal_stands_beside_the_control_that_settles_it(typed, settings, expected):
    errors = errors_of(TOXICITY | typed, **settings)
    assert errors.keys() == expected.keys()
    assert all(words in errors[name] for name, words in expected.items()), errors


def absorbed_area(end):
    return KA / (KA - K) * ((1 - exp(-K * end)) / K - (1 - exp(-KA * end)) / KA) / 200


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"drug": ORAL}, 1 / (200 * K)),
        ({"drug": ORAL, "regimen": {}}, absorbed_area(24)),
        ({"drug": ORAL, "regimen": {}, "exposure": {"start": 336}}, absorbed_area(360)),
        ({"drug": ORAL, "exposure": {"metric": "cmax"}}, (K / KA) ** (K / (KA - K)) / 200),
        (
            {
                "drug": {"route": "infusion", "volume": 200, "half_life": 18},
                "regimen": {"days": [1], "duration": 3},
                "exposure": {"metric": "cmax"},
            },
            (1 - exp(-3 * K)) / (3 * K * 200),
        ),
    ],
)
def test_the_starting_exposure_follows_the_route_the_regimen_and_the_window(settings, expected):
    design = design_of(**settings)
    assert typical_exposure(design, design.drug) == pytest.approx(expected, rel=1e-3)


def test_an_earlier_study_fills_the_form_by_dose():
    settings = {"drug": ORAL, "exposure": {"limit": 5}, "escalation": WAITING | {"titration": True}}
    typed = {"name-0": "Flat", "method-3+3": "yes", "seed": "7", "median-20": "9", "pk.times": "1, 2.5"}
    study = study_of(TOXICITY | EFFICACY | CONTROL | typed, **settings)
    form = study_form(study.design)
    assert read_study(form, study.design, form.texts(as_before(study.design, study))) == study

    amended = design_of(**settings, doses=[10, 15, 20])
    texts = study_form(amended).texts(as_before(amended, study))
    assert [texts[f"toxicity-0-{dose}"] for dose in (10, 15, 20)] == ["0.1", "", "0.3"]
    by_peak = design_of(**settings | {"exposure": {"metric": "cmax", "limit": 5}})
    assert study_form(by_peak).texts(as_before(by_peak, study))["median-20"] == "0.0877"
