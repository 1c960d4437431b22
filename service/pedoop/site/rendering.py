"""The templates, and how they word values. Whatever they print is escaped."""

import secrets
from datetime import UTC, datetime
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from pedoop.common.base import number_text
from pedoop.conduct.access.roles import Permission, roles_with
from pedoop.methods import method_of
from pedoop.reports import follow_up, protocol, wording
from pedoop.reports.exposure import tables
from pedoop.site.values import action, arm_label, label, strata_of
from pedoop.wording import count, patient_list, ruled, schedule, study_time

_STATES = {"phase_one": "Phase I", "phase_two": "Phase II", "completed": "Completed", "stopped": "Stopped"}
_KINDS = {
    "next_dose": "Next dose",
    "graduation": "Graduation",
    "probabilities": "Randomization probabilities",
    "selection": "Selection",
}


def trial_link(trial_id: str, *parts: str) -> str:
    return "/site/trials/" + "/".join(quote(part, safe="") for part in (trial_id, *parts))


def _moment(at: datetime | str) -> str:
    at = datetime.fromisoformat(at) if isinstance(at, str) else at
    return f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"


def _site_time(at: datetime) -> str:
    """By a site's own clock, which seldom states its zone."""
    return f"{at:%Y-%m-%d %H:%M} {at.tzname() or ''}".strip()


def _sentence(message: str) -> str:
    return message if message.endswith((".", "?")) else f"{message}."


TEMPLATES = Environment(
    loader=ChoiceLoader([PackageLoader("pedoop.site"), PackageLoader("pedoop.reports")]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals |= {"Permission": Permission, "trial_link": trial_link, "STATES": _STATES, "KINDS": _KINDS}
TEMPLATES.globals |= {"ruled": ruled, "accepted": wording.accepted, "wording": wording}
TEMPLATES.globals |= {"schedule": schedule, "study_time": study_time, "pk_tables": tables}
TEMPLATES.globals |= {"protocol": protocol, "follow_up": follow_up, "method_of": method_of}
TEMPLATES.globals |= {"strata_of": strata_of, "arm_label": arm_label, "roles_with": roles_with}
TEMPLATES.globals["new_form_id"] = lambda: secrets.token_urlsafe(16)
TEMPLATES.tests["enrolment"] = lambda change: change.item == "patient" and change.field is None
TEMPLATES.filters |= {
    "number": number_text,
    "rounded": wording.significant,
    "patient_list": patient_list,
    "counted": count,
    "label": label,
    "action": action,
    "moment": _moment,
    "site_time": _site_time,
    "sentence": _sentence,
}
