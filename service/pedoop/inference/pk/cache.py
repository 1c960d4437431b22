"""Machine code kept on disk, so that a restart compiles nothing.

It lies where numba keeps its own: in NUMBA_CACHE_DIR, else beside the source, else in the user's home. Every
file's name holds `fingerprint()`, so code compiled from anything else is never found.
"""

import contextlib
import gzip
import pickle
import sys
import uuid
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.registry import cpu_target

from pedoop.common import base
from pedoop.design.canonical import digest

_LIBRARIES = ("llvmlite", "numba", "numpy", "nutpie", "pymc", "pytensor", "scipy")


@cache
def fingerprint() -> str:
    """A hash of this folder's source, the limits in `base`, the libraries, Python and the processor."""
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(base.__file__)]
    return digest(
        [
            [path.read_text(encoding="utf-8") for path in sources],
            [version(name) for name in _LIBRARIES],
            sys.version,
            cpu_target.target_context.codegen().magic_tuple(),
        ]
    )[:16]


def cached_kernel(function: Callable[..., Any]) -> Any:
    """`njit(cache=True)`, which by itself would miss a change to anything outside the function's own file."""
    function.__qualname__ += f"_{fingerprint()}"  # numba names the cache's files after this
    return njit(cache=True, nogil=True, error_model="numpy")(function)


def _path(name: str) -> Path:
    folder = njit(cache=True)(_path).stats.cache_path  # compiles nothing
    return Path(folder, f"{name}_{fingerprint()}.pickle.gz")


def read(name: str) -> Any | None:
    """What `write` kept, or None if it is missing, fails gzip's checksum or cannot be unpickled."""
    try:
        return pickle.loads(gzip.decompress(_path(name).read_bytes()))
    except Exception:
        return None


def write(name: str, value: object) -> None:
    """Other processes see the whole file or none of it. If the disk is full, nothing is kept."""
    path = _path(name)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        try:
            unfinished.write_bytes(gzip.compress(pickle.dumps(value)))
            unfinished.replace(path)
        finally:
            unfinished.unlink(missing_ok=True)
