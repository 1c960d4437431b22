"""A trial with partial follow-up, a timed DLT and backfill patients."""

from tests.cases import history

WEIGHED = {"window": 672, "pending": "weigh", "backfill": {}}


def patients():
    """As bodies for the API. P08 had a DLT, and P09 and B2 are pending."""
    enrolled = history("1:NEN 2:NNE 3:NT?")
    enrolled[7]["dlt_time"], enrolled[8]["follow_up"] = 200, 504
    enrolled.insert(6, {"id": "B1", "dose": 15, "backfill": True, "dlt": False, "follow_up": 672})
    return [*enrolled, {"id": "B2", "dose": 30, "backfill": True}]
