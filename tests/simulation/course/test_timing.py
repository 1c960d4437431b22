"""Trials in calendar time: what is generated, how long it takes, and the published figures."""

from itertools import islice

import numpy as np
import pytest

from pedoop.design.studies.study import MAX_TRIALS, Timing
from pedoop.simulation import batch
from pedoop.simulation.course import timing
from pedoop.simulation.results import totals
from pedoop.simulation.runner import Progress, run, software
from tests.simulation.studies import TABLE_4, TABLE_4_TOLERANCES, example, patients, study, table_4_figures

WINDOW = 28
SAFE = {"toxicity": [0] * 5, "efficacy": [1] * 5}


def timed(*methods, escalation=None, scenario=None, timing=None, randomization=None, **fields):
    design = {"method": methods[0], "escalation": {"window": WINDOW} | (escalation or {})}
    design["randomization"] = randomization or {}
    scenario = {"timing": {"arrival_gap": 10} | (timing or {})} | (scenario or {})
    return study(*methods, design=design, scenario=scenario, **fields)


def first_phase(chosen, trial=0):
    return batch.player(chosen, chosen.design.method).phase_one(patients(chosen, trial))


@pytest.mark.parametrize(("arrivals", "variance"), [("exponential", 100), ("uniform", 100 / 3)])
def test_gaps_have_their_mean_and_spread(arrivals, variance):
    gaps = timing.gaps(Timing(arrival_gap=10, arrivals=arrivals), np.random.default_rng(1))
    drawn = np.array(list(islice(gaps, 50_000)))
    assert (drawn.mean(), drawn.var()) == pytest.approx((10, variance), rel=0.03)


@pytest.mark.parametrize("risk", [0.2, 1])
@pytest.mark.parametrize("late_share", [0, 0.3, 0.8, 1])
def test_dlts_come_late_and_patients_leave_as_stated_while_the_risk_stays(risk, late_share):
    chosen = timed(
        "boin", scenario={"toxicity": [risk] * 5}, timing={"late_share": late_share, "dropout": 0.25}
    )
    people = patients(chosen).followed(0, 0, 8000)
    stayed = [person for person in people if person.dlt is not None]
    onsets = np.array([person.dlt_after for person in stayed if person.dlt])
    assert (len(stayed) / 8000, len(onsets) / len(stayed)) == pytest.approx((0.75, risk), abs=0.015)
    assert (onsets > WINDOW / 2).mean() == pytest.approx(late_share, abs=0.035)
    assert all(0 <= person.dlt_after <= WINDOW for person in people)


def test_onset_is_weibull():
    # With risk 3/4 and half of that early, the shape is log2(ln 4 / ln 1.6) = 1.5605.
    assert timing.onset(0.75, 0.5, 0.5) == pytest.approx(0.5)
    assert timing.onset(0.75, 0.5, 2 / 3) == pytest.approx(0.5 ** (1 / 1.5605), abs=1e-4)


def test_the_duration_of_a_trial_without_dlts_is_its_windows_and_its_gaps():
    """Ten windows; and, by Poisson arrivals, one gap before each patient but the first."""
    (row,) = run(timed("boin", scenario=SAFE, trials=150)).results
    assert row.duration == pytest.approx(10 * WINDOW + 29 * 10, abs=3 * row.errors.duration)
    assert row.errors.duration == pytest.approx(10 * (29 / 150) ** 0.5, rel=0.2)


def test_phase_two_follows_the_last_response_and_ends_with_its_own():
    settings = {"escalation": {"max_patients": 3}, "randomization": {"max_patients": 5}, "phases": 2}
    chosen = timed("boin", "mtpi", scenario=SAFE, timing={"response_time": 90}, trials=200, **settings)
    result = run(chosen)
    (both, first_only), (difference,) = result.results, result.differences
    assert both.duration == pytest.approx(2 * 10 + 90 + 5 * 10 + 90, abs=3 * both.errors.duration)
    assert both.phase_one_duration == first_only.phase_one_duration == first_only.duration
    assert (both.sample_size, both.phase_one_sample_size, both.phase_one_patients) == (8, 3, (3, 0, 0, 0, 0))
    assert (difference.duration, difference.phase_one_duration) == (None, 0)


def test_phase_one_replaces_drop_outs_and_phase_two_does_not():
    chosen = timed(
        "boin", scenario=SAFE, timing={"dropout": 0.5}, randomization={"max_patients": 20}, phases=2
    )
    result = batch.player(chosen, "boin")(patients(chosen))
    first, second = result.phase_one, result.phase_two
    assert sum(tally.patients for tally in first.tallies) == 30 < sum(first.treated)
    assert sum(tally.patients for tally in second.tallies) < 20 == sum(second.treated)


@pytest.mark.parametrize("method", ["pedoop", "exposure"])
def test_backfill_and_drop_outs_can_outnumber_the_plan(method):
    escalation = {"max_patients": 9, "backfill": {"max_per_dose": 20, "cutoff": 0.9}}
    first = first_phase(
        timed(method, escalation=escalation, scenario=SAFE, timing={"arrival_gap": 2, "dropout": 0.4})
    )
    assert first.evidence.escalated == 9 < len(first.treated) - first.result.backfill_patients
    assert first.result.backfill_patients > 9


def test_the_escalation_meets_the_same_patients_with_and_without_backfill():
    plain, filled = (
        first_phase(timed("boin", escalation={"backfill": backfill}, scenario=SAFE))
        for backfill in (None, {})
    )
    assert filled.result.backfill_patients > 0
    assert plain.treated == [(start, place) for start, place in filled.treated if place.cohort]


def test_a_cohort_is_cut_short_when_its_dose_turns_unsafe_and_the_committee_fills_an_unconfirmed_stop():
    slow = {"scenario": {"toxicity": [1] * 5}, "timing": {"arrival_gap": 1e6}}
    first = first_phase(timed("boin", escalation={"cohort_size": 6, "target": 0.35}, **slow))
    # 3 DLTs in 3 eliminate the dose, but 3 or 4 in 6 would not. 5 in 6 would.
    grounds = [place.grounds for _, place in first.treated]
    assert grounds == ["decision", "same_decision", "same_decision", "committee", "committee"]
    assert first.result.stopped_for_toxicity


def test_without_timing_weighing_and_backfill_change_nothing_and_the_notes_say_so():
    plain, busy = (
        run(timed("boin", "crm", escalation=settings, scenario={"timing": None}))
        for settings in ({}, {"pending": "weigh", "backfill": {}})
    )
    assert (plain.results, plain.results[0].duration) == (busy.results, None)
    assert sum("has no effect" in note for note in busy.notes) == 2


@pytest.mark.parametrize(
    ("grade_two", "treated"), [(None, (1, 1, 1, 1, 6)), ([0, 1, 1, 1, 1], (1, 1, 3, 3, 3))]
)
def test_titration_ends_at_the_top_or_the_second_grade_two_event_and_the_trial_converges(grade_two, treated):
    escalation = {"titration": True, "enough_at_dose": 3 if grade_two else 6}
    result = run(
        timed("boin", escalation=escalation, scenario=SAFE | {"timing": None, "grade_two": grade_two})
    )
    assert result.results[0].patients == treated
    assert any("only a DLT or the top dose" in note for note in result.notes) == (grade_two is None)


def test_sums_do_not_depend_on_how_the_work_is_split():
    settings = {"escalation": {"pending": "weigh", "backfill": {}}, "timing": {"dropout": 0.1}}
    document = timed("boin", "crm", "3+3", **settings).model_dump_json()
    parts = batch.simulate(document, 0, 3, 8) + batch.simulate(document, 0, 0, 3)
    assert (parts == batch.simulate(document, 0, 0, 8)).all()


@pytest.mark.parametrize("gap", [1, 1e15])
def test_the_most_trials_do_not_overflow(gap):
    few = timed("boin", timing={"arrival_gap": gap, "dropout": 0.9}, trials=4)
    sums = batch.simulate(few.model_dump_json(), 0, 0, 4)[None]
    (small,), _ = totals.results(few, sums)
    (large,), _ = totals.results(few.model_copy(update={"trials": MAX_TRIALS}), sums * (MAX_TRIALS // 4))
    assert large.duration == pytest.approx(small.duration)
    assert large.errors.duration == pytest.approx(small.errors.duration * (4 / MAX_TRIALS) ** 0.5)


def test_a_checkpoint_with_fewer_figures_starts_again():
    chosen = study("boin")
    earlier = {"position": 10, "sums": totals.zeros(chosen)[..., :35].tolist(), "software": software()}
    assert Progress.resume(chosen, earlier).position == 0


@pytest.mark.parametrize("name", TABLE_4)
def test_the_published_scenarios(name):
    """benchmarks/calendar_time.py does the same with 10,000 trials."""
    for row in run(example(name, trials=500)).results:
        gaps = np.subtract(table_4_figures(row), TABLE_4[name][row.scenario])
        assert (np.abs(gaps) <= TABLE_4_TOLERANCES).all()
