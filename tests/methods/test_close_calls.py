import pytest

from pedoop.design.trial import Design
from pedoop.inference.engine import Engine
from pedoop.methods import method_of
from tests.cases import DOSES, patients_of

PATIENTS = patients_of("1:NEN 2:EEN 3:ETE 3:NEN 4:TBN")


def fit(method, *, efficacy=False, **design):
    return method_of(Design(method=method, doses=DOSES, **design)).fit(Engine(), PATIENTS, efficacy=efficacy)


def close_calls(method, **settings):
    return " ".join(found.message for found in fit(method, **settings).warnings if found.code == "close_call")


@pytest.mark.parametrize("method", ["pedoop", "doop", "exposure", "blrm", "crm"])
def test_a_chance_at_a_cutoff_is_a_close_call_only_where_it_is_compared(method):
    doses = fit(method).doses
    assert not close_calls(method)
    assert "90 mg is an overdose" in close_calls(
        method, escalation={"overdose_cutoff": doses[3].prob_overdose}
    )

    backfill = {"backfill": {"cutoff": doses[1].prob_overdose}}
    message = close_calls(method, escalation=backfill)
    assert "30 mg is an overdose" in message and "of the backfill cutoff" in message
    stricter = {"overdose_cutoff": doses[1].prob_overdose / 2}
    assert "backfill" not in close_calls(method, escalation=backfill | stricter)

    graduation = {"toxicity_cutoff": fit(method, efficacy=True).doses[2].prob_tolerable}
    assert "60 mg is tolerable" in close_calls(method, graduation=graduation, efficacy=True)
    assert not close_calls(method, graduation=graduation)
