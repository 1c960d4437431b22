"""TITE-BOIN and BF-BOIN, against their papers' tables and figures."""

import pytest

from pedoop.design.evidence import Evidence, Observation
from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.methods.method import no_concentrations
from tests.cases import DOSES, WEIGH, patients_of

# Table S1 of Yuan et al. 2018, at a target of 0.3: by (patients, DLTs, pending), the STFT at which it moves.
ESCALATE_FROM = {(6, 1, 2): 0.60, (6, 1, 3): 1.96, (9, 2, 1): 0.59, (9, 2, 4): 3.77, (12, 2, 6): 4.11}
DE_ESCALATE_UP_TO = {(3, 1, 1): 0.88, (6, 2, 1): 0.73, (6, 2, 2): 1.80, (6, 2, 3): 2.87, (9, 3, 4): 3.79}
BOUNDARIES = [(*row, ("stay", "escalate")) for row in ESCALATE_FROM.items()]
BOUNDARIES += [(*row, ("de_escalate", "stay")) for row in DE_ESCALATE_UP_TO.items()]


def boin(**escalation):
    return method_of(Design(method="boin", doses=DOSES, escalation=escalation))


def verdict(method, evidence):
    evidence = Evidence.of(method.design, patients_of(evidence)) if isinstance(evidence, str) else evidence
    return method.next_dose(evidence, method.estimator(no_concentrations))


def at_level_two(patients, dlts, pending, followed):
    rows = [Observation(1, 1, at < dlts) for at in range(patients - pending)]
    return Evidence(5, (*rows, *[Observation(1, 1, None, weight=followed / pending)] * pending))


@pytest.mark.parametrize(("state", "boundary", "moves"), BOUNDARIES)
def test_tite_boin_moves_at_the_published_follow_up(state, boundary, moves):
    method = boin(**WEIGH)
    found = [verdict(method, at_level_two(*state, boundary + shift)).action for shift in (-0.006, 0.006)]
    assert tuple(found) == moves
    (row,) = [r for r in method.decision_table().pending if (r.patients, r.dlts, r.pending) == state]
    assert (row.move, row.then) == moves and row.followed == pytest.approx(boundary, abs=0.005)


def test_its_printed_table_is_what_it_does():
    method = boin(**WEIGH)
    table = method.decision_table()
    assert [tuple(dict(row).values()) for row in table.rows[2:12:3]] == [
        (3, 0, 2, 3),
        (6, 1, 3, 4),
        (9, 2, 4, 5),
        (12, 2, 5, 7),
    ]
    for row in table.pending:
        for followed in (0, row.pending):
            expected = row.then if row.then and followed else row.move
            found = verdict(method, at_level_two(row.patients, row.dlts, row.pending, followed))
            assert found.action == expected, row


@pytest.mark.parametrize(
    ("text", "action"),
    [("1:NNN 2:Tqq", "wait"), ("1:NNN 2:TTq", "de_escalate"), ("1:NNN 2:TTT 2:qqq", "de_escalate")],
)
def test_only_dlts_already_seen_move_it_while_over_half_are_pending(text, action):
    assert verdict(boin(**WEIGH), text).action == action


@pytest.mark.parametrize(
    ("text", "dose"),
    [
        # Figure 1 of Zhao et al. 2024.
        ("1:NNN 2:NNN 3:NNN 2+TN", 90),
        ("1:NNN 2:NNN 3:NNN 4:NNN 5:TTN 4+TT", 60),
        ("1:NNN 2:NNN 3:NNN 2+TTN", 60),  # Pooled, 2 of 9 stay.
        ("1:NNN 2:NNN 3:NNN 2+TTT", 15),
        ("1:NNN 2:NNN 3:NNN 4:NTT 2+TT", 60),  # 30 and 60 mg together are within the boundary.
        ("1:NNN 2:NNN 3:NNN 2+??", 90),
        ("1:NNN 2:NTN 2:NTN 3:NNN", 90),  # Without backfill there is no conflict.
        # Pooled, 4 of 20 would stay where 2 of 3 had a DLT.
        ("1:NNN 2:NNN 3:NNN 4:NTT 2+TT 3+NNNNNNNNN", 60),
    ],
)
def test_bf_boin_pools_the_doses_in_conflict(text, dose):
    assert DOSES[verdict(boin(target=0.25, backfill={}), text).level] == dose


@pytest.mark.parametrize(
    ("text", "doses"),
    [
        ("1:NNE 2:NNN 3:NNN 4:???", [60, 30, 15]),
        ("1:NNE 2:NNN 3:NNN 4:??? 2+TT", [60, 30, 15]),
        ("1:NNE 2:NNN 3:NNN 4:??? 2+TTT", [15]),
        ("1:NNE 2:NNN 3:NNN 4:??? 2+TTT 3+NN", [60, 30, 15]),
    ],
)
def test_bf_boin_closes_a_dose_with_those_above_it_and_reopens_it(text, doses):
    assert [DOSES[level] for level in verdict(boin(target=0.25, backfill={}), text).backfill] == doses


def test_the_variant_stays_on_one_in_three():
    for variant, action in ((False, "de_escalate"), (True, "stay")):
        assert verdict(boin(target=0.25, stay_on_one_in_three=variant), "1:NNN 2:NNT").action == action
    assert verdict(boin(target=0.25, stay_on_one_in_three=True, **WEIGH), "1:NNN 2:TNw").action == "stay"
    assert verdict(boin(target=0.25, stay_on_one_in_three=True), "1:NNN 2:NNT 2:NNT").action == "de_escalate"
