"""The daily oral example in real Chromium, on a phone's width, from an empty service to the best dose.

Nothing here calls the API.
"""

import json
import re
from pathlib import Path

from typer.testing import CliRunner

from pedoop.cli.main import app
from pedoop.design.trial import Design
from pedoop.site.routes import router
from tests.browser import chromium, tab
from tests.cases import ROOT
from tests.server import ADMIN_KEY, threaded_server
from tests.site.person import Person
from tests.tools import npm_install

EXAMPLE = ROOT / "examples" / "daily"
NOT_PAGES = ("/style.css", "/template", "/csv")
WHY = {"Reason": "Checked against the source"}


def sign_in(person, key):
    person.enter({"Key": key})
    person.press("Sign in")


def issue_a_key(person):
    person.press("Keys")
    person.press("Issue a key")
    person.enter({"Holder": "Trial statistician", "Role": "statistician", "Expires (UTC)": "2199-12-31"})
    person.press("Issue the key")
    return re.search(r"pedoop_[\w-]+", person.page.content())[0]


def create(person):
    person.press("New trial")
    person.enter({"Protocol number": "DAILY-1", "Doses": "25,50 100", "Concentration unit": "ng/mL"})
    person.enter({"Route": "By mouth", "Volume of distribution": "200", "Elimination half-life": "18"})
    person.enter({"Absorption half-life": "0,7", "Dosing": "Repeated, in cycles", "Days in a cycle": "21"})
    person.unfold("Phase I: safety rules")
    person.enter({"Coherence": "Yes"})
    person.press("Check the design")
    assert "could be one number or several" in person.text
    person.enter({"Doses": "25, 50, 100, 200"})
    person.press("Check the design")
    assert "The trial would start at 25 mg" in person.text
    person.press("Create the trial")


def simulate(person):
    person.press("Simulations")
    person.press("New simulation")
    truth = {25: "5%", 50: "0,1", 100: "0.3", 200: "50%"}
    person.enter({f"Scenario 1: DLT probability at {dose} mg": chance for dose, chance in truth.items()})
    person.enter({"Number of trials": "4"})
    person.page.get_by_role("button", name="Start the simulation").click()
    # A page that reloads itself cannot be inspected.
    person.open(f"{person.page.url}?still=1")


def read_the_simulation(person):
    person.press("Simulations")
    person.page.get_by_role("link", name="Scenario 1").click()
    person.page.get_by_role("link", name="Read the report").wait_for(timeout=600_000)
    person.inspect()
    person.read("Read the report")


def enrol_the_first_cohort(person):
    person.press("Overview")
    person.press("Ask for the next dose")
    person.press("Enrol a patient")
    for id_, first_dose in (("101", "02 08:30"), ("120", "03 09:10"), ("103", "04 08:45")):
        if id_ != "101":
            person.press("Enrol the next patient of cohort 1")
        person.enter({"Patient id": id_, "First dose": f"2026-03-{first_dose}"})
        person.press("Enrol")
    open_patient(person, "120")
    person.press("Rename")
    person.enter({"The right id": "102"} | WHY)
    person.press("Rename the patient")
    person.press("Add an adverse event")
    person.enter({"Event": "Nausea", "Grade": "1", "Onset": "2026-03-05", "Related to the drug": "Yes"})
    person.press("Save")


def open_patient(person, id_):
    person.press("Patients")
    person.press(id_)


def upload(person, *weeks):
    for week in weeks:
        person.press("Upload")
        person.enter({"Files": sorted((EXAMPLE / f"week-{week:02}").iterdir())})
        person.press("Preview")
        if "Needed, because" in person.text:
            person.enter(WHY)
        person.press("Confirm the import")


def to_the_report(person, week):
    """From the overview, by a week's files, to the committee's report. Returns its answer."""
    person.press("Overview")
    person.clicks = 0
    upload(person, week)
    answer = person.read("Ask for the next dose and open its report")
    assert person.clicks == 5
    return answer


def correct_a_sample(person, time, value):
    person.press("Overview")
    person.clicks = 0
    open_patient(person, "101")
    person.press(f"Correct the sample at {time} h")
    person.enter({"Concentration (ng/mL)": value} | WHY)
    person.press("Save")
    assert person.clicks == 4


def enter_someone_in_error(person):
    person.press("Patients")
    person.press("Enrol a patient")
    person.enter({"Patient id": "999", "Dose": "200 mg"})
    person.press("Enrol")
    person.press("Enrol as a deviation")
    person.press("Void")
    person.enter(WHY)
    person.press("Void the patient")
    person.read("Restore the patient")


def look_at_the_other_forms(person):
    open_patient(person, "106")
    for name in ("Add a sample", "Add a dose, or a run of doses", "Correct the dose, cohort, backfill"):
        person.read(re.compile(f"^{name}"))
    for name in ("Correct Diarrhoea", "Remove Diarrhoea", "Exclude the sample"):
        person.read(re.compile(f"^{name}"))
    for name in ("Correct the dose at", "Exclude the dose at"):
        if not person.page.get_by_role("link", name=name).count():
            person.unfold("records")
        person.read(re.compile(f"^{name}"))


def take_step(person, name, button=None, **answers):
    person.press("Overview")
    person.press(name)
    person.enter(answers | {"Reason": f"Committee: {name}"})
    person.press(button or name)


def amend(person):
    person.press("Overview")
    person.press("Amend the design")
    person.unfold("Phase I: target and size")
    person.unfold("Phase II: randomization")
    person.enter({"Most patients in phase I": "9", "Most patients in phase II": "6"} | WHY)
    person.enter({"Allocation": "Permuted blocks", "Strata": "ECOG: 0, 1", "Borrow from phase I": "Yes"})
    person.press("Show what would change")
    assert "Most patients in phase I 30 9" in person.text
    person.press("Amend the design")


def run_phase_one(person):
    enrol_the_first_cohort(person)
    upload(person, 2)
    correct_a_sample(person, "4", "13,0")
    correct_a_sample(person, "4", "130")
    open_patient(person, "101")
    person.enter({"DLT": "No", "Follow-up (h)": "21 days"})
    person.press("Save")
    assert to_the_report(person, 4) == "Escalate to 50 mg."
    take_step(
        person, "Record the committee's ruling", "Record the ruling", **{"The committee's dose": "50 mg"}
    )
    upload(person, 5, 6, 7, 8)
    assert to_the_report(person, 9) == "Escalate to 100 mg."
    upload(person, 10, 11, 12, 13)
    take_step(person, "Stop the trial")
    take_step(person, "Resume the trial")
    enter_someone_in_error(person)
    look_at_the_other_forms(person)
    amend(person)
    assert to_the_report(person, 14) == "Phase I is complete: the maximum tolerated dose is 100 mg."


def record_outcomes(person, outcomes):
    person.press("Overview")
    assert "Waiting for the outcomes of" in person.text
    person.press("Record outcomes")
    person.enter(outcomes)
    person.press("Save the outcomes")
    person.press("Overview")


def run_phase_two(person):
    responded = {"104", "106", "107", "108"}
    ids = {str(number) for number in range(101, 111)} - {"105"}
    record_outcomes(person, {f"Response of {id_}": "Yes" if id_ in responded else "No" for id_ in ids})
    person.press("Ask for the graduation")
    person.read("Open the graduation report")
    take_step(
        person,
        "Open phase II",
        "End phase I and open phase II",
        **{"25 mg": False, "50 mg": True, "100 mg": True},
    )
    take_step(person, "Close the 100 mg arm", "Close the arm")
    person.read("Reopen the 100 mg arm")
    person.press("Randomize a patient")
    outcomes = {}
    for number in range(201, 207):
        person.enter({"Patient id": str(number), "ECOG": str(number % 2)})
        person.press("Continue")
        person.press("Draw the arm")
        arm = re.search("Randomized to (The control arm|50 mg)", person.text)[1]
        outcomes |= {f"DLT of {number}": "No", f"Response of {number}": "Yes" if arm == "50 mg" else "No"}
        person.press("Randomize another patient")
    person.press("Overview")
    person.read("Ask for the probabilities")
    record_outcomes(person, outcomes)
    person.press("Ask for the selection")
    return person.read("Unblind and select")


def run(person):
    person.open("/")
    sign_in(person, ADMIN_KEY)
    key = issue_a_key(person)
    person.press("Sign out")
    sign_in(person, key)
    create(person)
    simulate(person)
    run_phase_one(person)
    assert run_phase_two(person) == "The optimal biological dose is 50 mg, the only admissible one."
    read_the_simulation(person)
    for name in ("Exposure", "Decisions", "Audit trail", "Design"):
        person.press(name)
    person.read("Check the design")
    person.open("/site/nowhere")
    person.open("/site/randomize")
    person.press("Sign out")
    # Only an admin's export has the seed that the draws are verified with.
    sign_in(person, ADMIN_KEY)
    person.press("Keys")
    person.read("Audit trail of keys and sign-ins")
    person.press("Revoke the key of Trial statistician")
    person.press("Revoke the key")
    person.press("Trials")
    person.press("DAILY-1")
    assert "The trial is completed" in person.text
    person.press("Export the trial")
    return person.download("Download as JSON")


def test_from_an_empty_service_to_the_best_dose(engine, tmp_path):
    axe = (npm_install(Path(__file__).with_name("axe"), tmp_path) / "axe-core" / "axe.min.js").read_text()
    with (
        threaded_server(f"sqlite:///{tmp_path / 'pedoop.db'}", engine) as url,
        chromium() as browser,
        tab(browser, url, viewport={"width": 360, "height": 740}) as page,
    ):
        person = Person(page, axe)
        export = run(person)
        verified = CliRunner().invoke(app, ["verify", str(export)])
        first_design = json.loads(export.read_text())["designs"][0]["design"]
    assert verified.exit_code == 0, verified.output
    example = Design.model_validate(json.loads((EXAMPLE / "trial.json").read_text())["design"])
    assert first_design == example.filled().plain()
    assert person.faults == []
    pages = {route.path for route in router.routes if "GET" in route.methods}
    assert {path for path in pages - person.routes if not path.endswith(NOT_PAGES)} == set()
