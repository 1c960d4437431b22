"""The pages that steer a trial."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page, form_pages
from pedoop.site.steering import phase_two, randomizing, rulings, stops

PAGES = (
    *form_pages(f"{TRIAL}/decisions/{{decision_id}}/ruling", Permission.STEER, rulings.rule),
    *form_pages(f"{TRIAL}/stop", Permission.STEER, stops.stop),
    *form_pages(f"{TRIAL}/resume", Permission.STEER, stops.resume),
    *form_pages(f"{TRIAL}/phase-two", Permission.STEER, phase_two.open_phase_two),
    *form_pages(f"{TRIAL}/arms/{{arm}}/close", Permission.STEER, stops.close_arm),
    *form_pages(f"{TRIAL}/arms/{{arm}}/reopen", Permission.STEER, stops.reopen_arm),
    *form_pages(f"{TRIAL}/randomize", Permission.ASSIGN, randomizing.randomize),
    Page("GET", f"{TRIAL}/assignment", Permission.ASSIGN, randomizing.assignment),
)
