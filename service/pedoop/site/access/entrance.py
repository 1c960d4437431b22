"""Signing in and out, and the first page."""

import math
import re
from functools import partial
from importlib.resources import files
from typing import Any

from fastapi import Response

from pedoop.common.errors import NotFound, Unauthenticated
from pedoop.conduct.access import keys, sessions
from pedoop.conduct.access.roles import Permission
from pedoop.conduct.access.throttle import Throttled
from pedoop.conduct.trials import trial_views
from pedoop.reports import page
from pedoop.site import cookie, once
from pedoop.site.access import randomizers
from pedoop.site.visit import Visit

_OWN_PAGE = re.compile(r"/site/[!-~]*")


def _destination(asked: str) -> str:
    """Only ever a page of this site."""
    return asked if _OWN_PAGE.fullmatch(asked) else "/"


def _form(visit: Visit, status: int, destination: str, **values: Any) -> Response:
    shown = {"next": destination, "unsent": False, "ended": None, "minutes": None}
    return visit.page("access/sign_in", status, **shown | values)


def home(visit: Visit) -> Response:
    query = visit.request.query_params
    destination = _destination(query.get("next", ""))
    if visit.holder is None:
        token = cookie.token_of(visit.request)
        ended = token and sessions.why_ended(visit.database, token)
        return _form(visit, 200, destination, unsent="unsent" in query, ended=ended)
    if destination != "/":
        return visit.redirect(destination)
    if not visit.actor.may(Permission.READ):
        return randomizers.choose_trial(visit)
    trials = visit.sheet(partial(trial_views.list_trials, visit.database, visit.actor), newest_first=True)
    return visit.page("trials/listing", sheet=trials)


def _address(visit: Visit) -> str | None:
    return visit.request.client.host if visit.request.client else None


def _end_session(visit: Visit) -> None:
    if visit.holder and (token := cookie.token_of(visit.request)):
        sessions.end(visit.database, token, _address(visit))


def sign_in(visit: Visit) -> Response:
    destination, key = _destination(visit.typed("next")), visit.typed("key").strip()
    if not key:
        return _form(visit, 422, destination, errors={"key": ["Enter your key"]})
    # Both requests of a double click then begin the same session.
    sent = once.fingerprint(visit, "session")
    try:
        token = sessions.begin(visit.database, key, _address(visit), sent.hex() if sent else None)
    except Throttled as refusal:
        errors, minutes = {"key": [str(refusal)]}, math.ceil(refusal.seconds / 60)
        response = _form(visit, 429, destination, errors=errors, minutes=minutes)
        response.headers["Retry-After"] = str(refusal.seconds)
        return response
    except Unauthenticated as refusal:
        return _form(visit, 422, destination, errors={"key": [str(refusal)]})
    _end_session(visit)
    response = visit.redirect(destination)
    cookie.give(visit.request, response, token)
    return response


def signed_in_already(visit: Visit) -> Response | None:
    """A second click that came after the first one's cookie."""
    key = visit.typed("key").strip()
    if visit.holder and visit.typed("form_id") and keys.is_own(visit.database, visit.holder, key):
        return visit.redirect(_destination(visit.typed("next")))
    return None


def sign_out(visit: Visit) -> Response:
    """The cookie stays, now worth nothing, so that a second click is not refused as stale."""
    _end_session(visit)
    return visit.redirect("/")


def stylesheet(visit: Visit) -> Response:
    sheets = sorted((files("pedoop.site") / "styles").iterdir(), key=lambda f: (f.name != "site.css", f.name))
    own = "".join(sheet.read_text(encoding="utf-8") for sheet in sheets)
    return Response(page.stylesheet() + own, media_type="text/css")


def elsewhere(visit: Visit) -> Response:
    if not visit.request.path_params["rest"]:
        return visit.redirect("/")
    raise NotFound("There is no such page")
