import numpy as np
import pytest

from pedoop.design.estimates import PatientPk
from pedoop.design.patients.patient import Patient
from pedoop.inference.curves import log_concentration
from tests.inference.trials import concentration

SCHEDULES = {
    "one": [(0, 10, None)],
    "late start": [(5, 10, None)],
    "repeated": [(0, 10, None), (12, 20, None), (24, 5, None)],
    "infusions end to end": [(0, 10, 12), (12, 20, 0.5)],
    "overlapping, with a loading bolus": [(0, 10, None), (0.1, 40, 30), (6, 5, 2), (7, 5, 0)],
}
TIMES = np.array([30, 0.3, 5, 6.5, 12, 12.5, 24, 100, 0, -1])


def patient(schedule):
    given = [{"time": time, "amount": amount, "duration": duration} for time, amount, duration in schedule]
    return Patient(id="P", dose=10, administrations=given)


def pk(k, ka=None):
    return PatientPk(patient="P", volume=3, elimination_rate=k, absorption_rate=ka)


@pytest.mark.parametrize("ka", [None, 2.0, 0.05])
@pytest.mark.parametrize("name", SCHEDULES)
def test_the_curve_is_the_sum_of_the_earlier_administrations(name, ka):
    treated = patient(SCHEDULES[name])
    expected = [concentration(treated.given(), time, 3, 0.2, ka) for time in TIMES]
    assert np.exp(log_concentration(treated, pk(0.2, ka), TIMES)) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("ka", [0.2, 0.2 + 1e-13, 0.2 - 1e-9])
def test_absorption_as_fast_as_elimination_is_the_limit(ka):
    times = np.array([0.1, 5, 50])
    expected = np.log(10 / 3 * 0.2 * times) - 0.2 * times
    assert log_concentration(patient(SCHEDULES["one"]), pk(0.2, ka), times) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize(("ka", "factor"), [(None, 1), (300, 1.5)])
def test_a_concentration_below_the_smallest_float_keeps_its_logarithm(ka, factor):
    found = log_concentration(patient(SCHEDULES["repeated"]), pk(100, ka), [124])
    assert found == pytest.approx([np.log(5 / 3 * factor) - 10_000], abs=1e-8)


def test_an_infusion_too_short_to_measure_is_a_bolus():
    brief, bolus = (patient([(1000, 10, duration)]) for duration in (1e-15, None))
    assert log_concentration(brief, pk(0.2), [1001]) == pytest.approx(
        log_concentration(bolus, pk(0.2), [1001])
    )
