"""One page of a query."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ConfigDict, Field
from sqlalchemy import Connection, Select, bindparam, func, select

from pedoop.common.base import Model
from pedoop.store.rows import as_dicts

Item = TypeVar("Item")


class Window(NamedTuple):
    limit: int = 100
    offset: int = 0


class Page(Model, Generic[Item]):
    """Part of a list."""

    # pydantic would look for attribute docstrings at the line that says `Page[…]`, and can choke on it.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: tuple[Item, ...]
    total: int = Field(description="In the whole list.")
    limit: int
    offset: int

    @classmethod
    def model_parametrized_name(cls, params: tuple[Any, ...]) -> str:
        """`PatientPage`, for generated clients."""
        return f"{params[0].__name__}Page"


class Paged:
    """A query to be read in pages. Building SQL costs more than running it, so a frequent one is kept."""

    def __init__(self, query: Select) -> None:
        self.whole = query
        self._part = query.limit(bindparam("limit")).offset(bindparam("offset"))

    @cached_property
    def _count(self) -> Select:
        return select(func.count()).select_from(self.whole.order_by(None).subquery())

    def page(
        self, connection: Connection, window: Window, read: Callable[[Any], Item], **values: object
    ) -> Page[Item]:
        """`read` is given each row as a dict. `values` are those of the query's parameters."""
        rows = as_dicts(connection.execute(self._part, values | window._asdict()))
        total = window.offset + len(rows)
        if len(rows) == window.limit or (window.offset and not rows):  # else the list ends on this page
            total = connection.execute(self._count, values).scalar_one()
        return Page(items=tuple(map(read, rows)), total=total, limit=window.limit, offset=window.offset)


def page(connection: Connection, query: Select, window: Window, read: Callable[[Any], Item]) -> Page[Item]:
    return Paged(query).page(connection, window, read)
