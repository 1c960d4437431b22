"""The application: its routes, and the resources that they share."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from typing import Any

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI
from starlette.types import ASGIApp

from pedoop import __version__
from pedoop.api import routes, schema
from pedoop.api.bodies import SizeLimit
from pedoop.api.metrics import Metrics
from pedoop.api.settings import Settings
from pedoop.api.threads import Turns
from pedoop.api.tracking import RequestTracking
from pedoop.conduct.jobs.worker import SimulationJobs
from pedoop.inference.engine import Engine
from pedoop.site.routes import router as site_router
from pedoop.store.database import Database
from pedoop.web import problems
from pedoop.web.logs import log

_SPARE_THREADS = 32
"""Request threads beyond those that waiting fits can hold."""


class _Service(FastAPI):
    def openapi(self) -> dict[str, Any]:
        return schema.describe(self)

    def build_middleware_stack(self) -> ASGIApp:
        return RequestTracking(super().build_middleware_stack(), self.state.metrics)


def _open(app: FastAPI, opened: ExitStack, settings: Settings, given: Engine | None) -> None:
    threads = _SPARE_THREADS + settings.fit_workers + settings.fit_queue
    current_default_thread_limiter().total_tokens = threads  # for the site
    app.state.database = database = opened.enter_context(closing(Database(settings.database_url)))
    app.state.turns = opened.enter_context(closing(Turns(threads)))
    app.state.engine = engine = given or Engine(workers=settings.fit_workers, queue=settings.fit_queue)
    if given is None:
        opened.enter_context(closing(engine)).start()
    opened.enter_context(closing(SimulationJobs(database, settings.simulation_workers))).start()
    app.state.metrics.fits.set_function(lambda: engine.pending)
    app.state.metrics.ready.set_function(lambda: engine.ready)


def create_app(settings: Settings, engine: Engine | None = None) -> FastAPI:
    """The database must be migrated. A given `engine` stays the caller's to start and close."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        try:
            with ExitStack() as opened:
                _open(app, opened, settings, engine)
                yield
        except Exception:
            log.exception("The service could not start or stop")
            raise

    app = _Service(
        title="pedoop",
        version=__version__,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        # Traces hold paths, which name patients. No OpenTelemetry setting of the host may turn them on.
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings = settings
    app.state.metrics = Metrics()
    problems.install(app)
    app.add_middleware(SizeLimit)
    for router in routes.routers():
        app.router.routes += router.routes  # an included router is searched twice, and more slowly
    app.include_router(site_router)
    return app
