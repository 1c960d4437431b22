"""The installed release that a benchmark is measured beside."""

import argparse
import subprocess

BASELINE_VERSION = "1.0.0"


def baseline_command(description: str | None, *, required: bool) -> str:
    """The path given as `--baseline`, once it is known to be that release. Empty if none was given."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--baseline", required=required, default="", metavar="PATH")
    command = parser.parse_args().baseline
    if command or required:
        found = subprocess.check_output([command, "--version"], text=True).strip()
        if found != BASELINE_VERSION:
            parser.error(f"--baseline is release {found}; give the pedoop command of {BASELINE_VERSION}")
    return command
