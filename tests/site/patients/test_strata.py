"""Strata on the site's pages."""

from tests.reports.pages import MARKUP
from tests.server import ok
from tests.site.visitor import Html, Visitor


def test_strata_are_shown_as_typed_to_those_who_may_see_the_patient(lite, site):
    settings = {"method": "blocks", "strata": {"prior_lines": ["1", MARKUP], "dlt": ["Y", "N"]}}
    trial = lite.phase_two({"control": "", "30": ""}, method="doop", randomization=settings)
    ok(lite.post(f"{trial}/patients", json={"id": "A", "arm": "30", "strata": {"prior_lines": MARKUP}}))
    expected = {
        "patients": f"prior_lines: {MARKUP} dlt: not recorded",
        "patients/A": f"Stratum: prior_lines {MARKUP} Stratum: dlt Not recorded",
        "design": f"prior_lines: 1, {MARKUP} dlt: Y, N",
        "audit": "strata › prior_lines",
    }
    for path, text in expected.items():
        page = Html(site.get(f"/site{trial}/{path}"))
        assert text in page.text and "img" not in page.tags
    assert "probabilities move" not in Html(site.get(f"/site{trial}/design")).text
    key = ok(lite.post("/keys", json={"name": "Strata's viewer", "role": "viewer"}))["key"]
    with Visitor(lite.url, key) as viewer:
        assert "prior_lines" not in Html(viewer.get(f"/site{trial}/patients")).text
        assert MARKUP not in Html(viewer.get(f"/site{trial}/patients/A"), 404).text
