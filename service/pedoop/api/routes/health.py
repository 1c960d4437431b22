"""Whether the service is alive, and whether it can answer."""

from typing import Literal

from fastapi import APIRouter, Request
from sqlalchemy import select

from pedoop.api.schema import operation_id
from pedoop.common.base import Model
from pedoop.common.errors import Busy
from pedoop.web import problems

router = APIRouter(tags=["Operations"], generate_unique_id_function=operation_id)


class Health(Model):
    """All is well."""

    status: Literal["ok"]


@router.get("/healthz")
async def check_alive() -> Health:
    """The process answers. It needs no key, no database and no free request thread."""
    return Health(status="ok")


@router.get("/readyz", responses=problems.documented(503))
def check_ready(request: Request) -> Health:
    """The database answers and the bolus model is compiled. It needs no key."""
    with request.app.state.database.read() as connection:
        connection.execute(select(1))
    if not request.app.state.engine.ready:
        raise Busy("The model is still compiling; a decision asked for now waits for it")
    return Health(status="ok")
