"""`make check-lowest`: the tests pass with every dependency at its lower bound.

The checkout is installed into a throw-away environment, on the oldest Python that it allows. What
only the dependencies need is at its newest. Arguments go to pytest. It takes as long as the tests
do, so it is no part of `make test`.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.cases import ROOT
from tests.operations.installed import UV

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {
    canonicalize_name(requirement.name): requirement
    for requirement in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"])
}
LOCKED = [Requirement(line) for line in (ROOT / "requirements.txt").read_text().splitlines()]
# Schemathesis and the client generator would lift dependencies above their bounds, so tests/clients is out.
TOOLS = {"hatchling", "hypothesis", "playwright", "psutil", "pytest", "pytest-xdist"}


def lower_bound(requirement):
    return max((Version(s.version) for s in requirement.specifier if s.operator == ">="), default=None)


def uv(*arguments):
    return subprocess.run([*UV, *arguments], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout


def untried(python):
    """The bounds that the resolver passed over, as yanked or as too low for another dependency."""
    for package in json.loads(uv("pip", "list", "--python", python, "--format", "json")):
        requirement = DECLARED.get(canonicalize_name(package["name"]))
        if requirement and Version(package["version"]) != lower_bound(requirement):
            yield f"{requirement} installs {package['version']}; raise the bound to that"


def main(arguments):
    with tempfile.TemporaryDirectory() as scratch:
        python = Path(scratch, "environment", "bin", "python")
        uv("venv", "--python", PROJECT["requires-python"].removeprefix(">="), python.parent.parent)
        tools = [str(pin) for pin in LOCKED if pin.name in TOOLS]
        project = ["--requirements", "pyproject.toml", "--extra", "dask", "--editable", "."]
        uv("pip", "install", "--python", python, "--resolution", "lowest-direct", *project, *tools)
        if faults := "\n".join(untried(python)):
            return faults
        # Code compiled by these versions stays out of the caches that .venv uses.
        caches = {"NUMBA_CACHE_DIR": f"{scratch}/numba", "PYTENSOR_FLAGS": f"base_compiledir={scratch}"}
        command = [python, "-m", "pytest", "--ignore", "tests/clients", *arguments]
        return subprocess.run(command, cwd=ROOT, env=os.environ | caches).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
