"""What a command writes: files, and its standard output."""

import io
import sys
import tempfile
from pathlib import Path

from pedoop.common.errors import Invalid


def check_outputs(source: Path, outputs: list[Path]) -> None:
    """Before the work, so that an hour's run is not lost to a mistyped folder."""
    taken = {source.resolve()}
    for path in outputs:
        try:
            if path.is_dir() or path.resolve() in taken:
                raise Invalid(f"Cannot write {path}: it is a folder, the input or another output")
            with path.open("ab") if path.exists() else tempfile.TemporaryFile(dir=path.parent):
                taken.add(path.resolve())
        except OSError as error:
            raise Invalid(f"Cannot write {path}: {error.strerror}") from None


def write(path: Path, text: str) -> None:
    try:
        path.write_bytes(text.encode())
    except OSError as error:
        raise Invalid(f"Cannot write {path}: {error.strerror}") from None


def replace_unprintable() -> None:
    """So that a name or unit that the terminal's code page lacks does not end the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
