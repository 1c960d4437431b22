"""The pages of uploads."""

from pedoop.conduct.access.roles import Permission
from pedoop.site.gate import TRIAL, Page
from pedoop.site.uploads import upload

PAGES = (
    Page("GET", f"{TRIAL}/upload", Permission.RECORD, upload.form),
    Page("POST", f"{TRIAL}/upload", Permission.RECORD, upload.submit),
)
