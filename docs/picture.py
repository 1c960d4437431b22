"""Make docs/report.png, the README's picture: the top of the demo trial's next-dose report.

Run it as `.venv/bin/python docs/picture.py`, with Chromium on PATH.
"""

import json
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from playwright.sync_api import sync_playwright

from pedoop.conduct.access.roles import Actor
from pedoop.conduct.decisions.decide import decide
from pedoop.conduct.decisions.reporting import decision_report
from pedoop.conduct.ledger import edit
from pedoop.conduct.patients import enrolment
from pedoop.conduct.trials import designs
from pedoop.design.patients.patient import PatientData
from pedoop.inference.engine import Engine
from pedoop.store.database import Database
from pedoop.store.migrate import migrate

DOCS = Path(__file__).resolve().parent
WIDTH = 960


def demo_report(database: Database, engine: Engine) -> str:
    example = json.loads((DOCS.parent / "examples" / "demo-trial.json").read_text(encoding="utf-8"))
    trial, actor = designs.NewTrial.model_validate(example["trial"]), Actor("demo", "demo", "statistician")
    migrate(database)
    designs.create(database, actor, trial)
    with edit(database, actor, trial.id) as ledger:
        for patient in example["patients"]:
            enrolment.enrol(ledger, PatientData.model_validate(patient))
    decision = decide(database, engine, actor, trial.id, "next_dose")
    return decision_report(database, engine, actor, trial.id, decision.id)


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        sys.exit("Chromium is not on PATH; on Debian: apt-get install chromium")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"sqlite:///{folder}/demo.db")) as database,
        closing(Engine()) as engine,
    ):
        html = demo_report(database, engine)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": 800}, device_scale_factor=1.5)
        page.set_content(html)
        bottom = page.evaluate("document.querySelector('#toxicity table').getBoundingClientRect().bottom")
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": bottom + 12}
        page.screenshot(path=DOCS / "report.png", clip=clip, full_page=True)
    print(f"Wrote {DOCS / 'report.png'}")


if __name__ == "__main__":
    main()
