"""Which of the requests that carry the same form may act on it.

A claim is never taken over: its holder may have acted just before it died. The lease only tells the others
whether there is still anything to wait for.
"""

from datetime import timedelta
from enum import Enum

from pedoop.common.errors import Conflict
from pedoop.conduct.access import sessions
from pedoop.store import sent_forms
from pedoop.store.database import Database, now

LEASE = timedelta(seconds=30)
_INTERRUPTED = (
    "This form was sent before, and the service was interrupted while it worked on it. "
    "Look whether it took effect. If it did not, open the form again and send it"
)


class Claim(Enum):
    WON = "this request is to act, and then to settle the claim"
    HELD = "another request is acting"


def claim(database: Database, form_hash: str) -> Claim | str:
    """For a form that has been acted on, where its sender was led."""
    earlier = database.look_up(lambda connection: sent_forms.find(connection, form_hash))
    if earlier is None:
        with database.write(exclusive=True) as connection:
            if (earlier := sent_forms.find(connection, form_hash)) is None:
                # A form is refused once its session has ended, so it need be known no longer.
                sent_forms.prune(connection, now() - sessions.LIFETIME)
                sent_forms.add(connection, form_hash, now() + LEASE)
                return Claim.WON
    if earlier.location is None and earlier.lease_until <= now():
        raise Conflict(_INTERRUPTED)
    return earlier.location or Claim.HELD


def renew(database: Database, form_hash: str) -> None:
    with database.write() as connection:
        sent_forms.change(connection, form_hash, lease_until=now() + LEASE)


def settle(database: Database, form_hash: str, location: str | None) -> None:
    """Without a location the form was not acted on, and may be sent again."""
    with database.write() as connection:
        if location is None:
            sent_forms.remove(connection, form_hash)
        else:
            sent_forms.change(connection, form_hash, location=location)
