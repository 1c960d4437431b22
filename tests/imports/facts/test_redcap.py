import pytest

from tests.imports.first_patient import FAULTS

REPEATS = "record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,dose,time,conc\n"


def dlts(trial):
    return [patient.dlt for patient in trial.patients.values()]


@pytest.mark.parametrize(
    ("export", "options"),
    [
        (
            "record_id,dose,intake_complete,dlt___1,tox_complete\n1,15,2,0,2\n2,15,2,0,0\n3,15,2,1,1\n",
            {"columns": {"dlt": "dlt___1"}},
        ),
        (
            "Record Id,Dose,Dlt 1,Tox Complete\n1,15,0,2\n2,15,0,0\n3,15,1,1\n",
            {"columns": {"dlt": "dlt___1"}},
        ),
        (
            "Record ID,Dose,Complete?,DLT (choice=Yes),Complete?\n1,15,Complete,Unchecked,Complete\n"
            "2,15,Complete,Unchecked,Incomplete\n3,15,Complete,Checked,Unverified\n",
            {},
        ),
    ],
)
def test_an_unticked_box_is_no_only_on_a_complete_form(trial, export, options):
    assert "pending until its form is complete" in trial.load(export, **options).warnings[0]
    assert dlts(trial) == [False, None, True]


def test_a_box_needs_its_forms_status_and_must_be_the_one_for_yes(trial):
    export = "record_id,dose,dlt___1\n1,15,0\n"
    assert trial.needs(export) == {"columns.dlt"}
    assert trial.needs(export, columns={"dlt": "dlt___1"}) == {"values.dlt"}
    assert trial.needs("record_id,dose,dlt___0,tox_complete\n1,15,1,2\n", columns={"dlt": "dlt___0"}) == {
        "values.dlt"
    }
    trial.load(export, columns={"dlt": "dlt___1"}, values={"dlt": {"0": "no"}})
    assert dlts(trial) == [False]


@pytest.mark.parametrize(
    ("field", "first", "second", "ids"),
    [
        ("pt", "12.1", "13.4", ["1", "2"]),
        ("pt", "1.21E+01", "1.34E+01", ["1", "2"]),
        ("pt", "12", "13", ["1", "2"]),
        ("pt", "Nausea", "Rash", ["1", "2"]),
        ("id", "7", "8", ["1", "2"]),
        ("subject_id", "S-1", "S-2", ["S-1", "S-2"]),
    ],
)
def test_which_field_is_the_patient(trial, field, first, second, ids):
    trial.load(f"record_id,dose,{field},labs_complete\n1,15,{first},2\n2,15,{second},2\n")
    assert list(trial.patients) == ids


def test_a_field_shared_by_records_does_not_merge_them(trial):
    assert trial.needs("record_id,dose,patient,a_complete\n1,15,1,2\n2,15,1,2\n") == {"columns.patient"}


def test_each_instance_of_a_repeating_event_is_an_occasion(new_trial):
    trial, file = new_trial([10]), FAULTS / "redcap-repeating-event.csv"
    assert trial.needs(file) == trial.needs(file, occasions={"cycle_arm_1": 0}) == {"occasions"}
    assert trial.needs(REPEATS + "1,cycle_arm_1,,2,10,1,4\n") == {"occasions"}
    starts = {"enrolment_arm_1": 0, "cycle_arm_1": 0, "cycle_arm_1#2": 504, "cycle_arm_1#3": 1008}
    trial.load(file, occasions=starts)
    assert [time for time, _ in trial.samples("1")] == [1, 505.1, 1008.9]


def test_repeats_of_an_instrument_are_samples_unless_their_times_come_round_again(trial):
    def export(*times):
        return REPEATS + "".join(f"1,pk_arm_1,pk,{n},15,{time},4\n" for n, time in enumerate(times, start=1))

    assert trial.needs(export(1, 4, 1.1, 4.2)) == {"occasions"}
    assert trial.load(export(1, 8, 4)).added.samples == 3
