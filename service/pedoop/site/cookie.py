"""The site's one cookie, and the CSRF token that follows from it.

Before signing in the cookie holds a random value that no session has, so the sign-in form is protected too.
"""

import hmac

from fastapi import Request, Response

from pedoop.common.errors import Forbidden

_STALE_FORM = "This form is out of date or came from another site, so nothing was done. Open the page again"


def _is_https(request: Request) -> bool:
    # The header need not come from a trusted proxy: it can only make the sender's own cookie stricter.
    forwarded = request.headers.get("x-forwarded-proto", "").partition(",")[0].strip().lower()
    return "https" in (request.scope["scheme"], forwarded)


def _name(request: Request) -> str:
    """A browser takes a `__Host-` cookie only from this very host, and only over HTTPS."""
    return "__Host-pedoop" if _is_https(request) else "pedoop"


def token_of(request: Request) -> str | None:
    return request.cookies.get(_name(request)) or None


def give(request: Request, response: Response, token: str) -> None:
    # Lax rather than Strict, so that a link to a report in an email finds its reader signed in.
    response.set_cookie(_name(request), token, secure=_is_https(request), httponly=True, samesite="lax")


def csrf_token(token: str) -> str:
    return hmac.new(token.encode(), b"csrf", "sha256").hexdigest()


def check_csrf(request: Request, sent: str) -> None:
    token = token_of(request)
    # Cookies are shared between ports and can be set by sibling hosts; the browser's word covers those.
    foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if foreign or token is None or not hmac.compare_digest(sent.encode(), csrf_token(token).encode()):
        raise Forbidden(_STALE_FORM)
