"""From settings to a running server. What can go wrong at the start is refused in plain words."""

import errno
import gc
import signal
import socket
import sys
from contextlib import closing
from pathlib import Path

import uvicorn
from sqlalchemy.exc import DBAPIError

from pedoop import __version__
from pedoop.api.settings import Settings
from pedoop.common.errors import Invalid, Unauthenticated
from pedoop.conduct.access import keys
from pedoop.store.database import Database
from pedoop.store.migrate import migrate
from pedoop.web.logs import fields, log

_GRACE_SECONDS = 20
_SWITCH_SECONDS = 0.001  # how long a read waits for a fit's thread to yield the GIL, at each of its queries
_YOUNG_OBJECTS = 20_000  # more than one reply holds, so that building one sets off no collection
_IDLE_SECONDS = 75  # longer than a proxy's usual 60, so that the proxy is the one to close


def listen(host: str, port: int) -> socket.socket:
    # asyncio turns Nagle's delay off only on a socket that names its protocol.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
        listener.listen()
    except (OSError, TypeError) as error:  # TypeError is a name that cannot be encoded
        listener.close()
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise Invalid(f"Port {port} is in use; stop what uses it, or choose another", "--port") from None
        raise Invalid(f"Cannot listen on {host}, port {port}: {error}") from None
    return listener


def _place(database: Database) -> str:
    """Where the data are. Only the parts of the URL that cannot hold a password."""
    url = database.engine.url
    if database.is_sqlite:
        return str(Path(str(url.database)).absolute())
    return f"PostgreSQL database {url.database}"


def _check_configured(database: Database, key: str) -> None:
    if len(key) < keys.SHORT_KEY:
        log.warning(
            "PEDOOP_ADMIN_KEY is short enough to guess; use %d random characters or more", keys.SHORT_KEY
        )
    try:
        keys.authenticate(database, key)
    except Unauthenticated:
        log.warning("PEDOOP_ADMIN_KEY was revoked and does not work; set a new one, or unset it")


def prepare_database(settings: Settings) -> str | None:
    """Migrate it and see that it has an admin. Returns the admin's key if one had to be made."""
    configured = settings.admin_key.get_secret_value() if settings.admin_key else None
    try:
        database = Database(settings.database_url)
    except Invalid as refusal:
        raise Invalid(str(refusal), "PEDOOP_DATABASE_URL") from None
    with closing(database):
        try:
            migrate(database)
            made = keys.ensure_admin(database, configured)
            if configured:
                _check_configured(database, configured)
        except DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            raise Invalid(f"Cannot open {_place(database)}: {cause}", "PEDOOP_DATABASE_URL") from None
        log.info("The data are in %s", _place(database))
    return made


def run(settings: Settings, listener: socket.socket) -> None:
    """Serve until SIGTERM or Ctrl-C, then give the requests at hand time to finish."""
    from pedoop.api.app import create_app  # slow to import, so not before the checks above

    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        forwarded_allow_ips=settings.trusted_proxies,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # or each full collection walks through every module, while all requests wait
    gc.set_threshold(_YOUNG_OBJECTS)
    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    log.info("Serving", extra=fields(url=url, version=__version__))
    for stop in (signal.SIGTERM, signal.SIGINT):
        # uvicorn raises the signal again once it has shut down.
        signal.signal(stop, lambda *_: sys.exit(0))
    try:
        uvicorn.Server(config).run([listener])
    finally:
        log.info("Stopped")
