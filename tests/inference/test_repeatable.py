"""An auditor's machine compiles what the service read from its cache, and must get the same numbers."""

import os
import shutil
import subprocess
import sys

from pedoop.inference.pk import cache
from tests.cases import ROOT

FITS = """
from contextlib import closing
from pedoop.inference.engine import Engine
from tests.inference.trials import BOLUS, ORAL, changed, simulated
alike = changed(ORAL, drug=ORAL.drug.plain() | {"half_life": 4, "absorption_half_life": 2})
trials = (BOLUS, simulated()), (ORAL, simulated(ORAL)), (alike, simulated(alike, 3, half_lives=(4, 2)))
with closing(Engine()) as engine:
    for design, patients in trials:
        print(engine.fit(design, patients, efficacy=True).model_dump_json(indent=1))
"""


def copy_missing(paths, folder):
    """Each appears whole, and numba's index (.nbi) after the code that it lists (.nbc)."""
    for path in sorted(paths):
        if not (folder / path.name).exists():
            shutil.copy(path, folder / "unfinished").replace(folder / path.name)


def share_with_the_other_tests(numba, pytensor):
    """In a fresh clone they would otherwise spend a minute and a half compiling the same models."""
    from pytensor.link.numba.cache import NUMBA_CACHE_PATH

    copy_missing(pytensor.glob("numba/*"), NUMBA_CACHE_PATH)
    copy_missing(numba.rglob(f"*_{cache.fingerprint()}*"), cache._path("model").parent)


def test_a_restart_compiles_nothing_and_gives_the_same_fits_to_the_last_digit(tmp_path):
    numba, pytensor = tmp_path / "numba", tmp_path / "pytensor"
    # Not in PYTENSOR_FLAGS, which are part of a kept model's name.
    (tmp_path / "pytensorrc").write_text(f"[global]\nbase_compiledir = {pytensor}")
    settings = {
        "NUMBA_CACHE_DIR": str(numba),
        "PYTENSORRC": str(tmp_path / "pytensorrc"),
        "PYTENSOR_FLAGS": "",
        "PYTHONPROFILEIMPORTTIME": "1",  # lists every process's imports on stderr
    }

    def fits():
        ran = subprocess.run(
            [sys.executable, "-c", FITS], cwd=ROOT, env=os.environ | settings, text=True, capture_output=True
        )
        assert ran.returncode == 0, ran.stderr[-2000:]
        return ran.stdout, {line.split()[-1] for line in ran.stderr.splitlines() if line.strip()}

    def files():
        return {path: path.stat().st_mtime_ns for path in numba.rglob("*.*")}

    compiled, imported = fits()
    assert "nutpie" in compiled and "metropolis" in compiled and "pymc" in imported
    written = files()
    assert any("_sweeps" in path.name for path in written) and any(pytensor.glob("numba/*"))

    loaded, imported = fits()
    assert loaded == compiled
    assert "pymc" not in imported and files() == written
    share_with_the_other_tests(numba, pytensor)
