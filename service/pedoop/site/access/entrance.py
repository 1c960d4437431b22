"""Signing in and out, and the first page."""

import re
from functools import partial
from importlib.resources import files

from fastapi import Response

from pedoop.common.errors import NotFound, Unauthenticated
from pedoop.conduct.access import sessions
from pedoop.conduct.trials import trial_views
from pedoop.reports import page
from pedoop.site import cookie
from pedoop.site.visit import Visit

_OWN_PAGE = re.compile(r"/site/[!-~]*")


def _destination(asked: str) -> str:
    """Only ever a page of this site."""
    return asked if _OWN_PAGE.fullmatch(asked) else "/"


def home(visit: Visit) -> Response:
    query = visit.request.query_params
    destination = _destination(query.get("next", ""))
    if visit.holder is None:
        return visit.page("access/sign_in", next=destination, unsent="unsent" in query)
    if destination != "/":
        return visit.redirect(destination)
    trials = visit.sheet(partial(trial_views.list_trials, visit.database, visit.actor), newest_first=True)
    return visit.page("trials/listing", sheet=trials)


def _end_session(visit: Visit) -> None:
    if visit.holder and (token := cookie.token_of(visit.request)):
        sessions.end(visit.database, token)


def sign_in(visit: Visit) -> Response:
    destination, key = _destination(visit.typed("next")), visit.typed("key").strip()
    try:
        token = sessions.begin(visit.database, key)
    except Unauthenticated as refusal:
        errors = {"key": [str(refusal) if key else "Enter your key"]}
        return visit.page("access/sign_in", 422, next=destination, unsent=False, errors=errors)
    _end_session(visit)
    response = visit.redirect(destination)
    cookie.give(visit.request, response, token)
    return response


def sign_out(visit: Visit) -> Response:
    _end_session(visit)
    response = visit.redirect("/")
    cookie.give(visit.request, response, sessions.new_token())
    return response


def stylesheet(visit: Visit) -> Response:
    sheets = sorted((files("pedoop.site") / "styles").iterdir(), key=lambda f: (f.name != "site.css", f.name))
    own = "".join(sheet.read_text(encoding="utf-8") for sheet in sheets)
    return Response(page.stylesheet() + own, media_type="text/css")


def elsewhere(visit: Visit) -> Response:
    if not visit.request.path_params["rest"]:
        return visit.redirect("/")
    raise NotFound("There is no such page")
