"""A form sent twice acts once: a repeat is led where the first was led, and its page does not run.

A page has acted if it ends in a redirect. After anything else, such as a refusal or a preview, the same form
runs again.
"""

import asyncio
import hashlib
import hmac
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import SQLAlchemyError
from starlette.datastructures import UploadFile
from starlette.requests import ClientDisconnect

from pedoop.conduct.access import form_claims
from pedoop.conduct.access.form_claims import Claim
from pedoop.site import cookie
from pedoop.site.visit import Visit
from pedoop.web.logs import log

_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 0.5
_RENEWALS_PER_LEASE = 6


def _content(value: str | UploadFile) -> object:
    if isinstance(value, str):
        return value
    content = value.file.read()
    value.file.seek(0)
    return [value.filename, hashlib.sha256(content).hexdigest()]


def fingerprint(visit: Visit, purpose: str) -> bytes | None:
    """The same only for one session's sendings of one showing of a form, filled in alike.

    It is keyed with the session's token, which is not stored, so it tells nothing of what was typed.
    None if the form has no id.
    """
    token, scope = cookie.token_of(visit.request), visit.request.scope
    if not token or not visit.typed("form_id"):
        return None
    fields = [(name, _content(value)) for name, value in visit.form.multi_items()]
    sent = json.dumps([purpose, scope["path"], scope["query_string"].hex(), fields])
    return hmac.digest(token.encode(), sent.encode(), "sha256")


@contextmanager
def _if_the_database_answers() -> Iterator[None]:
    """The page's own answer stands. A claim that is left behind lapses, and its form does not run again."""
    try:
        yield
    except SQLAlchemyError as error:
        log.warning("A form's claim could not be updated: %s", type(error).__name__)


def _act(visit: Visit, answer: Callable[[Visit], Response], form_hash: str) -> Response:
    """Settles the claim in the page's own thread, which runs to its end even if the request is cancelled."""
    location = None
    try:
        response = answer(visit)
        location = response.headers.get("location")
        return response
    finally:
        with _if_the_database_answers():
            form_claims.settle(visit.database, form_hash, location)


async def _keep_claim(visit: Visit, form_hash: str) -> None:
    while True:
        await asyncio.sleep(form_claims.LEASE.total_seconds() / _RENEWALS_PER_LEASE)
        with _if_the_database_answers():
            await run_in_threadpool(form_claims.renew, visit.database, form_hash)


async def _await_turn(visit: Visit, form_hash: str) -> Claim | str:
    """After a double click the browser shows the second reply, so that one waits. It holds no thread."""
    pause = _FIRST_PAUSE
    while (claim := await run_in_threadpool(form_claims.claim, visit.database, form_hash)) is Claim.HELD:
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
        if await visit.request.is_disconnected():
            raise ClientDisconnect
    return claim


async def answer_once(visit: Visit, answer: Callable[[Visit], Response]) -> Response:
    sent = await run_in_threadpool(fingerprint, visit, "claim")
    if sent is None:
        return await run_in_threadpool(answer, visit)
    claim = await _await_turn(visit, sent.hex())
    if isinstance(claim, str):
        return visit.redirect(claim)
    keeping = asyncio.create_task(_keep_claim(visit, sent.hex()))
    try:
        return await run_in_threadpool(_act, visit, answer, sent.hex())
    finally:
        keeping.cancel()
