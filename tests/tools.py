"""Programs that some tests need, beyond Python."""

import os
import shutil
import subprocess

import pytest


def program(*names):
    """The path of the first of these on PATH. Without one the test is skipped, but in CI it fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    give_up(f"{names[0]} is not installed")


def npm_install(project, folder):
    """Copy a project to `folder`, and install its locked packages there."""
    shutil.copytree(project, folder, dirs_exist_ok=True)
    command = [program("npm"), "ci", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"]
    ran = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return folder / "node_modules"
