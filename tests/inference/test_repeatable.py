"""An auditor's machine compiles what the service read from its cache, and must get the same numbers."""

import os
import subprocess
import sys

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


def test_a_restart_compiles_nothing_and_gives_the_same_fits_to_the_last_digit(tmp_path):
    numba, pytensor = tmp_path / "numba", tmp_path / "pytensor"
    settings = {
        "NUMBA_CACHE_DIR": str(numba),
        "PYTENSOR_FLAGS": f"base_compiledir={pytensor}",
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
    assert any("_sweeps" in path.name for path in written)

    loaded, imported = fits()
    assert loaded == compiled
    assert "pymc" not in imported and files() == written
