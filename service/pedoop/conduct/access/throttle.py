"""Failed sign-ins: how many an address may make, and how many the audit trail lists.

Whatever writes here needs the exclusive transaction that the service's trail does.
"""

import ipaddress
import math
from datetime import timedelta

from sqlalchemy import Connection

from pedoop.common.errors import Refusal
from pedoop.store import audit, sign_in_failures
from pedoop.store.audit import Signature
from pedoop.store.database import now
from pedoop.store.sign_in_failures import Tally

MOST_FAILURES, WAIT = 10, timedelta(minutes=15)
MOST_LISTED, LISTING_SPAN = 100, timedelta(days=1)
_STRANGER = Signature("Unknown visitor", "", "")


class Throttled(Refusal):
    """Too many sign-ins from one address have failed."""

    def __init__(self, seconds: int) -> None:
        super().__init__("This key was not accepted", "key")
        self.seconds = seconds


def address_of(client: str | None) -> str:
    """What is counted and recorded. One subscriber has a /64 of IPv6, and a proxy can pass on any text."""
    try:
        address = ipaddress.ip_address(client or "")
    except ValueError:
        return "unknown"
    if isinstance(address, ipaddress.IPv6Address):
        return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
    return str(address)


def seconds_to_wait(connection: Connection, address: str) -> int:
    at = now()
    tally = sign_in_failures.find(connection, f"from {address}", at)
    return math.ceil((tally.until - at).total_seconds()) if tally and tally.failures >= MOST_FAILURES else 0


def _next(connection: Connection, source: str, span: timedelta) -> Tally:
    """The count with one more failure. It runs for `span` from its first."""
    failures, until = sign_in_failures.find(connection, source, now()) or Tally(0, now() + span)
    return Tally(failures + 1, until)


def _until(tally: Tally) -> str:
    return f"{tally.until:%Y-%m-%dT%H:%M:%SZ}"


def _record(connection: Connection, who: Signature, action: str, **details: str) -> None:
    """The trail is never pruned, so all strangers together get so many entries a day, as does each key."""
    source = f"listed {who.key or 'strangers'}"
    tally = _next(connection, source, LISTING_SPAN)
    if tally.failures > MOST_LISTED:
        return
    sign_in_failures.save(connection, source, tally, now())
    trail = audit.Trail(connection, audit.SERVICE, who)
    trail.record(action, who.key or None, after=details)
    if tally.failures == MOST_LISTED:
        trail.record("site.failures_not_listed", who.key or None, after={"until": _until(tally)})


def record_ended_key(connection: Connection, address: str, who: Signature, cause: str) -> None:
    """A key that has expired or been revoked is no guess, so it is not held against the address."""
    _record(connection, who, "site.sign_in_failed", address=address, cause=cause)


def record_unknown_key(connection: Connection, address: str) -> None:
    _record(connection, _STRANGER, "site.sign_in_failed", address=address, cause="unknown")
    tally = _next(connection, f"from {address}", WAIT)
    if tally.failures == MOST_FAILURES:
        tally = Tally(tally.failures, now() + WAIT)
        _record(connection, _STRANGER, "site.sign_ins_throttled", address=address, until=_until(tally))
    sign_in_failures.save(connection, f"from {address}", tally, now())
