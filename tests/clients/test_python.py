"""Clients that openapi-python-client generates, from today's description and each release's, run a trial."""

import io
import subprocess
import sys
from importlib import import_module
from itertools import count

import pytest

from tests.cases import ROOT, case

DESCRIPTIONS = [ROOT / "openapi/openapi.json", *sorted((ROOT / "tests/released").glob("*.openapi.json"))]


@pytest.fixture(scope="module", params=DESCRIPTIONS, ids=lambda path: path.name)
def generated(request, tmp_path_factory):
    """Imports a module of the generated package."""
    folder = tmp_path_factory.mktemp("generated")
    package = f"pedoop_client_{request.param_index}"
    (folder / "config.yml").write_text("post_hooks: []")  # they only format the code
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--fail-on-warning"]
    options = ["--meta", "none", "--config", "config.yml", "--output-path", package]
    subprocess.run([*command, *options, "--path", request.param], cwd=folder, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda name: import_module(f"{package}.{name}")


@pytest.fixture
def models(generated):
    return generated("models")


@pytest.fixture
def call(generated, models, lite):
    """Calls an operation, and returns its typed reply after checking the status."""
    options = {"raise_on_unexpected_status": True, "httpx_args": {"trust_env": False}}
    with generated("client").AuthenticatedClient(lite.url, lite.key, **options) as client:

        def call(operation, *path, status=200, **arguments):
            response = generated(f"api.{operation}").sync_detailed(*path, client=client, **arguments)
            assert response.status_code == status, response.content
            return response.parsed

        yield call


def run_phase_one(call, models, trial):
    """Nobody has a DLT and everybody responds. Returns the doses given."""
    profiles = (patient["concentrations"] for patient in case("full-phase-one")["patients"])
    numbers, doses = count(1), []
    while (decision := call("decisions.decide_next_dose", trial)).action != "complete":
        doses.append(decision.dose)
        for _ in range(3):
            patient = f"P{next(numbers)}"
            enrolled = models.PatientData(id=patient, dose=decision.dose)
            assert not call("patients.enrol_patient", trial, body=enrolled, status=201).deviation
            samples = [models.Sample(**sample) for sample in next(profiles)]
            call("patients.add_concentrations", trial, patient, body=samples, status=201)
            call(
                "patients.update_patient", trial, patient, body=models.PatientChange(dlt=False, response=True)
            )
    return doses


def run_phase_two(call, models, trial):
    """Only the top dose works. Returns the arms drawn."""
    arms = []
    while not (standing := call("decisions.decide_probabilities", trial)).complete:
        assert sum(arm.probability for arm in standing.arms) == pytest.approx(1)
        request = models.AssignmentRequest(patient=f"R{len(arms)}")
        drawn = call("assignments.assign_patient", trial, body=request, status=201)
        assert call("assignments.assign_patient", trial, body=request) == drawn
        outcome = models.PatientChange(dlt=False, response=drawn.dose == 60)
        call("patients.update_patient", trial, drawn.patient, body=outcome)
        arms.append(drawn.arm)
    return arms


def test_a_whole_trial(call, models):
    trial = f"GENERATED {models.__name__}"
    design = models.Design(
        doses=[15, 30, 60],
        escalation=models.Escalation(max_patients=9),
        randomization=models.Randomization(cohort_size=4, max_patients=20),
    )
    call("trials.create_trial", body=models.NewTrial(id=trial, design=design), status=201)
    assert run_phase_one(call, models, trial) == [15, 30, 60]

    graduation = call("decisions.decide_graduation", trial)
    assert graduation.final
    assert 60 in graduation.graduated
    call("trials.open_phase_two", trial, body=models.PhaseTwoOpening())
    arms = run_phase_two(call, models, trial)

    selection = call("decisions.decide_selection", trial)
    assert (selection.final, selection.obd) == (True, 60)
    assert call("decisions.get_decision", trial, selection.id) == selection
    export = call("audit.export_trial", trial)
    assert export.trial.state == "completed"
    assert call("audit.list_audit_entries", trial).total == len(export.audit)
    assert [record.arm for record in export.assignments] == arms
    assert {type(decision).__name__ for decision in export.decisions} == {
        "NextDoseDecision",
        "GraduationDecision",
        "ProbabilitiesDecision",
        "SelectionDecision",
    }


def test_an_upload_and_a_typed_refusal(call, models, generated, lite):
    trial = lite.trial(method="doop").removeprefix("/trials/")
    sheet = generated("types").File(io.BytesIO(b"Patient,Dose\n007,15\n"), "patients.csv")
    assert call("imports.import_files", trial, body=models.ImportForm(file=[sheet])).added.patients == 1

    problem = call("patients.enrol_patient", trial, body=models.PatientData(id="P", dose=17), status=422)
    assert [fault.field for fault in problem.errors] == ["dose"]
