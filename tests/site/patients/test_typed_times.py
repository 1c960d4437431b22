"""Times as a site types them."""

import pytest

from pedoop.design.patients.patient import Patient
from pedoop.design.trial import Design
from pedoop.site.patients.typed_times import TypedTimes

DESIGN = Design(doses=(15, 30), regimen={})
LATE_DOSE = [{"time": 0, "amount": 15}, {"time": 338, "amount": 15}]
PATIENTS = {
    "timed": {"first_dose_at": "2026-03-02T08:30"},
    "dated": {"first_dose_on": "2026-03-02"},
    "undated": {},
    "late": {"administrations": LATE_DOSE},
}


def times(known):
    return TypedTimes(DESIGN, Patient(id="A", dose=15, **PATIENTS[known]))


@pytest.mark.parametrize(
    ("known", "reader", "text", "hours"),
    [
        ("undated", "follow_up", "0", 0),
        ("undated", "follow_up", "14 days", 336),
        # From the end of day 1 to the start of day 15.
        ("undated", "follow_up", "Day 15", 312),
        ("timed", "follow_up", "2026-03-16", 327.5),
        ("timed", "follow_up", "16 Mar 2026 10:30", 338),
        ("dated", "dlt_time", "2026-03-10", 192),
        ("undated", "dlt_time", "d9", 192),
        ("undated", "onset", "day −1", -24),
        ("undated", "onset", "36 h", 36),
        ("dated", "onset", "2026-03-10", 192),
        ("undated", "sample", "-0,5", -0.5),
        ("undated", "sample", "Day 22, −1 h", 503),
        ("undated", "sample", "day 15 90 min", 337.5),
        ("timed", "sample", "2026-03-16 10:00", 337.5),
        ("undated", "dose", "day 15", 336),
        ("dated", "dose", "2026-03-16", 336),
        ("timed", "dose", "2026-03-16 20:30", 348),
    ],
)
def test_a_time_is_placed_on_the_patients_clock(known, reader, text, hours):
    assert getattr(times(known), reader)(text) == hours


@pytest.mark.parametrize(
    ("known", "reader", "text", "message"),
    [
        ("undated", "follow_up", "2026-03-16", "not on record"),
        ("timed", "follow_up", "2026-03-01", "before the first dose"),
        ("timed", "follow_up", "04/03/2026", "year first"),
        ("timed", "dlt_time", "day 0", "not a study day"),
        ("timed", "dlt_time", "day -2", "before the first dose"),
        ("timed", "dlt_time", "day 2, 3 h", "study day alone"),
        ("timed", "onset", "9", "“day 9”"),
        ("timed", "sample", "day 15", "Add the hours"),
        ("timed", "sample", "day 1,5", "alone"),
        ("timed", "sample", "2026-03-16", "Add the time of day"),
        ("timed", "sample", "2026-03-16 10:00Z", "time zone"),
        ("dated", "sample", "2026-03-16 10:00", "not on record"),
        ("dated", "dose", "2026-03-16 10:00", "not on record"),
        ("late", "sample", "day 15, 1.5 h", "could count from it"),
    ],
)
def test_a_time_that_would_be_a_guess_is_refused(known, reader, text, message):
    with pytest.raises(ValueError, match=message):
        getattr(times(known), reader)(text)


@pytest.mark.parametrize("hours", [-24.0, -0.5, 0.0, 36.0, 192.0, 1e-7])
def test_an_onset_reads_back_as_it_is_written(hours):
    assert times("undated").onset(times("undated").write_onset(hours)) == hours
