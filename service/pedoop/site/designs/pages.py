"""The pages of a trial's design."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.designs import reading, writing
from pedoop.site.gate import TRIAL, Page, form_pages

PAGES = (
    *form_pages("/site/new-trial", Permission.STEER, writing.create),
    Page("GET", f"{TRIAL}/design", Permission.READ, reading.design),
    Page("GET", f"{TRIAL}/design/check", Permission.READ, reading.check),
    *form_pages(f"{TRIAL}/design/amend", Permission.STEER, writing.amend),
)
