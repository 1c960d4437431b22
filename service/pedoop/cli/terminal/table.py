"""The look of every table."""

from collections.abc import Sequence

from rich import box
from rich.table import Column, Table
from rich.text import Text


def empty_table(headers: Sequence[str | Text], *, left: int | None = 0, compact: bool = True) -> Table:
    """The column at position `left` is set to the left, and the others to the right."""
    columns = (
        Column(header, justify="left" if at == left else "right", overflow="fold")
        for at, header in enumerate(headers)
    )
    return Table(*columns, box=box.SIMPLE_HEAD, collapse_padding=compact, show_edge=False)
