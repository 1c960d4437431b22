"""Adding, correcting and excluding samples and doses from a patient's page."""

from tests.server import ok
from tests.site.patients.forms import links, saved, submit
from tests.site.visitor import Html


class Chart:
    """One patient of a new trial."""

    def __init__(self, lite, site, facts, **design):
        self.lite, self.site = lite, site
        self.api = lite.trial([{"id": "A", "dose": 15} | facts], method="boin", **design) + "/patients/A"
        self.path = f"/site{self.api}"

    def link(self, action, row=0):
        return links(self.site.read(self.path), action)[row]

    def listed(self, series, *fields):
        return [tuple(item.get(field) for field in fields) for item in ok(self.lite.get(self.api))[series]]


def test_the_right_one_of_two_samples_at_a_time_is_corrected_and_excluded(lite, site):
    samples = [{"time": 4, "value": 1}, {"time": 4, "value": 2, "number": 2}, {"time": 8, "below": 0.05}]
    chart = Chart(lite, site, {"concentrations": samples})
    assert site.read(chart.link("samples/correct", 2)).fields["value"] == "<0.05"
    saved(site, chart.link("samples/correct", 2), value="70 ng/mL", reason="Re-assayed")
    saved(site, chart.link("samples/correct", 1), value="< 0,1", reason="Re-assayed")
    exclude = chart.link("samples/exclude", 1)
    fields = site.read(exclude).fields | {"reason": "Haemolysed"}
    for _ in range(2):
        site.post(exclude, data=fields)
    expected = [(1, None, False), (None, 0.1, True), (0.07, None, False)]
    assert chart.listed("concentrations", "value", "below", "excluded") == expected
    assert "The sample is restored" in saved(site, chart.link("samples/exclude", 1), reason="It was not").text
    assert chart.listed("concentrations", "excluded") == [(False,)] * 3


def test_a_time_is_shared_only_when_the_visitor_says_so(lite, site):
    chart = Chart(lite, site, {"concentrations": [{"time": 4, "value": 1}, {"time": 8, "value": 2}]})
    for path, typed in [
        (f"{chart.path}/samples/add", {"time": "240 min", "value": "3"}),
        (chart.link("samples/correct", 1), {"time": "4", "reason": "Misread"}),
    ]:
        assert "tick" in Html(submit(site, path, **typed), 409).faults["time"]
        saved(site, path, beside="yes", **typed)
    assert "already" in saved(site, f"{chart.path}/samples/add", time="4", value="3", beside="yes").text
    assert chart.listed("concentrations", "time", "number", "value") == [(4, None, 1), (4, 2, 3), (4, 3, 2)]


def test_a_form_left_open_does_not_change_a_sample_that_has_taken_its_time(lite, site):
    chart = Chart(lite, site, {"concentrations": [{"time": 4, "value": 1}, {"time": 8, "value": 2}]})
    path = chart.link("samples/correct")
    opened = site.read(path).fields
    for old, new in ((4, 2), (8, 4)):
        ok(lite.patch(f"{chart.api}/concentrations/{old}", json={"time": new, "reason": f"Was {old}"}))
    assert "has changed" in Html(site.post(path, data=opened | {"value": "9", "reason": "Misread"}), 409).text
    assert chart.listed("concentrations", "value") == [(1,), (2,)]


def test_a_sample_keeps_to_its_dose_until_its_time_is_corrected(lite, site):
    chart = Chart(lite, site, {"concentrations": [{"time": 340, "value": 6, "since_dose": 1.5}]}, regimen={})
    assert "counts as day 15, 1.5 h" in site.read(chart.link("samples/correct")).text
    saved(site, chart.link("samples/correct"), value="7", reason="Re-assayed")
    assert chart.listed("concentrations", "time", "since_dose") == [(340, 1.5)]
    saved(site, chart.link("samples/correct"), time="day 15, 2 h", reason="Misread")
    assert chart.listed("concentrations", "time", "since_dose") == [(338, None)]
    saved(site, chart.link("samples/correct"), since_dose="90 min", reason="From the log")
    assert chart.listed("concentrations", "time", "since_dose") == [(338, 1.5)]


def test_bad_entries_come_back_beside_their_fields(lite, site):
    chart = Chart(lite, site, {"concentrations": [{"time": 4, "value": 1}]})
    correct, dose = chart.link("samples/correct"), f"{chart.path}/doses/add"
    for path, typed, wrong in [
        (correct, {"time": "", "value": "BLQ"}, {"time", "value", "reason"}),
        (correct, {"value": "<0", "reason": "Misread"}, {"value"}),
        (correct, {"value": "-1", "reason": "Misread"}, {"value"}),
        (dose, {"time": "-1", "amount": "0"}, {"time", "amount"}),
        (dose, {"time": "0", "amount": "15", "every": "24"}, {"end"}),
        (dose, {"time": "48", "amount": "15", "every": "24", "end": "24"}, {"end"}),
        (dose, {"time": "0", "amount": "15", "every": "24", "end": "47,5"}, {"end"}),
        (dose, {"time": "0", "amount": "15", "every": "12", "end": "day 3"}, {"end"}),
        (dose, {"time": "-1", "amount": "15", "every": "24", "end": "24"}, {"time"}),
    ]:
        page = Html(submit(site, path, **typed), 422)
        assert page.faults.keys() == wrong and typed.items() <= page.fields.items()


def test_recording_doses_says_that_it_replaces_the_regimen(lite, site):
    chart = Chart(lite, site, {}, regimen={})
    path = f"{chart.path}/doses/add"
    assert "only the doses on record count" in site.read(path).text
    assert list(Html(submit(site, path, time="day 15", amount="15"), 409).faults) == ["reason"]
    saved(site, path, time="day 1", amount="15", every="1 day", end="day 3")
    assert "only the doses on record count" not in site.read(path).text
    saved(site, chart.link("doses/correct", 2), amount="7,5", reason="Halved")
    assert chart.listed("administrations", "time", "amount") == [(0, 15), (24, 15), (48, 7.5)]


def test_excluding_the_one_assumed_dose_says_that_the_patient_will_not_count(lite, site):
    chart = Chart(lite, site, {"dlt": True})
    assert "including their DLT" in site.read(chart.link("doses/exclude")).text
    assert "outcomes do not count" in saved(site, chart.link("doses/exclude"), reason="Never given").text
