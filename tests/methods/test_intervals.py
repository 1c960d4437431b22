import numpy as np
import pytest
from scipy.stats import beta

from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.methods import REGISTRY, boin, second_opinions
from pedoop.methods.method import no_concentrations
from tests.cases import DOSES, patients_of

METHODS = ["boin", "i3+3", "mtpi", "mtpi2"]


def column(method, patients, target=0.3):
    """For 0, 1, … DLTs: Escalate, Stay, De-escalate, or de-escalate as Unacceptable."""
    return "".join(
        "U"
        if REGISTRY[method].eliminated(target, patients, dlts)
        else "DSE"[REGISTRY[method].move(target, patients, dlts) + 1]
        for dlts in range(patients + 1)
    )


@pytest.mark.parametrize(
    ("target", "boundaries"), [(0.2, (0.157, 0.238)), (0.25, (0.197, 0.298)), (0.3, (0.236, 0.359))]
)
def test_boin_boundaries(target, boundaries):
    assert boin.boundaries(target) == pytest.approx(boundaries, abs=6e-4)


def test_boin_table_for_1_to_18_patients():
    columns = [column("boin", patients) for patients in range(1, 19)]
    assert [text.rindex("E") for text in columns] == [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4]
    assert [len(text.rstrip("DU")) for text in columns] == [
        1,
        1,
        2,
        2,
        2,
        3,
        3,
        3,
        4,
        4,
        4,
        5,
        5,
        6,
        6,
        6,
        7,
        7,
    ]
    assert [text.find("U") for text in columns] == [-1, -1, 3, 3, 4, 4, 5, 5, 5, 6, 6, 7, 7, 8, 8, 8, 9, 9]


@pytest.mark.parametrize(
    ("method", "table"),
    [
        ("mtpi", "ESDU EESSUUU EESSSUUUUU EEESSSDUUUUUU"),
        ("mtpi2", "ESDU EESDUUU EEESDUUUUU EEESSDDUUUUUU"),
        ("i3+3", "ESDU EESDUUU EEESDUUUUU EEESSDDUUUUUU"),
    ],
)
def test_tables_for_3_6_9_and_12_patients(method, table):
    assert [column(method, patients) for patients in (3, 6, 9, 12)] == table.split()


def test_mtpi2_for_10_patients():
    """With the columns for 3, 6 and 9 above: Guo et al. (2017), figure 3, as R's `escalation` records it."""
    assert column("mtpi2", 10) == "EEESDDUUUUU"


def test_i3_plus_3_stays_where_one_dlt_fewer_would_escalate():
    assert [column("i3+3", patients) for patients in (1, 2, 5)] == ["ES", "ESU", "EESDUU"]
    assert column("mtpi2", 5) == "EEDDUU"


@pytest.mark.parametrize("target", [0.1, 0.17, 0.2, 0.25, 0.3, 0.33])
def test_mtpi2_is_the_densest_of_all_its_intervals(target):
    edges = np.unique(np.clip(np.round(target - 0.05 + 0.1 * np.arange(-10, 11), 9), 0, 1))
    on_target = np.searchsorted(edges, target) - 1
    for patients in range(1, 31):
        for dlts in range(patients + 1):
            density = np.diff(beta.cdf(edges, 1 + dlts, 1 + patients - dlts)) / np.diff(edges)
            assert REGISTRY["mtpi2"].move(target, patients, dlts) == np.sign(on_target - density.argmax())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("target", [1e-12, 0.01, 0.3, 0.75, 1 - 1e-12])
def test_more_dlts_never_make_a_bolder_move(method, target):
    for patients in (1, 3, 10, 200):
        text = column(method, patients, target)
        assert list(text) == sorted(text, key="ESDU".index)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "current", "level"),
    [
        ("1:NNN", 0, 1),
        ("1:TTN", 0, 0),
        ("1:TTT", 0, None),
        ("5:NNN", 4, 4),
        ("1:NNN 2:TTT 1:NNN", 0, 0),
        ("1:NNN 2:TTT 4:NNN", 3, 0),
    ],
)
def test_next_level_keeps_to_the_open_doses(method, text, current, level):
    rival = REGISTRY[method](REGISTRY[method].as_published(Design(doses=DOSES)))
    evidence = Evidence.of(rival.design, patients_of(text))
    assert evidence.current == current
    assert rival.next_dose(evidence, rival.estimator(no_concentrations)).level == level


def test_second_opinions_can_disagree():
    design = Design(doses=DOSES)
    evidence = Evidence.of(design, patients_of("1:NNN 2:TTNNN"))
    moves = {
        m.name: m.next_dose(evidence, m.estimator(no_concentrations)).level for m in second_opinions(design)
    }
    assert list(moves.items()) == [("boin", 0), ("i3+3", 1), ("mtpi2", 0)]
