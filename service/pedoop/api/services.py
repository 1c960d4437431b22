"""What a route is given: the database, the engine, the caller, and a page's bounds."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request

from pedoop.conduct.access.roles import Actor
from pedoop.inference.engine import Engine
from pedoop.store.database import Database
from pedoop.store.paging import Window

# These are coroutines only so that FastAPI does not spend a thread on each.


async def _database(request: Request) -> Database:
    return request.app.state.database


async def _engine(request: Request) -> Engine:
    return request.app.state.engine


async def _caller(request: Request) -> Actor:
    return request.state.actor


async def _window(
    limit: Annotated[int, Query(ge=1, le=2000, description="The most items to return.")] = 500,
    offset: Annotated[int, Query(ge=0, le=10**9, description="How many items to pass over.")] = 0,
) -> Window:
    return Window(limit, offset)


Db = Annotated[Database, Depends(_database)]
Fitter = Annotated[Engine, Depends(_engine)]
Caller = Annotated[Actor, Depends(_caller)]
Paging = Annotated[Window, Depends(_window)]
TrialId = Annotated[str, Path(description="The trial's protocol number.", examples=["ONC-101"])]
DecisionId = Annotated[str, Path(description="The decision's id.", examples=["3f2a9c0d51e7b6a48c1d"])]
