import math

import numpy as np
import pytest

from pedoop.design.estimates import PatientPk
from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports.exposure import concentrations
from pedoop.reports.exposure.occasions import traces
from tests.reports.pages import Page

DESIGN = Design(doses=(10, 20), units={"time": "min", "concentration": "ng/mL"})


def patient(samples, name="P1", **fields):
    samples = [{"time": time} | (s if isinstance(s, dict) else {"value": s}) for time, s in samples.items()]
    return Patient.model_validate({"id": name, "dose": 10, "concentrations": samples} | fields)


def pk(name="P1", **rates):
    return PatientPk(patient=name, volume=5, **{"elimination_rate": 0.1} | rates)


def panel(*patients, **rates):
    (dose,) = concentrations.by_dose(DESIGN, patients, {p.id: pk(p.id, **rates) for p in patients})
    (profile,) = dose.panels
    assert "nan" not in profile.plot and "inf" not in profile.plot
    return profile, next(iter(Page(profile.plot).plots.values()))


@pytest.mark.parametrize(
    ("samples", "tick"),
    [
        ({1: 2.0, 24: 1e-150}, "10⁻¹⁵⁰"),
        ({1: 1e300, 24: 5e-324}, "10⁻²⁰⁰"),
        ({1: 1.0}, "1"),
        ({1: {"below": 0.05}, 2: {"below": 0.05}}, "0.1"),
    ],
)
def test_any_concentration_has_a_place_on_an_axis_with_units(samples, tick):
    _, labels = panel(patient(samples), elimination_rate=14.4)
    assert {tick, "Time (min)", "Concentration (ng/mL)"} <= set(labels)


def test_samples_outside_the_fit_are_accounted_for_and_do_not_stretch_the_axis():
    excluded = {3: {"value": 1.2, "excluded": True}, 4: {"value": 1e9, "excluded": True}}
    profile, labels = panel(patient({-1: 0.3, 1: 1.8, 2: 0.0, 9: {"below": 0.5}} | excluded))
    assert (profile.censored, profile.unused, profile.hidden) == (True, True, 3)
    assert labels[labels.index("Time (min)") + 1 : -1] == ["0.5", "1", "2"]


def test_the_curve_of_repeated_doses_reaches_each_trough_and_peak():
    given = [{"time": time, "amount": 10} for time in (0, 7.3, 900)]
    times, heights = concentrations._curve(patient({500: 1.0}, administrations=given), pk(), 0, 500)
    trough = 2 * math.exp(-0.73)
    assert 10 ** heights[times == 7.3] == pytest.approx(trough)
    assert 10 ** heights.max() == pytest.approx(trough + 2, rel=1e-3)
    assert times.max() == 500


def test_the_curve_of_an_oral_dose_rises_to_its_peak():
    times, heights = concentrations._curve(patient({24: 1.0}), pk(absorption_rate=1.0), 0, 24)
    assert np.isfinite(heights).all()
    assert times[heights.argmax()] == pytest.approx(math.log(10) / 0.9, abs=0.1)


def test_a_regimens_curve_is_that_of_its_doses_on_record_and_is_shown_by_study_day():
    samples, daily = {1: 2.0, 337: 2.5}, [{"time": 24 * day, "amount": 10} for day in range(15)]
    design = Design(doses=(10,), regimen={})
    assumed, recorded = (
        concentrations.by_dose(design, [patient(samples, administrations=given)], {"P1": pk()})[0]
        for given in ([], daily)
    )
    assert assumed.panels == recorded.panels
    assert (assumed.assumed, recorded.assumed) == (["P1"], [])
    assert next(iter(Page(assumed.panels[0].plot).plots.values()))[:4] == ["1", "8", "15", "Study day"]


def test_each_sampled_day_has_its_own_time_axis_and_no_sample_is_lost():
    samples = {1: 2.0, 4: 1.5, 24: 0.5, 168: 0.7, 335.8: 0.8, 337: 2.5, 342: 2.0}
    patients = [patient(samples), patient({1: 4.0, 2: 3.0}, "P2", dose=20)]
    design = Design(doses=(10, 20), regimen={})
    found = traces(design, patients[:1], 3)
    assert {day: [sample.time for sample in trace.used] for day, (trace,) in found.items()} == {
        (1, 1): [1, 4, 24],
        (15, 1): [335.8, 337, 342],
        None: [168],
    }
    low, high = concentrations.by_dose(design, patients, {"P1": pk()})
    assert [panel.title for panel in low.panels] == ["10 mg, day 1", "10 mg, day 15", "10 mg, other days"]
    labels = [next(iter(Page(panel.plot).plots.values())) for panel in low.panels[:2]]
    assert [found[found.index("Time after the dose (h)") - 1] for found in labels] == ["24", "6"]
    assert [bool(panel.plot) for panel in high.panels] == [True, False, False]


def test_a_crowded_panel_keeps_those_with_a_dlt_and_says_how_many_it_shows():
    patients = [patient({1: 1.0, 2: 0.5}, f"P{number}", dlt=number == 0) for number in range(40)]
    (dose,) = concentrations.by_dose(DESIGN, patients, {})
    assert (dose.shown, dose.patients, dose.panels[0].with_dlt) == (30, 40, ["P0"])
    assert [p.id for p in concentrations._chosen(patients)[:2]] == ["P0", "P39"]
    toxic = [patient({1: 1.0}, f"T{number}", dlt=True) for number in range(40)]
    assert sum(bool(p.dlt) for p in concentrations._chosen(toxic + patients)) == 15
