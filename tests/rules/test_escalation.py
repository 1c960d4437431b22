"""The escalation rules, on made-up posteriors."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.rules.escalation import Risks
from tests.cases import DOSES, patients_of

LOW = [0.02, 0.04, 0.06, 0.08, 0.1]
RISING = [0.1, 0.2, 0.3, 0.4, 0.5]
HIGH = [0.3, 0.4, 0.5, 0.6, 0.7]
SAFE = [0.1] * 5
UNSAFE_SO_FAR = {"risk": [0.96] * 5, "at_best": [0.5, 0.96, 0.96, 0.96, 0.96]}


def decide(text, mean=RISING, risk=SAFE, stopped=False, at_best=None, **escalation):
    """`at_best` is the risk were the rest of the latest cohort DLT-free."""
    design = Design(doses=DOSES, escalation=escalation)
    evidence = Evidence.of(design, patients_of(text))
    return method_of(design).next_dose(
        evidence, lambda _: Risks(mean, at_best or risk), Risks(mean, risk), stopped=stopped
    )


@pytest.mark.parametrize(
    ("text", "given", "action", "dose", "last_rule"),
    [
        ("", {}, "start", 15, "start"),
        ("", {"start_dose": 30}, "start", 30, "start"),
        ("", {"start_dose": 60, "risk": [0.1, 0.2, 0.96, 0.97, 0.98]}, "start", 30, "start_unsafe"),
        ("1:xx", {}, "start", 15, "start"),
        ("1:NN?", {}, "wait", None, "pending_outcomes"),
        ("1:TT?", {"risk": [0.95] * 5}, "stop", None, "no_safe_dose"),
        ("1:NNN", {"mean": [0.3, 0.4, 0.5, 0.6, 0.7]}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN", {"mean": LOW}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN", {"risk": [0.1, 0.95, 0.96, 0.97, 0.98]}, "stay", 15, "nearest_target"),
        ("1:NNN 2:NNN 3:NNN 4:NNN 5:NNN", {"mean": LOW}, "stay", 120, "nearest_target"),
        ("1:NNT", {"mean": LOW}, "escalate", 30, "no_skipping"),
        ("1:NNT 2:NNN 3:NNN 1:NNN", {}, "escalate", 60, "nearest_target"),
        # Level 3 was tried, but level 2, also on the way, was not.
        ("1:NNT 3:NNN 1:NNN", {"mean": [0.05, 0.1, 0.2, 0.3, 0.4]}, "escalate", 30, "no_skipping"),
        ("1:NNN 2:NNT", {"mean": [0.2, 0.4, 0.5, 0.6, 0.7]}, "de_escalate", 15, "nearest_target"),
        ("1:NNN 2:NNN 3:NNN 4:TTT", {"mean": [0.3, 0.4, 0.5, 0.6, 0.7]}, "de_escalate", 15, "nearest_target"),
        ("1:NN", {}, "stay", 15, "full_cohort_first"),
        ("1:NNx", {}, "stay", 15, "full_cohort_first"),
        ("1:NNN 2:NNT", {}, "escalate", 60, "nearest_target"),
        ("1:NNN 2:NNT", {"coherent": True}, "stay", 30, "coherent"),
        ("1:NNN 2:NNNT", {"coherent": True}, "escalate", 60, "nearest_target"),
        ("1:NNN", {"max_increase": 1.5}, "stay", 15, "max_increase"),
        ("1:NNN", {"max_increase": 2}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN", {"stopped": True}, "stop", None, "stop_not_lifted"),
        # Who counts, and the current dose.
        ("1:--- 2:-", {}, "start", 15, "start"),
        ("1:NN-", {}, "stay", 15, "full_cohort_first"),
        ("1:NNN 5:x", {}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN 5:v", {}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN 2:NNT 2:x", {"coherent": True}, "stay", 30, "coherent"),
        # Elimination.
        ("1:NNN 2:TTT 1:NNN", {"mean": LOW}, "stay", 15, "nearest_target"),
        ("1:NNN 2:TTT 1:NNN", {"mean": LOW, "eliminate": None}, "escalate", 30, "no_skipping"),
        ("1:NNN 2:TT 1:NNN", {"mean": LOW, "eliminate": 0.9}, "escalate", 30, "no_skipping"),
        ("1:NNN 2:TTN 1:NNN", {"mean": LOW, "eliminate": 0.9}, "stay", 15, "nearest_target"),
        ("1:NNN 2:TTT 3:NNN", {"mean": LOW}, "de_escalate", 15, "nearest_target"),
        ("1:TTT", {}, "stop", None, "no_safe_dose"),
        ("1:TTT", {"cohort_size": 5}, "wait", None, "stop_unconfirmed"),
        ("1:TTT??", {}, "wait", None, "pending_outcomes"),
        # speed_up.
        ("1:NNN 2:NTT 1:NNN", {"mean": HIGH}, "stay", 15, "nearest_target"),
        ("1:NNN 2:NTT 1:NNN", {"mean": HIGH, "speed_up": "paper"}, "escalate", 30, "no_dlt_yet"),
        ("1:NNN", {"mean": HIGH, "speed_up": "never"}, "stay", 15, "nearest_target"),
        # The unconfirmed stop.
        ("1:T??", UNSAFE_SO_FAR, "wait", None, "stop_unconfirmed"),
        ("1:T", UNSAFE_SO_FAR, "wait", None, "stop_unconfirmed"),
        ("1:Txx", UNSAFE_SO_FAR, "wait", None, "stop_unconfirmed"),
        ("1:TTN", UNSAFE_SO_FAR, "stop", None, "no_safe_dose"),
        ("1:T", UNSAFE_SO_FAR | {"max_patients": 1}, "stop", None, "no_safe_dose"),
        ("1:T??", UNSAFE_SO_FAR | {"stopped": True}, "stop", None, "no_safe_dose"),
    ],
)
def test_each_step_of_the_protocol(text, given, action, dose, last_rule):
    verdict = decide(text, **given)
    assert verdict.action == action
    assert (None if verdict.level is None else DOSES[verdict.level]) == dose
    assert verdict.reasons[-1].rule == last_rule


def test_the_mtd_is_a_dose_that_was_tried():
    verdict = decide("1:NNN 2:NNN", max_patients=6)
    assert (verdict.action, verdict.level, verdict.mtd) == ("complete", None, 1)


def test_there_is_no_mtd_if_only_untried_doses_are_safe():
    verdict = decide("2:TTT", risk=[0.5, 0.99, 0.99, 0.99, 0.99], max_patients=3)
    assert (verdict.action, verdict.mtd) == ("complete", None)


def test_warnings():
    def codes(text, **given):
        return [warning.code for warning in decide(text, **given).warnings]

    assert codes("1:NNN 2:NNT") == ["escalation_after_dlt"]
    assert codes("1:NNN 2:TT?", risk=[0.5, 0.96, 0.97, 0.98, 0.99]) == ["current_dose_unsafe"]
    assert codes("1:NNN 2:NN?") == codes("1:NNN") == []


_curves = st.lists(st.floats(0, 1), min_size=5, max_size=5)
_cohorts = st.tuples(st.integers(1, 5), st.text("NNNNNNTTEBx", min_size=1, max_size=4))
_texts = st.builds(
    lambda cohorts, pending: (
        " ".join(f"{level}:{letters}" for level, letters in cohorts) + ("?" if cohorts and pending else "")
    ),
    st.lists(_cohorts, max_size=8),
    st.sampled_from([False] * 5 + [True]),
)
_cases = st.fixed_dictionaries(
    {
        "text": _texts,
        "mean": _curves.map(sorted),
        "risk": _curves.map(sorted) | _curves,
        "target": st.sampled_from([0.2, 0.3]),
        "start_dose": st.sampled_from(DOSES),
        "max_patients": st.integers(6, 30),
        "overdose_cutoff": st.sampled_from([0.25, 0.6, 0.95]),
    }
)
_guards = st.fixed_dictionaries(
    {
        "cohort_size": st.integers(1, 6),
        "coherent": st.booleans(),
        "max_increase": st.none() | st.floats(1.01, 4),
    }
)


@settings(max_examples=300)
@given(_cases, _guards)
def test_never_an_unsafe_dose_and_never_a_skipped_level(case, guards):
    verdict = decide(**case, **guards)
    for level in (verdict.level, verdict.mtd):
        assert level is None or case["risk"][level] < case["overdose_cutoff"]
    assert verdict.reasons
    assert (verdict.level is None) == (verdict.action in ("stop", "wait", "complete"))
    if verdict.action == "escalate":
        patients = [patient for patient in patients_of(case["text"]) if patient.evaluable]
        tried = {DOSES.index(patient.dose) for patient in patients}
        assert set(range(DOSES.index(patients[-1].dose) + 1, verdict.level)) <= tried


@settings(max_examples=300)
@given(_cases, _guards)
def test_a_guard_never_raises_the_dose(case, guards):
    free, guarded = decide(**case, cohort_size=1), decide(**case, **guards)
    assert (free.level is None) == (guarded.level is None)
    assert free.level is None or guarded.level <= free.level


@given(_cases, _guards, st.booleans())
def test_nothing_overrides_a_stop(case, guards, stopped):
    risk = [max(value, case["overdose_cutoff"]) for value in case["risk"]]
    verdict = decide(**case | {"risk": risk}, **guards, stopped=stopped)
    assert (verdict.action, verdict.level, verdict.mtd) == ("stop", None, None)
    assert decide(**case, **guards, stopped=True).action == "stop"


@given(_cases, _guards)
def test_responses_play_no_part(case, guards):
    without = case["text"].replace("E", "N").replace("B", "T")
    assert decide(**case, **guards) == decide(**case | {"text": without}, **guards)
