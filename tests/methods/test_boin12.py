"""BOIN12 against Lin et al. (2020). In a history, T is a DLT, E a response, B both and N neither."""

from itertools import product

import pytest
from pydantic import ValidationError

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.tally import total
from pedoop.design.trial import Design
from pedoop.methods.boin12 import Boin12
from pedoop.methods.method import no_concentrations
from pedoop.simulation.batch import player
from pedoop.simulation.runner import run
from tests.cases import DOSES
from tests.simulation.studies import example, patients, study


def boin12(randomization=None, **escalation):
    settings = {"escalation": {"target": 0.35} | escalation, "graduation": {"efficacy_floor": 0.25}}
    return Boin12.as_rival(Design(doses=DOSES, randomization=randomization or {}, **settings))


def outcomes(n, dlts, responses):
    return total((at < dlts, at < responses) for at in range(n))


def answer(history, **escalation):
    """The verdict and the OBD, with doses numbered from 1. A `?` has no DLT, and a pending response."""
    rows = [
        Observation(int(cohort[0]) - 1, number, letter in "TB", None if letter == "?" else letter in "EB")
        for number, cohort in enumerate(history.split(), start=1)
        for letter in cohort[2:]
    ]
    method, evidence = boin12(**escalation), Evidence(len(DOSES), tuple(rows))
    verdict = method.next_dose(evidence, method.estimator(no_concentrations))
    level = method.obd(evidence, verdict.mtd) if verdict.action == "complete" else verdict.level
    return verdict.action, None if level is None else level + 1


@pytest.mark.parametrize(
    ("state", "chance"), [((0, 0, 0), 0.295), ((3, 0, 0), 0.113), ((3, 1, 1), 0.156), ((9, 3, 5), 0.208)]
)
def test_the_published_desirabilities(state, chance):
    assert boin12().benchmark == pytest.approx(0.705)
    assert boin12().desirability(outcomes(*state)) == pytest.approx(chance, abs=5e-4)


@pytest.mark.parametrize(("patients", "may_fill"), [(2, True), (3, False)])
def test_a_cohort_may_be_filled_while_a_response_is_awaited(patients, may_fill):
    method, evidence = boin12(), Evidence(len(DOSES), (Observation(0, 1, False),) * patients)
    verdict = method.next_dose(evidence, method.estimator(no_concentrations))
    assert (verdict.action, verdict.may_fill) == ("wait", may_fill)


def test_the_ranks_of_table_3():
    method, chances = boin12(), {}
    for n in (0, 3, 6, 9):
        for dlts, responses in product(range(n + 1), repeat=2):
            rows = Evidence(1, tuple(Observation(0, 1, at < dlts) for at in range(n)))
            safe = method.limit(rows, method.estimator(no_concentrations)(rows)).safe
            if safe and not method.futile(tally := outcomes(n, dlts, responses)):
                chances[n, dlts, responses] = round(method.desirability(tally), 10)
    rds = {state: 1 + sum(other < chance for other in chances.values()) for state, chance in chances.items()}
    assert len(rds) == 102
    assert [[rds[3, dlts, responses] for responses in range(4)] for dlts in range(3)] == [
        [35, 55, 76, 91],
        [24, 44, 63, 80],
        [13, 31, 48, 69],
    ]
    assert (rds[0, 0, 0], rds[6, 1, 5], rds[9, 2, 3]) == (60, 87, 32)


def test_it_takes_the_designs_utilities():
    method = boin12({"utilities": {"both": 1, "neither": 0}})
    assert method.benchmark == pytest.approx((1 + 0.25) / 2)
    assert method.desirability(outcomes(1, 1, 1)) == pytest.approx(1 - 0.625**2)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ("1:NNN", ("escalate", 2)),
        ("1:EEN", ("stay", 1)),
        ("1:EEN 1:EEN 1:EEN", ("escalate", 2)),  # nine patients, and the next dose untried
        ("1:NNN 2:TNN", ("escalate", 3)),  # between the boundaries, but fewer than six
        ("1:NNN 2:TNN 2:TNN", ("de_escalate", 1)),
        ("1:NNN 2:BBE", ("de_escalate", 1)),  # however desirable
        ("1:BBE", ("stay", 1)),
        ("1:TTT", ("stop", None)),
        ("1:NNN 1:NNN 1:NNN", ("escalate", 2)),  # a futile dose takes no other with it
        ("1:NNN 1:NNN 1:NNN 2:TTT", ("complete", None)),
        ("1:EEN 2:NNN 2:NNN 2:NNN", ("de_escalate", 1)),  # no exploring from a futile dose
        ("1:NNN 2:NNN 2:NNN 2:NNN 3:TTN", ("de_escalate", 1)),
        ("1:NNN 2:NNN 3:NNN 4:TTT 3:NNN 2:NNN", ("de_escalate", 1)),
        ("2:NNN", ("escalate", 3)),  # a tie goes higher
        ("1:EE?", ("wait", None)),
    ],
)
def test_the_next_dose(history, expected):
    assert answer(history) == expected


@pytest.mark.parametrize(
    ("history", "obd"),
    [
        ("1:NNN 2:EEN 3:ENN", 2),
        ("1:NNN 2:TEN 3:BBE", 2),  # the best utility lies above the MTD
        ("1:ENN 2:ENN 3:TNN", 1),
        ("1:NNN 1:NNN 1:NNN", None),
    ],
)
def test_the_obd(history, obd):
    assert answer(history, max_patients=9) == ("complete", obd)


def test_figure_3_within_four_points():
    result = run(example("boin12", trials=600))
    published = [(1, 47.9), (3, 58.6), (2, 50.5), (1, 70.2), (0, 60.7)]
    for row, (level, correct) in zip(result.results, published, strict=True):
        assert row.obd[level] == pytest.approx(correct, abs=4)


@pytest.mark.parametrize("response_time", [10, 28, 90])
def test_in_calendar_time_it_waits_for_both_outcomes_and_chooses_as_without(response_time):
    design = {"escalation": {"window": 28, "pending": "weigh", "backfill": {}}}
    timing = {"arrival_gap": 5, "response_time": response_time}
    timed, plain = (study("boin12", design=design, scenario={"timing": each}) for each in (timing, None))
    for trial in range(5):
        treated = player(timed, "boin12").phase_one(patients(timed, trial)).treated
        known = [(start + max(p.outcome.dlt_after, response_time), p.cohort) for start, p in treated]
        assert all(start >= end for start, p in treated for end, cohort in known if cohort < p.cohort)
        late, prompt = (player(each, "boin12")(patients(each, trial)) for each in (timed, plain))
        assert (late.obd, late.phase_one, late.duration) == (prompt.obd, prompt.phase_one, max(known)[0])


def test_it_has_no_phase_two_and_counts_a_stop_for_futility():
    (row,) = run(
        study(
            "boin12",
            phases=2,
            scenario={"toxicity": [0] * 5, "efficacy": [0] * 5},
            trials=2,
            design={"graduation": {"efficacy_floor": 0.6}},
        )
    ).results
    assert (row.graduated, row.admissible, row.obd, row.false_go) == ((), (), (0,) * 5, 0)
    assert (row.stopped, row.stopped_for_toxicity, row.sample_size, row.control_patients) == (100, 0, 15, 0)


def test_it_needs_efficacy_and_runs_no_real_trial():
    with pytest.raises(ValidationError, match="BOIN12 need the true response") as error:
        study("boin12", scenario={"efficacy": None})
    assert "scenarios.0.efficacy" in str(error.value)
    with pytest.raises(ValidationError, match="method"):
        Design(doses=DOSES, method="boin12")
