"""The pages of uploads."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page
from pedoop.site.uploads import upload

PAGES = (
    Page("GET", f"{TRIAL}/upload", Permission.RECORD, upload.start),
    Page("POST", f"{TRIAL}/upload", Permission.RECORD, upload.submit),
    Page("GET", f"{TRIAL}/upload/template", Permission.RECORD, upload.template),
    Page("GET", f"{TRIAL}/upload/done", Permission.RECORD, upload.done),
)
