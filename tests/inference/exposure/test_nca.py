"""Non-compartmental analysis, against WinNonlin and against curves whose areas are known."""

import csv
from math import exp, expm1, log, sqrt
from statistics import geometric_mean, mean, stdev

import numpy as np
import pytest
from pytest import approx

from pedoop.design.patients.patient import PatientFacts
from pedoop.design.trial import Design
from pedoop.inference.exposure.patients import exposure_of
from pedoop.inference.exposure.profiles import profiles_of
from tests.cases import shared

ORAL = {"route": "oral", "volume": 10, "half_life": 7, "absorption_half_life": 0.5}
BOLUS = {"volume": 10, "half_life": 7}
RICH = [0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24]
EXTRAPOLATED = "over 20% of the AUC would be extrapolated"
NOT_ASSIGNED = "the doses on record are not the assigned ones"
K, KA = 0.1, 1.5


def design(drug=ORAL, **settings):
    return Design(**{"doses": [50, 100], "drug": drug} | settings)


def daily(drug=ORAL, **exposure):
    return design(drug, regimen={}, exposure=exposure)


def oral(time):
    return 10 * (exp(-K * time) - exp(-KA * time)) if time > 0 else 0


def oral_area(start, end):
    return 10 * sum(
        sign * (exp(-rate * start) - exp(-rate * end)) / rate for sign, rate in ((1, K), (-1, KA))
    )


def repeated(time):
    return sum(oral(time - 24 * day) for day in range(30))


def patient(samples, doses=(), **facts):
    """A sample is (time, value), with None below the limit, or its fields. A dose is a time or its fields."""
    return PatientFacts(
        **{"id": "A", "dose": 100} | facts,
        concentrations=[
            s if isinstance(s, dict) else {"time": s[0], **({"value": s[1]} if s[1] else {"below": 0.01})}
            for s in samples
        ],
        administrations=[d if isinstance(d, dict) else {"time": d, "amount": 100} for d in doses],
    )


def sampled(curve, times, doses=()):
    return patient([(time, curve(time)) for time in times], doses)


@pytest.fixture(scope="module")
def theophylline():
    with shared("data/pk/Theoph.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {
        subject: patient([(float(r["Time"]), float(r["conc"])) for r in rows if r["Subject"] == str(subject)])
        for subject in range(1, 13)
    }


@pytest.mark.parametrize("drug", [ORAL, None])
@pytest.mark.parametrize(
    ("subject", "cmax", "auc_last", "points", "half_life", "auc_inf"),
    [
        (1, 10.50, 147.2347, 3, 14.30438, 214.9236),
        (2, 8.33, 88.7313, 4, 6.65934, 97.3779),
        (6, 6.44, 71.6970, 7, 7.89500, 82.1759),
        (8, 7.56, 86.8066, 6, 8.51004, 102.1533),
    ],
)
def test_theophylline_equals_winnonlin(
    theophylline, drug, subject, cmax, auc_last, points, half_life, auc_inf
):
    (found,) = profiles_of(design(drug), theophylline[subject])
    assert (found.cmax, found.half_life_points) == (cmax, points)
    assert (found.auc_last, found.auc_inf) == approx((auc_last, auc_inf), abs=5e-5)
    assert found.half_life == approx(half_life, abs=5e-6)
    exposure = exposure_of(design(drug), theophylline[subject])
    if subject == 1:
        assert exposure == (None, None, EXTRAPOLATED)
        assert found.cautions == {
            "auc_inf": EXTRAPOLATED,
            "half_life": "the terminal slope spans under 2 half-lives",
        }
    else:
        assert exposure == (found.auc_inf, "samples", None)


def test_theophylline_has_pkncas_summaries(theophylline):
    found = [profiles_of(design(), subject)[0] for subject in theophylline.values()]
    for values, expected in (
        ([p.auc_last for p in found], (98.7, 22.5)),
        ([p.cmax for p in found], (8.65, 17)),
    ):
        cv = 100 * sqrt(expm1(stdev(map(log, values)) ** 2))
        assert (float(f"{geometric_mean(values):.3g}"), round(cv, 1)) == expected
    half_lives = [p.half_life for p in found]
    assert (round(mean(half_lives), 2), round(stdev(half_lives), 2)) == (8.18, 2.12)


@pytest.mark.parametrize("route", ["bolus", "infusion", "oral"])
def test_two_compartments_are_within_five_percent(route):
    random, times = np.random.default_rng(1), [0.1, 0.25, 0.5, 0.75, *RICH[2:], 36, 48, 72]
    for _ in range(100):
        sizes, rates = random.uniform([2, 1], [20, 4]), random.uniform([0.5, 0.04], [2, 0.15])

        def curve(t, sizes=sizes, rates=rates):
            shape = {
                "bolus": np.exp(-rates * t),
                "infusion": -np.expm1(-rates * min(t, 1)) / rates * np.exp(-rates * max(t - 1, 0)),
                "oral": 2.5 / (2.5 - rates) * (np.exp(-rates * t) - exp(-2.5 * t)),
            }
            return float(sizes @ shape[route])

        given = [{"time": 0, "amount": 100, "duration": 1 if route == "infusion" else None}]
        trial = design(ORAL if route == "oral" else BOLUS | {"route": route})
        assert exposure_of(trial, sampled(curve, times, given)).value == approx(sum(sizes / rates), rel=0.05)


@pytest.mark.parametrize(("unit", "per_hour"), [("min", 60), ("day", 1 / 24)])
def test_units_change_nothing(unit, per_hour):
    times = [*RICH[:-1], 21.6, 335.5, *(336 + time for time in RICH)]
    drug = ORAL | {"half_life": 7 * per_hour}
    other = design(drug, regimen={}, units={"time": unit, "concentration": "ng/mL"})
    converted = patient([(time * per_hour, 1000 * repeated(time)) for time in times])
    scales = {
        "cmax": 1000,
        "trough": 1000,
        "tmax": per_hour,
        "half_life": per_hour,
        "accumulation": 1,
        "day": 1,
    }
    pairs = list(
        zip(profiles_of(daily(), sampled(repeated, times)), profiles_of(other, converted), strict=True)
    )
    assert len(pairs) == 2
    for usual, found in pairs:
        for name, scale in (scales | {"auc_last": 1000 * per_hour, "auc_interval": 1000 * per_hour}).items():
            expected = getattr(usual, name)
            assert getattr(found, name) == (expected and approx(expected * scale, rel=1e-9))
    assert exposure_of(other, converted).value == approx(pairs[0][0].auc_interval * 1000 * per_hour)


def test_a_bolus_is_taken_back_to_time_zero():
    falling = [(time, 10 * exp(-K * time)) for time in (1, 3, 5, 7, 12, 24)]
    (found,) = profiles_of(design(BOLUS), patient([(0, None), *falling]))
    assert (found.auc_inf, found.half_life, found.tmax) == approx((100, log(2) / K, 1))
    measured = patient([(0, None), {"time": 0, "value": 20, "post_dose": True}, *falling])
    first_hour = (20 - falling[0][1]) / log(20 / falling[0][1])
    assert exposure_of(design(BOLUS), measured).value == approx(first_hour + 100 * exp(-K))
    assert profiles_of(design(BOLUS), patient([(1, 4), (2, 8), (3, 8)]))[0].auc_last == 4 + 6 + 8
    assert (
        "before the first sample"
        in exposure_of(design(BOLUS), patient([*falling[3:], (30, 0.5)])).why_missing
    )


def test_samples_below_the_limit_are_zero_before_dropped_between_and_end_the_curve_after():
    (found,) = profiles_of(
        daily(), patient([(1, None), (2, 4), (3, None), (4, 4), (6, 4), (7, None), (24, None)])
    )
    assert (found.auc_last, found.auc_interval) == (2 + 8 + 8, 18 + 2)
    assert found.trough is None and found.why_missing["trough"] == "the trough is below the limit"


def test_replicates_are_averaged_and_excluded_samples_left_out():
    extra = [
        {"time": 2, "value": 6, "number": 2},
        {"time": 2, "below": 1, "number": 3},
        {"time": 2.5, "value": 99, "excluded": True},
    ]
    (found,) = profiles_of(design(), patient([(1, 1), (2, 4), (3, 2), *extra]))
    assert (found.cmax, found.tmax, found.samples) == (5, 2, 3)


@pytest.mark.parametrize("metric", ["auc", "cmax"])
@pytest.mark.parametrize("regimen", [None, {}])
def test_the_samples_so_far_give_about_the_final_value_or_none(metric, regimen):
    trial, times = design(regimen=regimen, exposure={"metric": metric}), [0, *RICH]
    found = [exposure_of(trial, sampled(oral, times[:count])) for count in range(len(times) + 1)]
    assert all(f.value == approx(found[-1].value, rel=0.01) if f.value else f.why_missing for f in found)
    assert [f.value for f in found[:7]] == [None] * 7
    truth = max(map(oral, RICH)) if metric == "cmax" else oral_area(0, 1e3 if regimen is None else 24)
    assert found[-1].value == approx(truth, rel=0.01)


@pytest.mark.parametrize("metric", ["auc", "cmax"])
@pytest.mark.parametrize("times", [[24], [0.5, 24], [0.25, 0.5, 24], [8, 12, 16, 24]])
def test_samples_that_miss_the_peak_give_no_value(metric, times):
    assert exposure_of(daily(metric=metric), sampled(oral, times)).value is None


@pytest.mark.parametrize("drug", [BOLUS, None])
def test_the_fast_first_fall_is_not_taken_for_the_last(drug):
    def curve(time):
        return 20 * exp(-1.5 * time) + exp(-K * time)

    times = [0.1, *RICH]
    found = [
        exposure_of(design(drug), sampled(curve, times[:count])).value for count in range(len(times) + 1)
    ]
    assert found[-1] and all(value == approx(20 / 1.5 + 10, rel=0.05) for value in found if value)


def test_an_infusion_has_no_peak_until_it_ends():
    trial = design(
        BOLUS | {"route": "infusion"}, regimen={"days": [1], "duration": 3}, exposure={"metric": "cmax"}
    )
    assert exposure_of(trial, patient([(1, 2), (2, 3)])).value is None
    assert exposure_of(trial, patient([(1, 2), (2.9, 4)])).value == 4


@pytest.mark.parametrize("last", [22.5, 24, 24.4])
def test_a_trough_may_be_a_little_early_or_late(last):
    (found,) = profiles_of(daily(), sampled(oral, [*RICH[:-3], last]))
    assert found.trough == oral(last)
    assert found.auc_interval == approx(oral_area(0, 24), rel=0.01)


def test_a_peak_just_after_the_next_dose_is_no_trough():
    first, second = profiles_of(daily(BOLUS), patient([(1, 9), (4, 7), (8, 4), (24.1, 11)]))
    assert (first.trough, first.cmax, second.cmax) == (None, 9, 11)


@pytest.mark.parametrize("pre_dose", [[335.5], []])
def test_a_later_profile_has_its_accumulation(pre_dose):
    first, later = profiles_of(daily(), sampled(repeated, [*RICH, *pre_dose, *(336 + t for t in RICH)]))
    assert (first.day, later.day, later.start, later.auc_inf) == (1, 15, 336, None)
    assert later.pre_dose == (repeated(335.5) if pre_dose else None)
    assert later.accumulation == approx(oral_area(0, 360) / oral_area(0, 24), rel=0.005)


def test_a_window_may_be_later_shorter_or_of_several_doses():
    times = [24 * day + time for day in (0, 1, 14) for time in RICH]
    for start, end, truth in [
        (336, None, oral_area(0, 360)),
        (2, 10, oral_area(2, 10)),
        (0, 48, oral_area(0, 48) + oral_area(0, 24)),
    ]:
        for trial, doses in (
            (daily(start=start, end=end), ()),
            (design(exposure={"start": start, "end": end}), range(0, 337, 24)),
        ):
            assert exposure_of(trial, sampled(repeated, times, doses)).value == approx(truth, rel=0.01)
    assert exposure_of(daily(end=72), sampled(repeated, times)).value is None
    assert exposure_of(daily(metric="cmax", end=360), sampled(repeated, times)).value == repeated(338)
    assert exposure_of(daily(metric="cmax", end=360), sampled(repeated, RICH)).value is None


@pytest.mark.parametrize("regimen", [None, {}])
def test_a_window_follows_a_dose_that_is_a_little_late(regimen):
    late = patient([(336.5 + t, repeated(336 + t)) for t in [0, *RICH]], [*range(0, 336, 24), 336.5])
    found = exposure_of(design(regimen=regimen, exposure={"start": 336, "end": 360}), late)
    assert found.value == approx(oral_area(0, 360), rel=0.01)


@pytest.mark.parametrize(
    "doses",
    [
        [0, 48],
        [0, 24],
        [0, {"time": 24, "amount": 100, "excluded": True}, 48],
        [0, {"time": 24, "amount": 50}, 48],
        [0, 24, 48, 56],
        [0, 4, 24, 48],
    ],
)
def test_other_doses_than_the_assigned_give_no_exposure(doses):
    found = exposure_of(daily(start=48), sampled(repeated, [48 + time for time in RICH], doses))
    assert found == (None, None, NOT_ASSIGNED)


def test_doses_after_the_window_and_rounded_amounts_do_not_matter():
    times, usual = [*RICH, 336, 337, 338], exposure_of(daily(), sampled(oral, RICH))
    for doses in ([0], [{"time": 0, "amount": 90}, {"time": 24, "amount": 25}], [0, 72]):
        assert exposure_of(daily(), sampled(repeated, times, doses)) == usual
    assert exposure_of(daily(), sampled(oral, RICH, [{"time": 0, "amount": 70}])).why_missing == NOT_ASSIGNED


def test_a_second_profile_without_its_dose_is_not_the_first_doses():
    found = exposure_of(design(), sampled(repeated, [*RICH, 336, *(336 + time for time in RICH)]))
    assert found.why_missing == "the samples rise again with no dose on record"


def test_a_reported_value_comes_first():
    assert exposure_of(design(), patient([(t, oral(t)) for t in RICH], exposure=7)) == (7, "reported", None)


def test_any_samples_give_a_positive_value_or_a_reason():
    random = np.random.default_rng(2)
    for _ in range(600):
        times = random.choice(
            [-1, 0, 1e-9, *RICH, 24.2, 25, 48, 337, 360], random.integers(1, 12), replace=False
        )
        values = random.choice([0, 1e-300, 1, 1, 2, 3, 5, 1e300], len(times))
        doses = sorted(random.choice([0, 2, 24, 30, 336], random.integers(4), replace=False).tolist())
        someone = patient(zip(times.tolist(), values.tolist(), strict=True), doses)
        window = [{}, {"start": 1}, {"start": 24, "end": 30}, {"end": 1e15}, {"start": 1e6}][
            random.integers(5)
        ]
        trial = design(
            [ORAL, BOLUS, None][random.integers(3)],
            regimen=[None, {}, {"days": [1, 8]}][random.integers(3)],
            exposure=window | {"metric": ["auc", "cmax"][random.integers(2)]},
        )
        found = exposure_of(trial, someone)
        assert found.why_missing if found.value is None else 0 < found.value < np.inf
        for profile in profiles_of(trial, someone):
            for name in (
                "cmax",
                "trough",
                "auc_last",
                "auc_interval",
                "auc_inf",
                "half_life",
                "accumulation",
            ):
                value = getattr(profile, name)
                assert name in profile.why_missing if value is None else value > 0
