"""Creating and amending a trial on the site gives the design that the API would."""

import uuid

import pytest

from pedoop.conduct.trials.designs import NewTrial
from pedoop.design.trial import Design
from pedoop.design.units import Units
from pedoop.site.designs.design_form import DesignForm
from pedoop.site.forms.controls import fields_of
from tests.server import ok
from tests.site.visitor import Html

NEW = "/site/new-trial"
DRUG = {"route": "oral", "volume": 200, "half_life": 18, "absorption_half_life": 0.5}
EVERYTHING = {
    "method": "doop",
    "doses": [2.5, 5, 10],
    "units": {"concentration": "ng/mL"},
    "drug": DRUG,
    "regimen": {"cycle_days": 42, "days": [1, 8, 30]},
    "exposure": {"metric": "cmax", "start": 1, "end": 24, "limit": 1200},
    "priors": {"emax": {"log_mean": -0.5, "log_variance": 0.5}, "phi": {"values": [2, 3]}},
    "escalation": {"window": 504, "eliminate": None, "titration": True, "backfill": {"max_per_dose": 9}},
    "randomization": {
        "method": "blocks",
        "ratio": {"control": 1, "2.5": 2},
        "strata": {"Age, y": ["<65, fit", "older"]},
    },
}
TYPED = {
    "method": "doop",
    "doses": " 2,5; 5 ;10 ",
    "units.concentration": "ng/mL",
    "drug.route": "oral",
    "drug.volume": "200 L",
    "drug.half_life": "0,75 day",
    "drug.absorption_half_life": "30 min",
    "regimen": "yes",
    "regimen.cycle_days": "42",
    "regimen.days": "1, 8, 30",
    "exposure.metric": "cmax",
    "exposure.start": "1",
    "exposure.end": "1 day",
    "exposure.limit": "1 200",
    "priors.emax.log_mean": "-0,5",
    "priors.phi.values": "2 3",
    "escalation.window": "3 weeks",
    "escalation.eliminate": "None",
    "escalation.titration": "yes",
    "escalation.backfill": "yes",
    "escalation.backfill.max_per_dose": "9",
    "randomization.method": "blocks",
    "randomization.ratio": "Control: 1\r\n\r\n2,5 mg: 2",
    "randomization.strata": "Age, y: <65, fit; older",
}


def design_of(lite, trial):
    return ok(lite.get(trial))["design"]


def test_every_setting_has_a_control_worded_for_people():
    form = DesignForm(Units(), new=True)
    settings = {path for path in fields_of(NewTrial, "design") if not fields_of(NewTrial, path)}
    assert {".".join(item.path) for item in form.settings if item.path[0] == "design"} == settings
    assert len(set(form.labels.values())) == len(form.labels)
    assert not [item.hint for item in form if "null" in item.hint.lower() or "{" in item.hint]


@pytest.mark.parametrize("method", ["pedoop", "blrm", "crm", "boin"])
def test_a_design_written_into_the_form_reads_back_the_same(method):
    design = Design.model_validate(EVERYTHING | {"method": method}).filled()
    form = DesignForm(design.units, new=True)
    assert form.new_trial(form.holding(design) | {"id": "T"}).design == design


def test_a_trial_is_checked_first_and_created_once(lite, site):
    id_ = uuid.uuid4().hex
    checked = Html(site.fill_in(NEW, TYPED, id=f" {id_} "))
    assert "The trial would start at 2.5 mg." in checked.text and "half-life of 18 h" in checked.text
    assert "The first cohorts" in Html(site.fill_in(NEW, page=checked, step="report")).text
    assert Html(site.fill_in(NEW, page=checked, step="change")).fields["drug.half_life"] == "0,75 day"
    assert lite.get(f"/trials/{id_}").status_code == 404
    for _ in range(2):
        assert "The trial was created" in site.done(site.fill_in(NEW, page=checked, step="confirm")).text
    assert design_of(lite, f"/trials/{id_}") == design_of(lite, lite.trial(**EVERYTHING))
    assert ok(lite.get(f"/trials/{id_}/audit"))["total"] == 1
    assert "exists" in Html(site.fill_in(NEW, TYPED, id=id_), 409).faults["id"]


@pytest.mark.parametrize(
    ("typed", "faults"),
    [
        ({"id": "", "doses": "", "regimen": ""}, {"id": "Fill", "doses": "Fill", "regimen": "Choose"}),
        (
            {"doses": "15,30", "escalation.target": "30"},
            {"doses": "several", "escalation.target": "such as 0.25 or 25%"},
        ),
        ({"doses": "30, 15"}, {"doses": "increasing"}),
        ({"drug.volume": "200"}, {"drug.route": "needs its route", "drug.half_life": "needs its route"}),
        ({"regimen.days": "1, 8"}, {"regimen.days": "Empty this, or change “Dosing”"}),
        ({"escalation.backfill.cutoff": "0.2"}, {"escalation.backfill.cutoff": "Empty this"}),
        ({"escalation.pending": "weigh"}, {"escalation.window": "give it"}),
        ({"escalation.cohort_size": "2,5"}, {"escalation.cohort_size": "integer"}),
        ({"units.time": "fortnight"}, {"units.time": "not a unit of time"}),
        ({"randomization.strata": "ECOG: 0, 1"}, {"randomization.strata": "choose that, or empty this"}),
        ({"randomization.ratio": "15: 1\n15,0: 2"}, {"randomization.ratio": "two lines"}),
        ({"randomization.strata": "BSA: <1,5, ≥1,6"}, {"randomization.strata": "one level or several"}),
        ({"priors.blrm.sd": "2"}, {"priors.blrm.sd": "values is missing"}),
        ({"method": "3+3"}, {"method": "Choose one of"}),
    ],
)
def test_a_fault_stands_beside_its_field_and_what_was_typed_is_kept(site, typed, faults):
    typed = {"id": "Never made", "doses": "15, 30", "regimen": "no"} | typed
    page = Html(site.fill_in(NEW, typed), 422)
    assert page.faults.keys() == faults.keys()
    assert all(words in page.faults[name] for name, words in faults.items()), page.faults
    assert all(page.fields.get(name, "") == text for name, text in typed.items() if text != "3+3")


def amended(site, trial, typed):
    path = f"/site{trial}/design/amend"
    checked = Html(site.fill_in(path, typed, reason="Version 2"))
    return checked, lambda: site.fill_in(path, page=checked, step="confirm")


def test_an_amendment_shows_what_follows_from_it(lite, site):
    trial = lite.trial("1:NNN", method="doop", doses=[15, 30], escalation={"cohort_size": 4})
    checked, confirm = amended(site, trial, {"method": "blrm", "doses": "15, 30, 45"})
    for change in ("Doses 15, 30 mg 15, 30, 45 mg", "Method DOOP BLRM", "Overdose cutoff 0.95 0.25"):
        assert change in checked.text
    assert "Cohort size" not in checked.text and ok(lite.get(trial))["design_version"] == 1
    for _ in range(2):
        assert "The design was amended" in site.done(confirm()).text
    assert ok(lite.get(trial))["design_version"] == 2
    design = design_of(lite, trial)
    assert (design["reference_dose"], design["escalation"]["cohort_size"]) == (30, 4)


@pytest.mark.parametrize(
    ("typed", "section", "expected"),
    [
        ({"regimen.days": "1, 35"}, "regimen", {"days": [1, 35], "cycle_days": 42}),
        ({"regimen": "no"}, "regimen", None),
        ({"drug.volume": "100"}, "drug", DRUG | {"volume": 100, "ed50": pytest.approx(5 / 3 * 100)}),
        ({"exposure.limit": ""}, "exposure", {"limit": None, "metric": "cmax", "end": 24}),
        (
            {"escalation.backfill": "no", "escalation.eliminate": "90 %"},
            "escalation",
            {"backfill": None, "eliminate": 0.9},
        ),
        ({"priors.emax.log_variance": "1"}, "priors", {"emax": {"log_mean": -0.5, "log_variance": 1}}),
        ({f"drug.{name}": "" for name in (*DRUG, "ed50")}, "drug", None),
    ],
)
def test_an_amendment_changes_only_what_was_typed(lite, site, typed, section, expected):
    trial = lite.trial(**EVERYTHING)
    before = design_of(lite, trial)
    site.done(amended(site, trial, typed)[1]())
    assert design_of(lite, trial) == before | {section: expected and before[section] | expected}


def test_a_new_unit_shows_every_number_that_it_changes_the_meaning_of(lite, site):
    checked, _ = amended(site, lite.trial(**EVERYTHING), {"units.time": "day", "units.concentration": "mg/L"})
    for change in ("half-life 18 h 18 day", "window 504 h 504 day", "limit 1200 ng/mL 1200 mg/L"):
        assert change in checked.text


@pytest.mark.parametrize(("method", "part"), [("crm", "prior_sd"), ("blrm", "correlation")])
def test_the_rest_of_a_prior_goes_on_following_the_target(lite, site, method, part):
    trial = lite.trial(method=method)
    for typed in ({f"priors.{method}.{part}": "0.5"}, {"escalation.target": "0.2"}):
        site.done(amended(site, trial, typed)[1]())
    at_once = lite.trial(method=method, priors={method: {part: 0.5}}, escalation={"target": 0.2})
    assert design_of(lite, trial) == design_of(lite, at_once)


def test_a_safety_rule_is_not_switched_off_by_emptying_it(lite, site):
    path = f"/site{lite.trial(method='boin')}/design/amend"
    page = Html(site.fill_in(path, {"escalation.eliminate": ""}, reason="x"), 422)
    assert "type “none”" in page.faults["escalation.eliminate"]


def test_an_amendment_is_not_made_over_a_colleagues(lite, site):
    trial = lite.trial(method="boin", doses=[15, 30])
    path = f"/site{trial}/design/amend"
    opened, (_, confirm) = site.read(path), amended(site, trial, {"escalation.cohort_size": "4"})
    theirs = {"design": {"doses": [15, 30, 60], "escalation": {"target": 0.25}}, "reason": "Theirs"}
    ok(lite.post(f"{trial}/amendments", json=theirs))
    again = Html(confirm())
    assert "someone else has amended" in again.text
    site.done(site.fill_in(path, page=again, step="confirm"))
    design = design_of(lite, trial)
    assert (design["doses"], design["escalation"]["cohort_size"]) == ([15, 30, 60], 4)
    refused = Html(site.fill_in(path, {"escalation.target": "0.2"}, opened, reason="Mine"), 409)
    assert "set this to 0.25 since" in refused.faults["escalation.target"]
    assert "Target DLT rate 0.25 0.2" in Html(site.fill_in(path, page=refused)).text


def test_an_amendment_that_the_trial_cannot_take(lite, site):
    strata = {"method": "blocks", "strata": {"ecog": ["0", "1"]}}
    trial = lite.trial("1:NNN", method="boin", doses=[15, 30], randomization=strata)
    ok(lite.post(f"{trial}/phase-two", json={"doses": [15], "reason": "A test"}))
    ok(lite.post(f"{trial}/assignments", json={"patient": "R1", "strata": {"ecog": "0"}}))
    path = f"/site{trial}/design/amend"
    assert (
        "must stay"
        in Html(
            site.fill_in(path, doses="30, 60", reason="x", typed={"escalation.start_dose": "30"}), 409
        ).faults["doses"]
    )
    assert "changes nothing" in Html(site.fill_in(path, reason="x"), 409).text
    adaptive = {"randomization.method": "adaptive", "randomization.strata": ""}
    assert (
        "keeps to blocks"
        in Html(site.fill_in(path, adaptive, reason="x"), 409).faults["randomization.method"]
    )
