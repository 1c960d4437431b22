"""The form that issues a key, and the one page that shows its secret."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from fastapi import Response

from pedoop.conduct.access import keys, trial_ids
from pedoop.design.trial_history import Role
from pedoop.site import once
from pedoop.site.forms.controls import control, options
from pedoop.site.forms.form import Form
from pedoop.site.forms.page import Sent, form_page
from pedoop.site.visit import Visit
from pedoop.store.database import now

ROLES: dict[Role, str] = {
    "viewer": "Reads phase I data, decisions and reports. Changes nothing, and sees no phase II patient.",
    "edc": "For a data manager or an EDC system. Records patients and their data, asks for the next dose, "
    "and randomizes. Sees no comparison of the phase II arms.",
    "randomizer": "Randomizes phase II patients, and can ask the API for the arms' probabilities. "
    "Reads nothing else of a trial.",
    "statistician": "Designs, steers and analyses trials, and sees unblinded results. "
    "Does all that the roles above do.",
    "admin": "Does all that a statistician does, in every trial. Also manages keys, "
    "and sees the randomization seed.",
}
_SHOWN_FOR = timedelta(minutes=1)
"""Long enough for a double click. A reload at a later time must not show the secret to the next person."""
_EXPIRY = re.compile(r"(\d{4}-\d\d-\d\d)(?:(?:\s+|T)(\d\d?:\d\d(?::\d\d)?))?\s*(?:UTC|Z)?", re.IGNORECASE)


def _expiry(text: str) -> datetime:
    """The label says UTC. A date in any other order could be read in two ways."""
    if match := _EXPIRY.fullmatch(text):
        hour, _, rest = (match[2] or "23:59:59").partition(":")
        with suppress(ValueError):
            return datetime.fromisoformat(f"{match[1]}T{hour:0>2}:{rest}").replace(tzinfo=UTC)
    raise ValueError(
        "Type a date as year-month-day, such as 2031-03-31, or with a time in UTC, 2031-03-31 17:00"
    )


def _lines(text: str) -> list[str]:
    return list(dict.fromkeys(line.strip() for line in text.split("\n") if line.strip()))


_FORM = Form(
    control(keys.NewKey, "name", "Holder", hint="One person or system. The audit trail shows this name."),
    control(keys.NewKey, "role", options=options(ROLES)),
    control(
        keys.NewKey,
        "trials",
        widget="lines",
        reader=_lines,
        hint="The only trials that the key opens: one protocol number on each line. Leave it empty for all.",
    ),
    control(
        keys.NewKey,
        "expires_at",
        "Expires",
        unit="UTC",
        reader=_expiry,
        hint="A date, such as 2031-03-31, lasts to the end of that day in UTC. You can add a time: "
        "2031-03-31 17:00. Leave it empty for a key that works until it is revoked.",
    ),
)


def issue(visit: Visit) -> Response:
    """No redirect could carry the secret. It follows from the form instead, so a repeat finds its own key."""

    def act(sent: Sent) -> Response:
        new = _FORM.read(keys.NewKey, sent.typed)
        key = keys.issue(visit.database, visit.actor, new, once.fingerprint(visit, "key"))
        fresh = key.state == "active" and now() - key.created_at < _SHOWN_FOR
        found = trial_ids.existing(visit.database, visit.actor, key.trials or ())
        unknown = [trial_id for trial_id in key.trials or () if trial_id not in found]
        return visit.page("access/issued", key=key, fresh=fresh, unknown=unknown)

    return form_page(visit, "access/issue", _FORM, act, roles=ROLES)
