"""Code on disk is never stale, and trouble with the disk costs only a compilation."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import pytest

import pedoop
from pedoop.inference.pk import cache

PROBE = """
from pedoop.inference.pk.cache import cached_kernel, read, write
from pedoop.inference.pk.profiles import CENSORED

@cached_kernel
def column():
    return CENSORED

print(column(), len(column.stats.cache_hits), read("model"))
write("model", "kept")
"""


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    numba.config.reload_config()
    yield tmp_path
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def installed(tmp_path):
    """The PK folder of a copy of the package, with a kernel that uses a constant from another file."""
    source = Path(pedoop.__file__).parent
    shutil.copytree(source, tmp_path / "pedoop", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "pedoop/inference/pk/probe.py").write_text(PROBE)
    return tmp_path / "pedoop/inference/pk"


def probe(installed):
    """The kernel's value, its loads from disk, and the model that was found."""
    root = installed.parents[2]
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(root / "home")}
    command = [sys.executable, "-m", "pedoop.inference.pk.probe"]
    return subprocess.check_output(command, cwd=root, env=environment, text=True).split()


def test_a_read_only_installation_caches_in_the_home_until_any_of_its_source_changes(installed):
    (installed / "__pycache__").write_text("A file in the folder's place stops even root from writing there.")
    assert probe(installed) == ["2", "0", "None"]
    assert probe(installed) == ["2", "1", "kept"]
    assert any((installed.parents[2] / "home").rglob("model*"))
    with (installed / "profiles.py").open("a") as source:
        source.write("CENSORED = 7\n")
    assert probe(installed) == ["7", "0", "None"]


@pytest.mark.parametrize("library", ["numba", "nutpie", "pymc", "pytensor"])
def test_another_version_of_a_library_changes_the_fingerprint(monkeypatch, library):
    before, version = cache.fingerprint(), cache.version
    assert cache.fingerprint.__wrapped__() == before
    monkeypatch.setattr(cache, "version", lambda name: "0" if name == library else version(name))
    assert cache.fingerprint.__wrapped__() != before


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:]],
    ids=["empty", "cut short", "one bit changed"],
)
def test_a_damaged_file_counts_as_missing_and_is_replaced(folder, damage):
    code = os.urandom(1000)
    cache.write("model", code)
    [path] = folder.rglob("model*")
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read("model") is None
    cache.write("model", code)
    assert cache.read("model") == code


def test_a_file_that_cannot_be_written_is_no_error_and_leaves_nothing_behind(folder):
    cache.write("model", 1)
    [path] = folder.rglob("model*")
    path.unlink()
    path.mkdir()
    cache.write("model", 2)
    assert cache.read("model") is None and list(folder.rglob("model*")) == [path]


def test_writers_at_the_same_time_never_show_half_a_file(folder):
    codes = [os.urandom(300_000) for _ in range(4)]

    def write_and_read(code):
        cache.write("model", code)
        return cache.read("model")

    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(write_and_read, codes * 10)) <= set(codes)
