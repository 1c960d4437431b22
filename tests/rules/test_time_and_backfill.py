"""Partial follow-up, titration, convergence and backfill, on made-up posteriors."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import DOSES, WEIGH, patients_of
from tests.rules.test_escalation import HIGH, LOW, UNSAFE_SO_FAR, decide

UNSAFE_FROM_60 = [0.1, 0.1, 0.96, 0.97, 0.98]
TITRATE = {"titration": True}
BACKFILL = {"backfill": {}}


def answer(text, **given):
    verdict = decide(text, **given)
    return verdict.action, None if verdict.level is None else DOSES[verdict.level], verdict.places


@pytest.mark.parametrize(
    ("text", "given", "expected"),
    [
        ("", {}, ("start", 15, 3)),
        ("1:NN", {}, ("stay", 15, 1)),
        ("1:NNN 2:NxT", {}, ("stay", 30, 1)),
        ("1:NNN 2:NT", {"mean": HIGH}, ("de_escalate", 15, 3)),
        ("1:NNN", {"max_patients": 5}, ("escalate", 30, 2)),
        ("1:NN?", {}, ("wait", None, 0)),
        # Partial follow-up.
        ("1:NNh", {"window": 672}, ("wait", None, 0)),
        ("1:NNh", WEIGH, ("escalate", 30, 3)),
        ("1:Nhh", WEIGH, ("wait", None, 0)),
        ("1:Nww", WEIGH, ("wait", None, 0)),
        ("1:NNT 1:qqq", WEIGH, ("escalate", 30, 3)),
        ("1:NNT 1:?", WEIGH | {"coherent": True}, ("stay", 15, 2)),
        ("1:NNN 2:Tqq", WEIGH | {"mean": HIGH}, ("de_escalate", 15, 3)),
        ("1:Tqq", WEIGH | {"mean": HIGH}, ("wait", None, 0)),
        ("1:NNh", WEIGH | {"mean": HIGH}, ("stay", 15, 3)),  # No speed-up.
        ("1:NNh 2:NNN", WEIGH | {"max_patients": 6}, ("wait", None, 0)),
        ("1:Thh", WEIGH | UNSAFE_SO_FAR, ("wait", None, 0)),
        # Titration.
        ("", TITRATE, ("start", 15, 1)),
        ("1:N", TITRATE | {"mean": HIGH, "speed_up": "never"}, ("escalate", 30, 1)),
        ("1:N 2:x", TITRATE, ("escalate", 30, 1)),
        ("1:N 2:g", TITRATE, ("escalate", 60, 1)),
        ("1:g 2:N 3:g", TITRATE, ("stay", 60, 2)),
        ("1:N 2:N 3:T", TITRATE | {"mean": HIGH}, ("stay", 60, 2)),
        ("1:N 2:N 3:TN", TITRATE | {"mean": HIGH}, ("stay", 60, 1)),
        ("1:N 2:N 3:TNT", TITRATE | {"mean": HIGH}, ("de_escalate", 15, 3)),
        ("1:N 2:N 3:T", TITRATE | {"risk": UNSAFE_FROM_60}, ("de_escalate", 30, 3)),
        ("1:N 2:N 3:T 2:T", TITRATE | {"mean": HIGH}, ("de_escalate", 15, 3)),
        ("1:N 2:N", TITRATE | {"risk": UNSAFE_FROM_60}, ("stay", 30, 1)),
        ("1:N 2:N 3:N 4:N", TITRATE, ("escalate", 120, 1)),
        ("1:N 2:N 3:N 4:N 5:N", TITRATE, ("stay", 120, 2)),
        ("1:N 2:NNN", TITRATE, ("escalate", 60, 3)),  # As after a DLT that was corrected away.
        ("1:N 1:N 1:h", TITRATE | WEIGH, ("wait", None, 0)),
        ("1:N", TITRATE | {"max_increase": 1.5}, ("stay", 15, 1)),
        ("1:T", TITRATE | UNSAFE_SO_FAR, ("wait", None, 0)),
        # Convergence.
        ("1:NNN 2:NNN 3:NNT 3:NNT", {"enough_at_dose": 6}, ("complete", None, 0)),
        ("1:NNN 2:NNN 3:NNT 3:NNT", {"enough_at_dose": 7}, ("stay", 60, 3)),
        ("1:NNN 2:NNT 2:NNN", {"enough_at_dose": 6}, ("escalate", 60, 3)),
        ("1:NNN 2:NNT 2:NNN", {"enough_at_dose": 6, "risk": UNSAFE_FROM_60}, ("complete", None, 0)),
        ("1:NNN 2:NNN 3:NNT 3:NNh", WEIGH | {"enough_at_dose": 6}, ("wait", None, 0)),
        ("1:NN", {"enough_at_dose": 2}, ("stay", 15, 1)),
        # A backfill patient never sets the current dose, causes a wait or uses up the plan.
        ("1:NNN 2:NNN 3:NNN 1+N", {}, ("escalate", 90, 3)),
        ("1:NNN 2:NNT 1+???", {}, ("escalate", 60, 3)),
        ("1:NNN 2:NNN 1+NNN", {"max_patients": 9}, ("escalate", 60, 3)),
        ("1:NNN 2:NNT 2+qqqq", WEIGH, ("escalate", 60, 3)),
        ("1+N", {}, ("start", 15, 3)),
        # But their DLTs count, and the MTD waits for them.
        ("1:NNN 2:NNN 3:NNN 2+TTTTTT", {}, ("de_escalate", 15, 3)),
        ("1:NNN 2:NNN 1+?", {"max_patients": 6}, ("wait", None, 0)),
    ],
)
def test_the_action_the_dose_and_its_places(text, given, expected):
    assert answer(text, **given) == expected


@pytest.mark.parametrize(
    ("text", "given", "doses"),
    [
        ("1:NNE 2:NNN 3:NNN", {}, []),
        ("1:NNE 2:NNN 3:NNN", BACKFILL, [30, 15]),
        ("1:NNE 2:NNN 3:N??", BACKFILL, [30, 15]),
        ("1:NNN 2:NNE 3:NNN", BACKFILL, [30]),
        ("1:NNN 2:NNN 3:NNE", BACKFILL, []),
        ("1:NNN 2:NNN 3:NNN", {"backfill": {"needs_response": False}}, [30, 15]),
        ("1:NNE 2:NNN 3:NNN 2+N??", {"backfill": {"max_per_dose": 6}}, [15]),
        ("1:NNE 2:NNN 3:NNN 2+N?x", {"backfill": {"max_per_dose": 6}}, [30, 15]),
        ("1:NNE 2:NNN 3:NNN", BACKFILL | {"risk": [0.1, 0.3, 0.4, 0.5, 0.6]}, [15]),
        ("1:NNE 2:NNN 3:NTT", BACKFILL | {"mean": [0.1, 0.3, 0.5, 0.6, 0.7]}, [15]),
        ("1:NNE 2:TTT 3:???", BACKFILL, [15]),
        ("1:NNE 3:NNN", BACKFILL, [15]),
        ("1:E 2:N 3:N", BACKFILL | TITRATE, []),
        ("1:E 2:N 3:T", BACKFILL | TITRATE, [30, 15]),
        ("1:NNE 2:T??", BACKFILL | UNSAFE_SO_FAR, []),
        ("1:NNE 2:NN?", BACKFILL | {"max_patients": 6}, [15]),
        ("1:NNE 2:NNN 1+?", BACKFILL | {"max_patients": 6}, []),
        ("1:NNE 2:NNN", BACKFILL | {"stopped": True}, []),
    ],
)
def test_the_doses_open_for_backfill(text, given, doses):
    assert [DOSES[level] for level in decide(text, **given).backfill] == doses


@pytest.mark.parametrize(
    ("text", "given", "awaited", "words"),
    [
        ("1:NNN 2:N? 1+?", {}, ["P05"], "is pending: P05. Meanwhile the cohort at 30 mg has 1 place free."),
        (
            "1:Nqh",
            WEIGH,
            ["P02", "P03"],
            "needs 1 more DLT outcome, from P03 (336 h to go), P02 (504 h to go).",
        ),
        ("1:NNh 2:w??", WEIGH, ["P04", "P05", "P06"], "needs 2 more DLT outcomes, from P04 (due), P05 (672"),
        (
            "1:NNN 2:NNN 1+?",
            {"max_patients": 6},
            ["P07"],
            "No MTD is named while a DLT outcome is pending: P07.",
        ),
    ],
)
def test_a_wait_says_whose_outcomes_would_allow_an_answer(text, given, awaited, words):
    verdict = decide(text, **given)
    assert list(verdict.waiting_for) == awaited and words in verdict.reasons[-1].sentence
    assert "nearest_target" not in [reason.rule for reason in verdict.reasons]


def test_a_wait_offers_no_place_that_an_earlier_cohort_holds_up():
    held_up = decide("1:?NN 2:?")
    assert "free" not in held_up.reasons[-1].sentence and not held_up.may_fill
    assert decide("1:NNN 2:?").may_fill


_parts = st.tuples(
    st.integers(1, 5), st.sampled_from("::+"), st.text("NNNNNTEgx?qhw", min_size=1, max_size=3)
)
_texts = st.lists(_parts, max_size=7).map(lambda parts: " ".join("".join(map(str, part)) for part in parts))
_settings = st.fixed_dictionaries(
    {
        "mean": st.sampled_from([LOW, HIGH]),
        "risk": st.lists(st.floats(0, 1), min_size=5, max_size=5).map(sorted),
        "titration": st.booleans(),
        "enough_at_dose": st.sampled_from([None, 4]),
        "max_patients": st.sampled_from([8, 30]),
        "backfill": st.sampled_from([None, {}, {"needs_response": False, "max_per_dose": 4}]),
    }
)


@settings(max_examples=300)
@given(_texts, _settings, st.sampled_from([{}, WEIGH]))
def test_whatever_the_settings(text, chosen, pending):
    verdict, counted = decide(text, **chosen, **pending), [p for p in patients_of(text) if p.counts]
    escalation = [patient for patient in counted if not patient.backfill]
    assert (verdict.places > 0) == (verdict.level is not None)
    assert verdict.places <= max(chosen["max_patients"] - len(escalation), 0)
    assert verdict.mtd is None or all(patient.dlt is not None for patient in counted)
    assert set(verdict.waiting_for) <= {patient.id for patient in counted if patient.dlt is None}
    assert verdict.unconfirmed or (verdict.action == "wait") == bool(verdict.waiting_for)
    for level in verdict.backfill:
        assert chosen["risk"][level] < 0.3 and DOSES[level] < escalation[-1].dose
        assert verdict.level is None or level < verdict.level


@given(_texts, _settings)
def test_with_every_outcome_known_weighing_is_waiting(text, chosen):
    known = text.translate(str.maketrans("?qhw", "NNTN"))
    assert decide(known, **chosen, **WEIGH) == decide(known, **chosen)
