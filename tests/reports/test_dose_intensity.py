import pytest

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.reports.safety.dose_intensity import doses_taken
from pedoop.reports.wording import whole_percent
from tests.reports.daily_trial import daily

THREE_WEEKS_IN_FOUR = {"days": list(range(1, 22))}
EVERY_THREE_WEEKS = {"cycle_days": 21, "days": [1]}


def taken(given, regimen=(), **design):
    design = Design(doses=(100,), regimen=None if regimen is None else dict(regimen), **design)
    return doses_taken(design, Patient(id="A", dose=100, administrations=given))


def at(*times):
    return [{"time": time, "amount": 100} for time in times]


def on(*days):
    return at(*(24 * (day - 1) for day in days))


def not_given(doses):
    return [dose | {"excluded": True} for dose in doses]


@pytest.mark.parametrize(
    ("regimen", "given", "intensity", "interruptions"),
    [
        ({}, daily(1, 28, 100), 1, []),
        ({}, daily(1, 7, 100) + daily(11, 14, 50), 900 / 1400, [(8, 11)]),
        ({}, on(1, 3, 5), 3 / 5, [(2, 3), (4, 5)]),
        ({}, on(1, 2, 4) + not_given(on(3)), 3 / 4, [(3, 4)]),
        ({}, at(0, 18, 43, 77, 95), 1, []),
        ({"per_day": 2}, at(0, 10, 24, 34, 48), 1, []),
        ({"per_day": 2}, at(0, 12, 36, 48), 4 / 5, []),
        ({"per_day": 2}, at(0, 12, 48, 60), 4 / 6, [(2, 3)]),
        (THREE_WEEKS_IN_FOUR, daily(1, 21, 100) + daily(29, 49, 100), 1, []),
        (THREE_WEEKS_IN_FOUR, daily(1, 9, 100) + daily(13, 21, 100) + on(29), 19 / 22, [(10, 13)]),
        (THREE_WEEKS_IN_FOUR, daily(1, 21, 100) + daily(36, 56, 100) + on(64), 43 / 50, [(29, 36)]),
        (EVERY_THREE_WEEKS, on(1, 24, 42), 1, []),
        (EVERY_THREE_WEEKS, on(1, 29), 6 / 7, [(22, 29)]),
        ({"days": [1, 8, 15]}, on(1, 8, 29, 36, 43, 57), 6 / 7, [(15, 29)]),
    ],
)
def test_intensity_and_interruptions(regimen, given, intensity, interruptions):
    log = taken(given, regimen)
    assert log.intensity == pytest.approx(intensity)
    assert [(due / 24 + 1, resumed / 24 + 1) for due, resumed in log.interruptions] == interruptions


def test_the_time_unit_makes_no_difference():
    log = taken(at(0, 1, 2, 5), units={"time": "day"})
    assert (log.intensity, log.interruptions) == (pytest.approx(4 / 6), ((3, 5),))


def test_doses_that_are_assumed_or_were_never_given_have_no_intensity():
    assert taken([]) is None
    assert taken(not_given(on(1))) is None


def test_a_log_that_ends_is_no_stop_unless_the_next_doses_are_on_record_as_not_given():
    behind, held = taken(daily(1, 8, 100)), taken(daily(1, 8, 100) + not_given(on(9, 10)))
    assert (behind.last_dose, behind.intensity, behind.interrupted) == (168, 1, False)
    assert (held.last_dose, held.intensity, held.interrupted) == (168, 0.8, True)


def test_an_excluded_copy_of_the_last_dose_is_no_missed_dose():
    log = taken(on(1, 2) + not_given(at(25)))
    assert (log.intensity, log.interrupted) == (1, False)


@pytest.mark.parametrize(
    ("amounts", "reduced_to"),
    [
        ([100, 100, 75, 75, 50], [75, 50]),
        ([100, 90], [90]),
        ([100, 97, 103, 95], []),
        ([100, 94, 88], [88]),
        ([100, 50, 100, 50], [50, 50]),
        ([200, 100, 100], []),
        ([25, 50, 100], []),
    ],
)
def test_reductions(amounts, reduced_to):
    log = taken([{"time": 24 * day, "amount": amount} for day, amount in enumerate(amounts)])
    assert [dose.amount for dose in log.reductions] == reduced_to


def test_a_bolus_with_its_infusion_is_one_dose():
    parts = {"amount": 80, "duration": 2}, {"amount": 20, "number": 2}
    log = taken([part | {"time": time} for time in (0, 24) for part in parts])
    assert (log.intensity, log.reductions) == (1, ())


def test_without_a_regimen_only_reductions_are_known():
    log = taken(on(1, 2) + daily(9, 9, 50), None)
    assert (log.intensity, log.interrupted, len(log.reductions)) == (None, False, 1)


def test_a_missed_dose_is_never_rounded_away():
    assert [whole_percent(share) for share in (0.998, 1 - 1e-14, 0.643)] == ["99%", "100%", "64%"]
