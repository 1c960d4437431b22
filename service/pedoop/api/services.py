"""What a route is given: the database, the engine, the caller, and a page's bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated

from fastapi import Depends, Path, Query, Request

from pedoop.conduct.access.roles import Actor
from pedoop.inference.engine import Engine
from pedoop.store.database import Database
from pedoop.store.paging import Window


@dataclass(frozen=True)
class Given:
    """Marks a parameter that a guarded route takes from the request, once its caller is admitted."""

    take: Callable[[Request], object]


# A coroutine only so that FastAPI does not spend a thread on it.
async def _window(
    limit: Annotated[int, Query(ge=1, le=2000, description="The most items to return.")] = 500,
    offset: Annotated[int, Query(ge=0, le=10**9, description="How many items to pass over.")] = 0,
) -> Window:
    return Window(limit, offset)


Db = Annotated[Database, Given(attrgetter("app.state.database"))]
Fitter = Annotated[Engine, Given(attrgetter("app.state.engine"))]
Caller = Annotated[Actor, Given(attrgetter("state.actor"))]
Paging = Annotated[Window, Depends(_window)]
TrialId = Annotated[str, Path(description="The trial's protocol number.", examples=["ONC-101"])]
DecisionId = Annotated[str, Path(description="The decision's id.", examples=["3f2a9c0d51e7b6a48c1d"])]
