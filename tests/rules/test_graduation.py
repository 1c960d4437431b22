from pedoop.design.evidence import Evidence
from pedoop.design.trial import Design
from pedoop.methods import method_of
from pedoop.methods.method import Chances
from tests.cases import DOSES, patients_of

SURE = [0.9] * 5


def verdict(text, tolerable=SURE, effective=SURE):
    design = Design(doses=DOSES)
    return method_of(design).graduate(Evidence.of(design, patients_of(text)), Chances(tolerable, effective))


def test_both_chances_must_exceed_their_cutoffs():
    result = verdict("1:N 2:N 3:N 4:N 5:N", [0.9, 0.8, 0.61, 0.6, 0.3], [0.6, 0.61, 0.7, 0.8, 0.9])
    assert result.graduated == (1, 2)


def test_no_dose_above_the_highest_tried_graduates():
    assert verdict("1:NNN 3:NEN 4:x 5:?").graduated == (0, 1, 2)
    assert verdict("")[:2] == ((), None)


def test_the_obd_has_the_highest_xi_among_the_graduated():
    assert verdict("1:NNN 2:EEN 3:EEE", [0.9, 0.9, 0.5, 0.5, 0.5]).obd == 1
    assert verdict("1:ENE 2:EEN").obd == 0


def test_nor_does_an_eliminated_dose_or_one_above_it():
    assert verdict("1:EEE 2:BBB 3:EEE").graduated == (0,)
