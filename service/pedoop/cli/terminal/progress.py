"""Progress bars. They go to the standard error, and only if that is a terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, track

_Item = TypeVar("_Item")


def tracked(items: Sequence[_Item], title: str) -> Iterable[_Item]:
    console = Console(stderr=True)
    return track(items, title, console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def progress_bar(title: str, total: int, *, counted: bool) -> Iterator[Callable[[str, int], None]]:
    """Call it with what is being done, and how much of `total` is done."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), *([MofNCompleteColumn()] if counted else [])
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=total)
        yield lambda doing, done: bar.update(task, description=doing, completed=done)
