"""One page of a query."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import ConfigDict, Field
from sqlalchemy import Connection, RowMapping, Select, func, select

from pedoop.common.base import Model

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


def page(
    connection: Connection, query: Select, window: Window, read: Callable[[RowMapping], Item]
) -> Page[Item]:
    total = connection.execute(select(func.count()).select_from(query.order_by(None).subquery())).scalar_one()
    rows = connection.execute(query.limit(window.limit).offset(window.offset)).mappings().all()
    return Page(items=tuple(read(row) for row in rows), total=total, limit=window.limit, offset=window.offset)
