"""Exposure on the site."""

import re
from base64 import b64decode
from xml.etree import ElementTree

from tests.reports import daily_trial
from tests.server import ok
from tests.site.visitor import Html, Visitor


def test_the_trial_the_patient_and_the_design_show_exposure(lite, site):
    patients = [next(daily_trial.patients()), {"id": "<b>Vendor", "dose": 50, "exposure": 9100}]
    trial = lite.trial(
        patients, **daily_trial.DESIGN, method="doop", exposure={"limit": 9000, "limit_cutoff": 0.9}
    )
    own = f"{float(format(ok(lite.get(f'{trial}/exposure'))['patients'][0]['exposure'], '.3g')):,.0f}"
    ok(lite.post(f"{trial}/phase-two", json={"doses": [50], "reason": "A test"}))
    ok(lite.post(f"{trial}/patients", json={"id": "Randomized", "arm": "50"}))
    response = site.get(f"/site{trial}/exposure")
    text = Html(response).text
    assert f"101-001 50 mg {own} From the samples <b>Vendor 50 mg Over the limit 9,100 Reported" in text
    assert "Randomized 50 mg – None: there are no samples" in text and "50 mg 2 / 3" in text
    picture = ElementTree.fromstring(b64decode(re.findall('base64,([^"]+)', response.text)[0]))
    assert "Limit" in picture.itertext()
    with Visitor(lite.url, lite.holder("viewer").key) as viewer:
        text = viewer.read(f"/site{trial}/exposure").text
    assert "Randomized" not in text and "50 mg 2 / 2" in text
    text = site.read(f"/site{trial}/patients/101-001").text
    assert f"AUC (h·ng/mL) {own} Source From the samples" in text and "Day 15 50 mg" in text
    assert "Trough (no sample is near the interval's end)" in text
    assert (
        "exposure.limit 9000 The exposure that no patient should exceed"
        in site.read(f"/site{trial}/design").text
    )
